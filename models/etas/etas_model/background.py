"""Where independent events occur: evenly, or near the events that were probably independent."""

import numpy as np
from scipy.spatial import KDTree

from etas_model import pairs, sphere, spreading, tree
from etas_model.laws import Parameters
from etas_model.likelihood import Likelihood
from testcenter import seismology
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.grid import Grid
from testcenter.core.times import DAY
from testcenter.seismology.small_events import MEMORY_DAYS

_MIN_BANDWIDTH_KM = 0.5
_LONE_BANDWIDTH_KM = 100.0
# The kernel is (1 + r^2 / core)^-(1 + rho), with a core of 2 rho times the squared bandwidth.
_RHO = 1.5
# Each event also has a wide kernel, for so many times the neighbours. It has this share of the map that is
# forecast. The fit uses it alone: a sharper map would take the late aftershocks for background.
_WIDER, _WIDE_SHARE = 5, 0.25
_GAP_DAYS = 2 * 365.25


class Uniform:
    """`density` is the map at each target, per square km."""

    def __init__(self, likelihood: Likelihood, grid: Grid) -> None:
        self._grid = grid
        self.density = np.full(len(likelihood.targets), 1 / grid.area_km2.sum())

    def update(self, chances: Floats) -> bool:
        """Takes each target's chance of being background, and tells whether the map had already settled."""
        return True

    def shares(self) -> Floats:
        """Each cell's share of the listed background, if its visibility were 1. They need not add up to 1."""
        return self._grid.area_km2 / self._grid.area_km2.sum()


class Smoothed(Uniform):
    """Each target spreads its chance of being background over a power-law kernel.

    The density at an event leaves out the events near it in time, or a sequence would explain itself.
    A window declustering gives the first chances, and the neighbours that set each kernel's width.
    """

    SETTLED = 0.002  # mean change of a chance

    def __init__(
        self, likelihood: Likelihood, grid: Grid, lowest: float, *, neighbours: int, uniform_share: float
    ) -> None:
        super().__init__(likelihood, grid)
        events, targets, sources = likelihood.events, likelihood.targets, likelihood.sources
        self._longitude = events.longitude[targets]
        self._latitude = events.latitude[targets]
        self._visibility = events.visibility[targets]
        self._days = events.days[targets]
        self._watch = likelihood.watch
        points = sphere.points_km(self._longitude, self._latitude)
        times = np.datetime64(0, "us") + self._days * DAY
        catalog = Catalog.of(times, self._longitude, self._latitude, lowest + events.excess[targets])
        main = seismology.mainshocks(catalog, "uhrhammer", foreshocks=True)
        nearest, _ = KDTree(points[main]).query(points, k=np.arange(_WIDER * neighbours + 1) + 1)
        rows = np.arange(len(main))
        bandwidth = nearest[rows, np.array([[1], [_WIDER]]) * neighbours - 1 + main]
        bandwidth = np.where(
            np.isinf(bandwidth), _LONE_BANDWIDTH_KM, np.maximum(bandwidth, _MIN_BANDWIDTH_KM)
        )
        cores = np.ones(len(events))
        self._cores = 2 * _RHO * bandwidth**2
        cores[targets] = self._cores[1]
        self._in_region = likelihood.rings.shares(cores[sources.event], _RHO)[0][~sources.patch][targets]
        self._others = Others(points, self._days, self._cores[1], min(_GAP_DAYS, np.ptp(self._days) / 6))
        self._uniform_share = uniform_share
        self._chances = np.full(len(targets), np.inf)
        self.update(main.astype(np.float64))

    def update(self, chances: Floats) -> bool:
        if np.abs(chances - self._chances).mean() < self.SETTLED:
            return True
        self._chances = chances
        weights = chances * (1 - self._uniform_share) / np.sum(chances * self._in_region)
        self.density = self._others.density(weights) + self._uniform_share / self._grid.area_km2.sum()
        return False

    def shares(self) -> Floats:
        """Later events weigh more, in the map and in its total."""
        listed = self._chances * np.exp(self._days / MEMORY_DAYS)
        edges = self._watch.edges
        watched = self._watch.recorded @ np.diff(np.exp(edges / MEMORY_DAYS)) * MEMORY_DAYS
        trend = (listed.sum() + 1) / (self._chances.sum() * watched / self._watch.days + 1)
        weights = listed / self._visibility
        mass = sum(
            share * spreading.power_law(self._grid, self._longitude, self._latitude, weights, cores, _RHO)
            for share, cores in zip((1 - _WIDE_SHARE, _WIDE_SHARE), self._cores, strict=True)
        )
        scale = trend * weights @ self._in_region / (listed @ self._in_region)
        return scale * seismology.with_floor(mass, self._grid.area_km2, self._uniform_share)


class Others:
    """At each point, the weighted sum of the kernels of the points that lie `gap` days or more away in time.

    That is the kernel of aftershocks with no decay, so the same loop sums it: once forwards in time, and once
    backwards.
    """

    _KERNEL = Parameters(0, 0, 0, c=1.0, omega=-1.0, tau=np.inf, d=1.0, gamma=1.0, rho=_RHO)

    def __init__(self, points: Floats, days: Floats, cores: Floats, gap: float) -> None:
        self._width = np.log(cores)
        self._near = np.searchsorted(days, days - gap), np.searchsorted(days, days + gap, side="right")
        self._ways = [
            (np.column_stack([points, times - gap]), np.column_stack([points, times]))
            for times in (days, -days)
        ]
        if len(days) <= tree.EXACT_UP_TO:
            self._sample = tree.preceding(np.full(len(days), len(days)))
        else:
            # The sample serves both ways, so it is drawn as if all sources came before all targets. The
            # neighbours that set a point's core give it about the peak of its own kernel.
            sampler = tree.Sampler(*(np.column_stack([points, np.full(len(days), day)]) for day in (0, 1)))
            self._sample = sampler.draw(cores**_RHO, cores, _RHO, np.ones_like, 1 / cores)

    def density(self, weights: Floats) -> Floats:
        """The points that count are weighted up, to make good those that are too near in time."""
        kernels = self._width, weights, np.zeros(len(weights), dtype=bool), self._width
        sums = [pairs.triggering(self._KERNEL, self._sample, to, of, *kernels) for to, of in self._ways]
        total = np.sum([one_way[:, 0] for one_way in sums], axis=0)
        running = np.append(0, np.cumsum(weights))
        left_out = (running[self._near[1]] - running[self._near[0]]) / running[-1]
        return total / np.maximum(1 - left_out, 0.1)
