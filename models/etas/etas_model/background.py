"""Where independent events occur: evenly, or near the events that were probably independent."""

import numpy as np
from scipy.spatial import KDTree

from etas_model import pairs, sphere
from etas_model.likelihood import Likelihood
from testcenter import seismology
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid
from testcenter.core.times import DAY

_MIN_BANDWIDTH_KM = 0.5
_LONE_BANDWIDTH_KM = 100.0
_NEGLIGIBLE_CHANCE = 0.01


class Uniform:
    """`density` is the map at each target, per square km."""

    def __init__(self, likelihood: Likelihood, grid: Grid) -> None:
        self._grid = grid
        self.density = np.full(len(likelihood.targets), 1 / grid.area_km2.sum())

    def update(self, chances: Floats) -> bool:
        """Takes each target's chance of being background, and tells whether the map had already settled."""
        return True

    def shares(self) -> Floats:
        """Of the background in each cell."""
        return self._grid.area_km2 / self._grid.area_km2.sum()


class Smoothed(Uniform):
    """Each target spreads its chance of being background over a power-law kernel.

    The density at an event leaves out the event's own kernel, or every event would explain itself.
    A window declustering gives the first chances, and the neighbours that set each kernel's width.
    """

    SETTLED = 0.002  # mean change of a chance

    def __init__(
        self, likelihood: Likelihood, grid: Grid, lowest: float, *, neighbours: int, uniform_share: float
    ) -> None:
        super().__init__(likelihood, grid)
        events, targets = likelihood.events, likelihood.targets
        self._longitude, self._latitude = events.longitude[targets], events.latitude[targets]
        self._points = sphere.points_km(self._longitude, self._latitude)
        times = np.datetime64(0, "us") + events.days[targets] * DAY
        catalog = Catalog.of(times, self._longitude, self._latitude, lowest + events.excess[targets])
        main = seismology.mainshocks(catalog, "uhrhammer", foreshocks=True)
        nearest, _ = KDTree(self._points[main]).query(self._points, k=[neighbours, neighbours + 1])
        bandwidth = np.where(main, nearest[:, 1], nearest[:, 0])
        self._bandwidth = np.where(
            np.isinf(bandwidth), _LONE_BANDWIDTH_KM, np.maximum(bandwidth, _MIN_BANDWIDTH_KM)
        )
        core = np.ones(len(events))
        core[targets] = self._bandwidth**2
        self._in_region = likelihood.rings.shares(core, 0.5)[0][targets]
        self._uniform_share, self._chances = uniform_share, np.full(len(targets), np.inf)
        self.update(main.astype(np.float64))

    def update(self, chances: Floats) -> bool:
        if np.abs(chances - self._chances).mean() < self.SETTLED:
            return True
        self._chances = chances
        weights = chances * (1 - self._uniform_share) / np.sum(chances * self._in_region)
        even = self._uniform_share / self._grid.area_km2.sum()
        self.density = pairs.density_of_others(self._points, self._bandwidth, weights) + even
        return False

    def shares(self) -> Floats:
        kept = self._chances > _NEGLIGIBLE_CHANCE * self._chances.max()
        columns = self._longitude, self._latitude, self._bandwidth, self._chances
        mass = seismology.smooth(self._grid, *(column[kept] for column in columns))
        return seismology.with_floor(mass, self._grid.area_km2, self._uniform_share)
