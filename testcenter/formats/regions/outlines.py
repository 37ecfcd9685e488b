"""From rings of corners, in any coordinate system, to a checked polygon. Every format of region ends here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from testcenter.core.errors import InputError, quote
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Polygon, Ring, planar
from testcenter.formats.errors import refusing
from testcenter.formats.regions.crossings import cross_more_than

Part = tuple[Ring, ...]
_KM_PER_DEGREE = 111.2
_MOST_MENDED = 1e-3  # of a polygon's area
MAX_CORNERS = 2_000_000
_MAX_KINKS, _MAX_CROSSINGS = 1000, 20_000  # of one border with itself, and of all borders with each other


@dataclass(frozen=True)
class Region:
    """`cells` are given if the file lists cells, and not a border."""

    shape: Polygon
    notes: tuple[str, ...] = ()
    cells: RegularGrid | None = None

    def grid(self, cell: float | None) -> RegularGrid:
        if self.cells is not None and cell in (None, self.cells.cell):
            return self.cells
        return RegularGrid.inside(self.shape, 0.1 if cell is None else cell)


def region_of(parts: Iterable[Sequence[Sequence[Sequence[float]]]], crs: str | None = None) -> Region:
    """Each part is an outer ring and its holes. A tiny kink is mended, and a large one refused."""
    notes: list[str] = []
    parts = list(parts)
    check_corners(sum(len(ring) for part in parts for ring in part))
    given = [tuple(tuple((float(x), float(y)) for x, y, *_ in ring) for ring in part) for part in parts]
    if not given:
        raise InputError("it holds no polygon.")
    if crs is not None:
        given = _in_degrees(given, crs, notes)
    for x, y in (corner for part in given for ring in part for corner in ring):
        if not (abs(x) <= 360 and abs(y) <= 90):
            swapped = abs(x) <= 90 and abs(y) <= 360
            cause = "Swap the two." if swapped else "Save the file in WGS 84 (EPSG:4326)."
            raise InputError(
                f"a polygon's corners are [longitude, latitude] in degrees, in that order, but one is "
                f"[{x:.10g}, {y:.10g}]. {cause}"
            )
    closed = [tuple(_closed(ring, notes) for ring in part) for part in given]
    shape = Polygon(tuple(piece for part in closed for piece in _mended(part, notes)))
    if len(shape.parts) > 1 and cross_more_than(_MAX_CROSSINGS, shape.pieces):
        raise InputError(
            f"the borders of its {len(shape.parts):,} polygons cross more than the limit of "
            f"{_MAX_CROSSINGS:,} times. Merge them into one shape first."
        )
    return Region(shape, tuple(dict.fromkeys(notes))[:10])


def check_corners(count: int) -> None:
    if count > MAX_CORNERS:
        raise InputError(f"it has {count:,} corners; the limit is {MAX_CORNERS:,}. Simplify the border.")


def _in_degrees(parts: list[Part], crs: str, notes: list[str]) -> list[Part]:
    import pyproj

    unknown = f"its coordinate system {quote(crs)} is not known. Save it in WGS 84."
    with refusing((pyproj.exceptions.ProjError,), unknown):
        system = pyproj.CRS.from_user_input(crs)
        if system.is_geographic and system.prime_meridian and not system.prime_meridian.longitude:
            return parts  # datums differ by far less than a cell
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    notes.append(f"the corners are converted to degrees from {quote(system.name)}")
    return [
        tuple(tuple((round(x, 8), round(y, 8)) for x, y in transformer.itransform(ring)) for ring in part)
        for part in parts
    ]


def _closed(ring: Ring, notes: list[str]) -> Ring:
    """An edge of over 180 degrees crosses the date line, unless the ring would then not come back."""
    edges = list(pairwise((*ring, *ring[:1])))
    jumps = [math.copysign(1, b[0] - a[0]) for a, b in edges if 180 < abs(b[0] - a[0]) < 360]
    if not sum(jumps):
        if jumps:
            notes.append(
                "an edge spans over 180 degrees of longitude, and is taken the short way round; "
                "for the long way, add a corner in its middle"
            )
        return ring
    return tuple(
        corner
        for a, b in edges
        for corner in ([a, ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)] if abs(b[0] - a[0]) > 180 else [a])
    )


def _mended(part: Part, notes: list[str]) -> list[Part]:
    import shapely

    if not part or any(len(set(ring)) < 3 for ring in part):
        raise InputError("a polygon needs at least three different corners.")
    piece = planar(part, near=part[0][0][0])
    if piece.is_valid:
        return [part]
    reason, _, place = shapely.is_valid_reason(piece).rstrip("]").partition("[")
    x, y = map(float, place.split()[:2])
    where = f"at longitude {x:g}, latitude {y:g}"
    if cross_more_than(_MAX_KINKS, [piece]):
        raise InputError(
            f"the polygon is not a simple shape: its border crosses itself {where}, and in more than the "
            f"limit of {_MAX_KINKS:,} other places. List the corners in their order along the border."
        )
    pieces = polygons_in(shapely.make_valid(piece))
    area = sum(inner.area for inner in pieces)
    # A loop counts for the polygon on one reckoning and against it on the other, so this is twice its area.
    doubt = abs(area - piece.area)
    if not doubt < 2 * _MOST_MENDED * area:
        raise InputError(
            f"the polygon is not a simple shape: {reason.lower()} {where}, too large to mend. "
            "List the corners in their order along the border."
        )
    metres = 1000 * _KM_PER_DEGREE * math.sqrt(doubt * math.cos(math.radians(y)))
    size = f" of about {float(f'{metres:.1g}'):,.0f} m" if metres >= 1 else ""
    notes.append(f"a kink{size} in the border was mended, {where}")
    return [rings_of(inner) for inner in pieces]


def polygons_in(geometry: Any) -> list[Any]:
    """Those of a Shapely geometry, without its lines and points."""
    if hasattr(geometry, "geoms"):
        return [polygon for inner in geometry.geoms for polygon in polygons_in(inner)]
    return [geometry] if geometry.geom_type == "Polygon" and not geometry.is_empty else []


def rings_of(polygon: Any) -> Part:
    rings = (np.asarray(ring.coords).tolist() for ring in (polygon.exterior, *polygon.interiors))
    return tuple(tuple((x, y) for x, y, *_ in ring) for ring in rings)
