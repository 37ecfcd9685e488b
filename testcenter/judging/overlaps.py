"""How much of a prediction others have claimed already, measured on made-up earthquakes inside it."""

from collections.abc import Sequence

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints, Mask, degrees_east_of
from testcenter.core.forecast import Simulations
from testcenter.core.grid import Grid
from testcenter.core.prediction import Prediction
from testcenter.core.times import to_numpy
from testcenter.scoring.chances import Place

_SAMPLE_SIZE = 2000


class Extents:
    """The windows and the bounds of some predictions, to find quickly which of them may overlap."""

    def __init__(self, predictions: Sequence[Prediction]) -> None:
        self._opens = np.array([to_numpy(one.opens) for one in predictions], "datetime64[us]")
        self._ends = np.array([to_numpy(one.end) for one in predictions], "datetime64[us]")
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
    total = len(sample.time)
    for claim in reversed(claims):  # the latest tend to hold the most
        sample = sample.select(~claim.holds(sample))
        if not len(sample.time):
            return 0.0
    return len(sample.time) / total


def _sample(prediction: Prediction, place: Place, expected: Floats, grid: Grid) -> Simulations:
    rng = np.random.default_rng(0)
    whole_cells = expected / place.shares
    cells = rng.choice(place.cells, _SAMPLE_SIZE, p=whole_cells / whole_cells.sum())
    west, east, south, north = (edge[cells] for edge in grid.edges)
    span = np.inf if prediction.max_magnitude is None else prediction.max_magnitude - prediction.min_magnitude
    magnitude = prediction.min_magnitude - np.log10(rng.uniform(10**-span, 1, _SAMPLE_SIZE))
    opens = to_numpy(prediction.opens)
    time = opens + (to_numpy(prediction.end) - opens) * rng.random(_SAMPLE_SIZE)
    zeros = np.zeros(_SAMPLE_SIZE)
    sample = Simulations(
        1, zeros.astype(np.int64), time, rng.uniform(west, east), rng.uniform(south, north), zeros, magnitude
    )
    inside: Mask = prediction.holds(sample)
    return sample.select(inside)
