"""From rows of places and rates, in any order, to a checked grid. The gridded formats share this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.errors import InputError
from testcenter.core.forecast import MAX_EXPECTED_EVENTS, Rates
from testcenter.core.grid import Grid, QuadtreeGrid, RegularGrid
from testcenter.core.target import MAX_MAGNITUDE_BINS
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM, GriddedFile
from testcenter.formats.notes import doubt_of
from testcenter.formats.tables.table import Table

EDGE_NAMES = ("lon_min", "lon_max", "lat_min", "lat_max")
_EARTH_RADIUS_KM = 6371


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row has a cell, by its west, east, south and north or by its quadkey, and rates for it.

    `rates` has either one value a row, whose bin is in `magnitudes`, or a column for each of `magnitudes`.
    """

    magnitudes: Floats
    rates: Floats
    edges: Sequence[Floats] = ()
    quadkeys: Sequence[str] = ()
    depths: Sequence[Floats] = ()
    mask: Floats | None = None
    upper_magnitudes: Floats | None = None


def assemble_columns(
    table: Table, at: Mapping[str, int], bins: Mapping[int, float], notes: Sequence[str] = ()
) -> GriddedFile:
    """`at` gives the column of each name, and `bins` the magnitude of each column of rates, if any."""
    table.check_start(lambda start: _rows(start, at, bins))
    return assemble(table, _rows(table, at, bins), notes)


def _rows(table: Table, at: Mapping[str, int], bins: Mapping[int, float]) -> Rows:
    table.find_decimal_mark([*at.values(), *bins])

    def column(name: str) -> Floats:
        return table.numbers(at[name], name)

    rates = [table.bounded(position, "rate", MAX_EXPECTED_EVENTS) for position in bins or [at["rate"]]]
    return Rows(
        np.array(list(bins.values())) if bins else column("mag_min"),
        np.column_stack(rates) if bins else rates[0],
        edges=() if "quadkey" in at else [column(name) for name in EDGE_NAMES],
        quadkeys=table.text(at["quadkey"]).to_pylist() if "quadkey" in at else (),
        depths=[column("depth_min"), column("depth_max")] if "depth_min" in at else (),
        mask=column("mask") if "mask" in at else None,
        upper_magnitudes=column("mag_max") if "mag_max" in at else None,
    )


def assemble(table: Table, rows: Rows, notes: Sequence[str] = ()) -> GriddedFile:
    """Masked cells are left out, and depth layers are added up. Errors name the lines of `table`."""
    table.check()
    if not len(table):
        raise InputError("it holds no rates.")
    grid, cells = _regular(table, rows.edges) if rows.edges else _quadtree(rows.quadkeys)
    # Rounding undoes single precision, in which 5.1 lies below its own bin.
    magnitudes, bins = np.unique(np.round(rows.magnitudes, 5), return_inverse=True)
    if not (np.abs(magnitudes - 3.5) <= 8.5).all():
        raise InputError(
            f"the magnitudes run from {magnitudes[0]:g} to {magnitudes[-1]:g}, not within -5 to 12."
        )
    tops, layers = np.unique(rows.depths[0] if rows.depths else np.zeros(len(table)), return_inverse=True)
    wide = rows.rates.ndim == 2
    if wide and len(magnitudes) < len(bins):
        raise InputError("two columns of rates have the same magnitude.")
    if rows.upper_magnitudes is not None:
        _check_bins(table, magnitudes, bins, rows.upper_magnitudes)
    shape = (len(tops), len(grid), 1 if wide else len(magnitudes))

    if len(magnitudes) > MAX_MAGNITUDE_BINS:
        raise InputError(f"it has {len(magnitudes):,} magnitude bins; the limit is {MAX_MAGNITUDE_BINS:,}.")

    def name(key: int) -> str:
        layer, cell, bin_ = np.unravel_index(key, shape)
        text = f"the cell at longitude {grid.edges[0][cell]:g}, latitude {grid.edges[2][cell]:g}"
        if not wide:
            text += f", magnitude {magnitudes[bin_]:g}"
        if shape[0] > 1:
            text += f", depth {tops[layer]:g}"
        return text

    table.each_once(
        np.ravel_multi_index((layers, cells, 0 if wide else bins), shape), int(np.prod(shape)), name
    )
    notes = list(notes)
    active = _active(table, rows.mask, cells * shape[2] + (0 if wide else bins), notes)
    rates, masked = np.zeros((len(tops), len(grid), len(magnitudes))), np.zeros(shape[1:], dtype=bool)
    if wide:
        rates[layers[:, None], cells[:, None], bins] = rows.rates * active[:, None]
    else:
        rates[layers, cells, bins] = rows.rates * active
    masked[cells, 0 if wide else bins] = ~active
    kept = np.asarray(~masked.all(axis=1))
    if not kept.any():
        raise InputError("every cell is masked out. A mask of 1 means that the cell counts.")
    if not kept.all():
        grid, masked = grid.part(kept), masked[kept]
        notes.append(f"{int((~kept).sum()):,} masked cells are left out")
    if masked.any():
        notes.append(
            f"the mask differs by magnitude: {int(masked.sum()):,} bins and their events are left out"
        )
    depth = _depth_range(table, tops, layers, rows.depths[1], notes) if rows.depths else ANY_DEPTH_KM
    return GriddedFile(
        grid,
        magnitudes,
        Rates(rates.sum(axis=0)[kept]),
        depth,
        notes=tuple(notes),
        masked=masked if masked.any() else None,
        cells_left_out=int((~kept).sum()),
    )


