"""From rows of places and rates, in any order, to a checked grid. The gridded formats share this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.errors import InputError
from testcenter.core.forecast import Rates
from testcenter.core.grid import Grid, QuadtreeGrid, RegularGrid
from testcenter.core.target import MAX_MAGNITUDE_BINS
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM, GriddedFile
from testcenter.formats.tables.table import Table

EDGE_NAMES = ("lon_min", "lon_max", "lat_min", "lat_max")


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
    active: Mask | None = None


def assemble(table: Table, rows: Rows, notes: Sequence[str] = ()) -> GriddedFile:
    """Masked cells are left out, and depth layers are added up. `table` lends its lines to the errors."""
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
    shape = (len(tops), len(grid), 1 if wide else len(magnitudes))

    if len(magnitudes) > MAX_MAGNITUDE_BINS:
        raise InputError(f"it has {len(magnitudes):,} magnitude bins; the limit is {MAX_MAGNITUDE_BINS:,}.")

    def name(key: int) -> str:
        layer, cell, bin_ = np.unravel_index(key, shape)
        text = f"the cell at longitude {grid.edges[0][cell]:g}, latitude {grid.edges[2][cell]:g}"
        return (
            text
            + f", magnitude {magnitudes[bin_]:g}" * (not wide)
            + f", depth {tops[layer]:g}" * (shape[0] > 1)
        )

    table.each_once(
        np.ravel_multi_index((layers, cells, 0 if wide else bins), shape), int(np.prod(shape)), name
    )
    rates = np.zeros((len(tops), len(grid), len(magnitudes)))
    active = np.ones(len(table), dtype=bool) if rows.active is None else rows.active
    if wide:
        rates[layers[:, None], cells[:, None], bins] = rows.rates * active[:, None]
    else:
        rates[layers, cells, bins] = rows.rates * active
    kept = np.bincount(cells[active], minlength=len(grid)) > 0
    if not kept.any():
        raise InputError("every cell is masked out.")
    if masked := int((~kept).sum()):
        grid, notes = grid.part(kept), [*notes, f"{masked:,} masked cells are left out"]
    depth = (float(tops[0]), float(rows.depths[1].max())) if rows.depths else ANY_DEPTH_KM
    if depth[1] <= depth[0]:
        depth, notes = ANY_DEPTH_KM, [*notes, "the depth range is empty, so events of any depth count"]
    return GriddedFile(grid, magnitudes, Rates(rates.sum(axis=0)[kept]), depth, notes=tuple(notes))


def _regular(table: Table, edges: Sequence[Floats]) -> tuple[Grid, Ints]:
    west, east, south, north = edges
    table.reject(
        (np.abs(south) > 90) | (np.abs(north) > 90.001),
        lambda row: f"the latitude {north[row]:g} is beyond the pole. Are longitude and latitude swapped?",
    )
    table.reject(np.abs(west) > 360, lambda row: f"the longitude {west[row]:g} is not from -360 to 360.")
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
    keys, cells = np.unique(np.array(quadkeys), return_inverse=True)
    return QuadtreeGrid(tuple(keys.tolist())), cells
