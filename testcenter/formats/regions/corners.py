"""Lines of longitude and latitude: the corners of a border, or a point for each cell of a grid."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.errors import InputError, quote
from testcenter.core.grid import RegularGrid
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.hypocenters import angles_as_written
from testcenter.formats.catalogs.table_bounds import with_units
from testcenter.formats.files import Source
from testcenter.formats.regions.outlines import Region, check_corners, polygons_in, region_of, rings_of
from testcenter.formats.tables.delimited import (
    filled_lines,
    find_layout,
    read_table,
    split_line,
)
from testcenter.formats.tables.table import Table

_AXES = ("longitude", "latitude")
_MAX_TITLE_LINES = 1000
_BREAK = re.compile(r"(?im)^[ \t]*(>.*|nan[\s,;]+nan[ \t]*)$")  # GMT and MATLAB part polygons so


def read(source: Source) -> Region:
    """The points are cells if they lie on a lattice, sorted or filling an area, and make no border."""
    check_corners(source.utf8.count(b"\n"))
    breaks = [number for number, line in enumerate(source.text.split("\n"), 1) if _BREAK.fullmatch(line)]
    x, y, lines = read_points(Source(source.name, _BREAK.sub("", source.text).encode()))
    rings: list[list[tuple[float, float]]] = []
    parts = np.searchsorted(breaks, lines)
    for row, corner in enumerate(zip(x.tolist(), y.tolist(), strict=True)):
        if not row or parts[row] != parts[row - 1] or (len(rings[-1]) > 3 and rings[-1][0] == rings[-1][-1]):
            rings.append([])
        rings[-1].append(corner)
    try:
        border = region_of([ring] for ring in rings)
    except InputError:
        if (cells := _cells(x, y)) is None:
            raise
        return cells
    return (_cells(x, y) if border.notes else None) or border


def read_points(source: Source) -> tuple[Floats, Floats, Ints]:
    """Longitudes, latitudes and line numbers. The longitude comes first, unless a header says otherwise."""
    header = find_layout(source, lambda names: _named(names) is not None)
    lines = filled_lines(source, header.first_line if header else 1)
    rows = [(number, line.partition(" #")[0]) for number, line in lines]
    header = header and with_units(source, header)
    if header and rows and len(split_line(rows[-1][1], header.delimiter)) == len(header.names):
        table, at = read_table(source, header, strict=True), _named(header.names) or {}
    else:
        swapped = header and (named := _named(header.names)) and named["latitude"] < named["longitude"]
        table, at = _two_columns(source, rows), dict(zip(_AXES, (1, 0) if swapped else (0, 1), strict=True))
    table.check_start(lambda start: _angles(start, at))
    return *_angles(table, at), table.lines


def _angles(table: Table, at: Mapping[str, int]) -> tuple[Floats, Floats]:
    table.find_decimal_mark(list(at.values()))
    x, y = (angles_as_written(table, at, axis) for axis in _AXES)
    table.check()
    return x, y


def usual_spacing(x: Floats, y: Floats) -> float | None:
    """The most common gap between meridians or between parallels, whichever is smaller."""
    spacings = []
    for values in (x, y):
        gaps, seen = np.unique(np.round(np.diff(np.unique(np.round(values, 6))), 6), return_counts=True)
        spacings += gaps[np.argsort(-seen, kind="stable")[:1]].tolist()
    return min(spacings, default=None)


def _named(names: Sequence[str]) -> dict[str, int] | None:
    fields = [{"x": _AXES[0], "y": _AXES[1]}.get(name.lower()) or parse_header(name).field for name in names]
    return {axis: fields.index(axis) for axis in _AXES} if set(_AXES) <= set(fields) else None


def _two_columns(source: Source, lines: list[tuple[int, str]]) -> Table:
    """A third column is taken for a height if it never changes."""
    starts = (at for at, (_, line) in enumerate(lines[:_MAX_TITLE_LINES]) if _is_row(_split(line)))
    if (start := next(starts, None)) is None:
        first = f"; it begins {quote(lines[0][1])}" if lines else ""
        raise InputError(f"this is no GeoJSON, shapefile, KML, WKT or list of corners{first}.", source.name)
    height = _split(lines[start][1])[2:]
    rows: dict[int, list[str]] = {}
    for number, line in lines[start:]:
        values = rows[number] = _split(line)
        if len(values) not in (2, 3) or values[2:] != height:
            # A third column that changes was no height in the first row either.
            bad_number, bad_line = lines[start] if height else (number, line)
            raise InputError(
                f"a point is a longitude and a latitude, not {quote(bad_line)}. If the file has other "
                "columns, add a header that names these two.",
                source.name,
                bad_number,
            )
    return Table.of_rows(source.name, _AXES, list(rows.values()), rows)


def _is_row(values: list[str]) -> bool:
    """A damaged first row is no title."""
    numbers = [bool(re.fullmatch(r"\W*\d[\d\W]*[NSEW]?|[-+.\de]+\d", value)) for value in values]
    return all(numbers) or (1 < len(values) <= 3 and any(numbers))


def _split(line: str) -> list[str]:
    """A comma is a decimal mark if something else already parts the line in two."""
    apart = [value.strip(",") for value in re.findall(r"""[^\s;"'|]+""", line) if value.strip(",")]
    if len(apart) == 2:
        return [value.replace(",", ".") for value in apart]
    return [part for value in apart for part in value.split(",") if part]


def _cells(x: Floats, y: Floats) -> Region | None:
    """Points halfway between multiples of their spacing are centres, and others south-west corners."""
    import shapely

    if not (cell := usual_spacing(x, y)):
        return None
    centred = all(abs(values[0] / cell % 1 - 0.5) < 1e-3 for values in (x, y))
    shift = cell / 2 if centred else 0
    try:
        grid = RegularGrid.from_corners(x - shift, y - shift, cell)
    except InputError:
        return None
    in_order = any((np.diff(v) >= 0).all() or (np.diff(v) <= 0).all() for v in (x, y))
    if not in_order and not (len(grid) == len(x) and _fills_an_area(grid)):
        return None
    west, east, south, north = grid.edges
    whole = shapely.union_all(shapely.box(west, south, east, north))
    point = "centres" if centred else "south-west corners"
    note = (
        f"the points make no border, and are read as the {point} of {len(grid):,} cells of {cell:g} degrees"
    )
    return Region(region_of(map(rings_of, polygons_in(whole))).shape, (note,), grid)


def _fills_an_area(grid: RegularGrid) -> bool:
    """Whether a tenth of the cells have all four neighbours. Hardly any corner of a border has."""
    steps = ((grid.cell, 0), (-grid.cell, 0), (0, grid.cell), (0, -grid.cell))
    neighbours = [grid.locate(grid.longitude + east, grid.latitude + north) >= 0 for east, north in steps]
    return bool(np.all(neighbours, axis=0).mean() >= 0.1)
