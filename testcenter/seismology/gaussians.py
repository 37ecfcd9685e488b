"""Circular Gaussian kernels, integrated over the cells of a grid."""

from collections.abc import Iterator

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.grid import EARTH_RADIUS_KM, Grid

_KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
_EVENTS_AT_ONCE = 1000


class Gaussians:
    """A Gaussian is one factor along the parallel times one along the meridian.

    So it is integrated once for each column and each row of cells, and may be far narrower than a cell. The
    Earth is taken as flat around each event. `width_km` is the standard deviation along either axis.
    """

    def __init__(self, grid: Grid) -> None:
        west, east, south, north = grid.edges
        # As complex numbers, pairs of edges are sorted far faster than as rows.
        self._columns, self._column_of = np.unique(west + 1j * east, return_inverse=True)
        self._rows, self._row_of = np.unique(south + 1j * north, return_inverse=True)

    def in_cells(
        self, longitude: Floats, latitude: Floats, width_km: Floats | float, weights: Floats
    ) -> Floats:
        """The events' weight in each cell. What falls outside the grid is lost."""
        lattice = np.zeros((len(self._columns), len(self._rows)))
        for events, across, up in self._factors(longitude, latitude, width_km):
            lattice += (across.T * weights[events]) @ up
        return lattice[self._column_of, self._row_of]

    def inside(self, longitude: Floats, latitude: Floats, width_km: Floats | float) -> Floats:
        """The share of each event's kernel that lies in the grid."""
        is_cell = np.zeros((len(self._columns), len(self._rows)))
        is_cell[self._column_of, self._row_of] = 1
        shares = np.zeros(len(longitude))
        for events, across, up in self._factors(longitude, latitude, width_km):
            shares[events] = (across @ is_cell * up).sum(axis=1)
        return shares

    def _factors(
        self, longitude: Floats, latitude: Floats, width_km: Floats | float
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """For a block of events at a time, each one's share in each column and in each row."""
        from scipy.special import ndtr

        middle = (self._columns.real + self._columns.imag) / 2
        half = (self._columns.imag - self._columns.real) / 2
        widths_per_degree = _KM_PER_DEGREE / np.broadcast_to(width_km, len(longitude))
        for start in range(0, len(longitude), _EVENTS_AT_ONCE):
            events = slice(start, start + _EVENTS_AT_ONCE)
            north = latitude[events, None]
            scale_north = widths_per_degree[events, None]
            scale_east = scale_north * np.cos(np.radians(north))
            apart = np.abs((middle - longitude[events, None] + 180) % 360 - 180)
            across = ndtr((half - apart) * scale_east) - ndtr((-half - apart) * scale_east)
            up = ndtr((self._rows.imag - north) * scale_north) - ndtr((self._rows.real - north) * scale_north)
            yield events, across, up