def _check_bins(table: Table, lower: Floats, bins: Ints, upper: Floats) -> None:
    """Each bin must end where the next begins. It may be written like 5.0 to 5.4, or by its start alone."""
    start, following = lower[bins], np.append(lower[1:], np.nan)[bins]
    for wrong, cause in (
        (upper < start - 1e-4, "ends before it begins. Are the columns in CSEP's order?"),
        (upper > following + 1e-3, "overlaps the next. Rates are for one bin each, and not cumulative."),
        ((upper > start + 1e-4) & (upper < following - 0.101), "leaves a gap before the next."),
    ):
        for row in np.flatnonzero(wrong)[:1]:
            raise table.error(
                int(table.lines[row]), f"the magnitude bin from {start[row]:g} to {upper[row]:g} {cause}"
            )


def _active(table: Table, mask: Floats | None, places: Ints, notes: list[str]) -> Mask:
    """Which rows count. Rows of one of the `places` differ in depth alone."""
    if mask is None or (mask == 1).all():
        return np.ones(len(table), dtype=bool)
    for row in np.flatnonzero((mask != 0) & (mask != 1))[:1]:
        notes.append(
            doubt_of(f"the mask is {mask[row]:g} on {table.unit} {table.lines[row]}; all but 0 count as 1")
        )
    table.reject(
        (mask == 0) & (np.bincount(places, mask != 0)[places] > 0),
        lambda _: "this bin is masked in one depth layer and not in another, but layers are added up.",
    )
    table.check()
    return mask != 0


def _depth_range(
    table: Table, tops: Floats, layers: Ints, bottoms: Floats, notes: list[str]
) -> tuple[float, float]:
    """Events count from the top of the first layer to the bottom of the last, so none may be missing."""
    top, bottom = float(tops[0]), float(bottoms.max())
    if bottom <= top:
        notes.append("the depth range is empty, so events of any depth count")
        return ANY_DEPTH_KM
    ends = np.append(tops[1:], np.median(bottoms[layers == len(tops) - 1]))[layers]
    table.reject(
        np.abs(bottoms - ends) > 0.101,
        lambda row: (
            f"the depths end at {bottoms[row]:g} here, where {ends[row]:g} is expected: all cells need the "
            "same depth layers, with no gap or overlap."
        ),
    )
    table.check()
    if bottom > _EARTH_RADIUS_KM and bottom % 1000 == 0:
        notes.append(f"the depths run to {bottom:,.0f}, so they are read as metres")
        return top / 1000, bottom / 1000
    return top, bottom


def _regular(table: Table, edges: Sequence[Floats]) -> tuple[Grid, Ints]:
    west, east, south, north = edges
    table.reject(
        (np.abs(south) > 90) | (np.abs(north) > 90.001),
        lambda row: f"the latitude {north[row]:g} is beyond the pole. Are longitude and latitude swapped?",
    )
    table.reject(np.abs(west - 90) > 450, lambda row: f"the longitude {west[row]:g} is not from -360 to 360.")
    width, height = (east - west) % 360, north - south
    cell = _tidy(float(np.median(height)))
    table.reject(
        np.maximum(np.abs(width - cell), np.abs(height - cell)) > cell / 1000,
        lambda row: (
            f"the cell is {width[row]:g} by {height[row]:g} degrees, but all must be squares of {cell:g}."
        ),
    )
    table.check()
    grid = RegularGrid.from_corners(_on_lattice(west, cell), _on_lattice(south, cell), cell)
    return grid, grid.locate(west + cell / 2, south + cell / 2)


def _tidy(value: float) -> float:
    """The short decimal that `value` stands for, if it is within single precision of one."""
    return round(value, 3) if abs(round(value, 3) - value) < 2e-5 else round(value, 10)


def _on_lattice(edges: Floats, cell: float) -> Floats:
    """Moves edges that are a rounding error off the lattice on to it, and leaves the others."""
    origin = _tidy(float(edges.min()))
    snapped = origin + np.rint((edges - origin) / cell) * cell
    return np.where(np.abs(snapped - edges) < cell / 1000, np.round(snapped, 10), edges)


def _quadtree(quadkeys: Sequence[str]) -> tuple[Grid, Ints]:
    QuadtreeGrid((max(quadkeys, key=len),))  # refuses a long one, to whose width the array would pad them all
    keys, cells = np.unique(np.array(quadkeys), return_inverse=True)
    return QuadtreeGrid(tuple(keys.tolist())), cells
