"""A gridded file's rates in an experiment's own cells and magnitude bins."""

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, degrees_east_of
from testcenter.core.errors import InputError
from testcenter.core.grid import Grid
from testcenter.core.target import share_above
from testcenter.formats.forecasts.contents import GriddedFile


def rebinned(forecast: GriddedFile, grid: Grid, magnitudes: Floats) -> Floats:
    """The table of cells by bins. What lies outside them is dropped, and what is finer is added up.

    Each cell must be made of whole cells of the file. A coarser magnitude bin is split with b = 1.
    """
    file_grid = forecast.grid
    cells = grid.locate(file_grid.longitude, file_grid.latitude)
    inside = cells >= 0
    covered = np.bincount(cells[inside], file_grid.area_km2[inside], len(grid)) / grid.area_km2
    # A lattice that is shifted along the parallels has the right areas, but its cells stick out.
    (west, east, *_), (outer_west, outer_east, *_) = file_grid.edges, grid.edges
    reach = degrees_east_of(0, west - outer_west[cells]) + east - west
    covered[cells[inside & (reach > (outer_east - outer_west)[cells] + 1e-6)]] = 0
    for cell in np.flatnonzero(np.abs(covered - 1) > 1e-6)[:1]:
        raise InputError(
            f"the forecast's cells do not make up the region's cell at longitude {grid.edges[0][cell]:g}, "
            f"latitude {grid.edges[2][cell]:g}."
        )
    if forecast.magnitudes[0] > magnitudes[0] + EDGE_TOLERANCE:
        raise InputError(
            f"the forecast begins at magnitude {forecast.magnitudes[0]:g}, and the target at "
            f"{magnitudes[0]:g}."
        )
    reached = share_above(forecast.magnitudes, magnitudes[0]) > 0
    if forecast.masked is not None and forecast.masked[inside][:, reached].any():
        raise InputError(
            "the forecast's mask differs by magnitude, and leaves out some bins of the target. "
            "Give them rates and a mask of 1."
        )
    rates = forecast.rates.table()[inside]
    if not np.array_equal(forecast.magnitudes, magnitudes):
        above = np.column_stack([share_above(forecast.magnitudes, edge) for edge in magnitudes])
        rates = np.einsum("ij,jk->ik", rates, -np.diff(above, append=0.0))
    if len(rates) == len(grid):
        return rates[np.argsort(cells[inside])]
    return np.column_stack([np.bincount(cells[inside], column, len(grid)) for column in rates.T])
