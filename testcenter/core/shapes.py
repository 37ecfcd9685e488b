"""Areas on the map: boxes and polygons, on either side of the date line or across it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testcenter.core.arrays import EDGE_TOLERANCE, Mask, degrees_east_of
from testcenter.core.errors import InputError

Ring = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Box:
    """Holds its west and south edges, not its east and north. `east` exceeds 180 across the date line."""

    west: float
    east: float
    south: float
    north: float

    def __post_init__(self) -> None:
        if not -90 <= self.south < self.north <= 90:
            raise InputError(
                f"a box is [west, east, south, north] with -90 <= south < north <= 90, "
                f"but south is {self.south:g} and north is {self.north:g}."
            )
        if not (-360 <= self.west <= 360 and -360 <= self.east <= 540) or self.west == self.east:
            raise InputError("a box needs two different longitudes between -360 and 360.")
        width = self.east - self.west
        if width < 0:
            if self.west * self.east > 0 and self.west <= 180 and self.east >= -180:
                raise InputError(
                    f"a box is [west, east, south, north], but {self.west:g} is east of {self.east:g}. "
                    f"Swap them, or to go round the globe write east as {self.east + 360:g}."
                )
            width += 360
        if not 0 < width <= 360:
            raise InputError("a box must be more than 0 and at most 360 degrees wide.")
        west = round((self.west + 180) % 360 - 180, 10)
        object.__setattr__(self, "west", float(west))
        object.__setattr__(self, "east", float(round(west + width, 10)))

    @property
    def bounds(self) -> "Box":
        return self

    @property
    def geometry(self) -> Any:
        import shapely

        return shapely.box(self.west, self.south, self.east, self.north)

    def widened(self, degrees: float) -> "Box":
        """With a margin on every side, as far as the globe allows."""
        west = (self.west - degrees) % 360 - 360
        width = min(360 - 1e-10, self.east - self.west + 2 * degrees)
        return Box(west, west + width, max(-90, self.south - degrees), min(90, self.north + degrees))

    def contains(self, longitude: ArrayLike, latitude: ArrayLike) -> Mask:
        north = np.asarray(latitude, dtype=np.float64) + EDGE_TOLERANCE
        east = degrees_east_of(self.west, longitude)
        return (east < self.east - self.west) & (north >= self.south) & (north < self.north)

    def to_dict(self) -> dict[str, Any]:
        return {"box": [self.west, self.east, float(self.south), float(self.north)]}


@dataclass(frozen=True)
class Polygon:
    """One or more parts, each an outer ring of (longitude, latitude) followed by its holes.

    Edges are straight on the longitude-latitude plane and take the short way round. As with a box, a point
    on the border belongs to the side east or north of it, so neighbours never share an event.
    """

    parts: tuple[tuple[Ring, ...], ...]

    def __post_init__(self) -> None:
        import shapely

        rings = [ring for part in self.parts for ring in part]
        if not self.parts or not all(self.parts) or any(len(set(ring)) < 3 for ring in rings):
            raise InputError("a polygon needs at least three different corners.")
        if not all(abs(x) <= 360 and abs(y) <= 90 for ring in rings for x, y in ring):
            raise InputError("a polygon's corners are [longitude, latitude] in degrees, in that order.")
        for piece in self.pieces:
            if not piece.is_valid:
                raise InputError(f"the polygon is not a simple shape: {shapely.is_valid_reason(piece)}.")

    @cached_property
    def pieces(self) -> list[Any]:
        """A Shapely polygon for each part."""
        return [planar(part, near=self.parts[0][0][0][0]) for part in self.parts]

    @cached_property
    def geometry(self) -> Any:
        """The Shapely shape, in one stretch of longitude that starts between -180 and 180."""
        import shapely

        whole = shapely.union_all(self.pieces)
        turns = (whole.bounds[0] + 180) // 360
        whole = shapely.transform(whole, lambda points: points - [360 * turns, 0])
        west, _, east, _ = whole.bounds
        if east <= min(360, west + 360):
            return whole
        # Parts that are spread round the world are cut at the date line, as on a map.
        sheets = [whole & shapely.box(360 * turn - 180, -90, 360 * turn + 180, 90) for turn in range(3)]
        moved = [
            shapely.transform(sheet, lambda xy, n=n: xy - [360 * n, 0]) for n, sheet in enumerate(sheets)
        ]
        return shapely.union_all([part for part in shapely.get_parts(moved) if part.area])

    @property
    def bounds(self) -> Box:
        west, south, east, north = self.geometry.bounds
        return Box(west, min(east, west + 360), south, north)

    def contains(self, longitude: ArrayLike, latitude: ArrayLike) -> Mask:
        import shapely

        west = self.geometry.bounds[0]
        # Unequal nudges, so that a point on a diagonal border also moves off it.
        north = np.asarray(latitude, dtype=np.float64) + EDGE_TOLERANCE / np.pi
        return np.asarray(shapely.contains_xy(self.geometry, west + degrees_east_of(west, longitude), north))

    def to_dict(self) -> dict[str, Any]:
        return {"polygon": [[[list(point) for point in ring] for ring in part] for part in self.parts]}


Shape = Box | Polygon


def solid_angle(shape: Shape) -> float:
    """The shape's area on a sphere of radius 1."""
    import shapely

    def equal_area(points: np.ndarray) -> np.ndarray:
        longitude, latitude = np.radians(points).T
        return np.column_stack([longitude, np.sin(latitude)])

    return float(shapely.transform(shapely.segmentize(shape.geometry, 0.1), equal_area).area)


def shape_from_dict(data: dict[str, Any]) -> Shape:
    if "box" in data:
        return Box(*data["box"])
    return Polygon(
        tuple(
            tuple(tuple((float(x), float(y)) for x, y, *_ in ring) for ring in part)
            for part in data["polygon"]
        )
    )


def planar(part: tuple[Ring, ...], *, near: float) -> Any:
    """The Shapely polygon of an outer ring and its holes, in the stretch of longitude around `near`."""
    import shapely

    shell = _unwrap(part[0], near=near)
    middle = (min(x for x, _ in shell) + max(x for x, _ in shell)) / 2
    return shapely.Polygon(shell, [_unwrap(hole, near=middle) for hole in part[1:]])


def _unwrap(ring: Ring, *, near: float) -> list[tuple[float, float]]:
    """The ring with no jump at the date line. An edge of exactly 360 degrees circles the globe."""
    shift = 360 * round((near - ring[0][0]) / 360)
    points = [(ring[0][0] + shift, ring[0][1])]
    for (previous, _), (x, y) in pairwise(ring):
        if 180 < abs(x - previous) < 360:
            shift += 360 if x < previous else -360
        points.append((x + shift, y))
    return points
