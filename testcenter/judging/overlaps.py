"""How much of a prediction others have claimed already, measured on made-up earthquakes inside it."""

from collections.abc import Sequence

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints, degrees_east_of
from testcenter.core.forecast import Simulations
from testcenter.core.grid import Grid
from testcenter.core.prediction import Prediction
from testcenter.scoring.chances import Place

_SAMPLE_SIZE = 600
# Evenly spaced, and shuffled for each coordinate, so that even the share of rare magnitudes comes out right.
_UNIFORM = np.random.default_rng(0).permuted(
    np.tile((np.arange(_SAMPLE_SIZE) + 0.5) / _SAMPLE_SIZE, (5, 1)), axis=1
)


class Extents:
    """The windows and the bounds of some predictions, to find quickly which of them may overlap."""

    def __init__(self, predictions: Sequence[Prediction]) -> None:
        windows = np.array([one.window for one in predictions], "datetime64[us]").reshape(-1, 2)
        self._opens, self._ends = windows.T
        boxes = [one.bounds for one in predictions]
        edges = np.array([(box.west, box.east, box.south, box.north) for box in boxes]).reshape(-1, 4)
        self._west, east, self._south, self._north = edges.T
        self._width = east - self._west

    def open_before(self, row: int) -> Ints:
        """The earlier rows that are open when this one opens, and whose bounds overlap its bounds."""
        opens = self._opens[row]
        rows = np.flatnonzero((self._opens[:row] <= opens) & (self._ends[:row] > opens))
        east_of_it = degrees_east_of(self._west[row], self._west[rows])
        west_of_it = 360 - east_of_it
        across = (east_of_it < self._width[row]) | (west_of_it < self._width[rows] - 2 * EDGE_TOLERANCE)
        along = (self._south[rows] < self._north[row]) & (self._south[row] < self._north[rows])
        return rows[across & along]


def unclaimed_share(
    prediction: Prediction, place: Place, expected: Floats, grid: Grid, claims: Sequence[Prediction]
) -> float:
    """The share of its earthquakes that none of the `claims` would hold.

    They are spread over the place's cells as `expected`, evenly in time, and over magnitudes with b = 1.
    """
    if not claims or not expected.sum() > 0:
        return 1.0
    sample = _sample(prediction, place, expected, grid)
    inside = prediction.holds(sample)
    is_free = inside.copy()
    for claim in reversed(claims):  # the latest tend to hold the most
        is_free &= ~claim.holds(sample)
        if not is_free.any():
            return 0.0
    return float(is_free.sum() / inside.sum())


def _sample(prediction: Prediction, place: Place, expected: Floats, grid: Grid) -> Simulations:
    """Events in the whole of each cell, so that some lie outside the place."""
    for_cell, across, along, for_time, for_magnitude = _UNIFORM
    totals = np.cumsum(expected / place.shares)
    cells = place.cells[np.searchsorted(totals, for_cell * totals[-1])]
    west, east, south, north = (edge[cells] for edge in grid.edges)
    span = np.inf if prediction.max_magnitude is None else prediction.max_magnitude - prediction.min_magnitude
    opens, end = prediction.window
    return Simulations(
        count=1,
        simulation=np.zeros(_SAMPLE_SIZE, np.int64),
        time=opens + (end - opens) * for_time,
        longitude=west + (east - west) * across,
        latitude=south + (north - south) * along,
        depth_km=np.zeros(_SAMPLE_SIZE),
        magnitude=prediction.min_magnitude - np.log10(1 - for_magnitude * (1 - 10**-span)),
    )
