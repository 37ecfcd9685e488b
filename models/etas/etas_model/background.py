"""Where independent events occur: evenly, or near the events that were probably independent."""

from collections import deque

import numpy as np
from scipy.spatial import KDTree

from etas_model import pairs, sphere, spreading, tree
from etas_model.events import Events
from etas_model.exposure import Rings
from etas_model.kernel_sums import KernelSum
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
# A total needs fewer events than a map, so it follows about so many of the latest background events.
_TREND_EVENTS = 500
_SHARP_MIN_BANDWIDTH_KM = 0.1
_SHARP_WIDER = 15
# The earlier events keep their bandwidths until the catalog has grown by this factor.
_GROWTH_TO_REDO = 1.1
_KERNELS_TO_MEASURE = 200
# The even, narrow and wide parts start with these shares, as if so many events had borne them out.
_FIRST_MIX = np.array([0.05, 0.55, 0.4])
_MIX_PRIOR_EVENTS = 5.0
_MOST_TRIALS, _MIX_STEPS = 5000, 200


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

    def mean_days(self, edges: Floats) -> Floats:
        """The background between each two days of `edges`, in days of its mean rate."""
        return np.diff(edges)


class Smoothed(Uniform):
    """Each target spreads its chance of being background over a power-law kernel.

    The density at an event leaves out the events near it in time, or a sequence would explain itself.
    A window declustering gives the first chances, and the neighbours that set each kernel's width.

    `active_days` is given for the map of events that follow an input, and says for how long that was on.
    Such a map leaves out a time that is short beside those days, and its total has no trend.
    """

    SETTLED = 0.002  # mean change of a chance

    def __init__(
        self,
        likelihood: Likelihood,
        grid: Grid,
        lowest: float,
        *,
        neighbours: int,
        uniform_share: float,
        active_days: float | None = None,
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
        cores = np.ones(len(events))
        self._cores = _cores_km2(bandwidth, _MIN_BANDWIDTH_KM)
        cores[targets] = self._cores[1]
        self._in_region = likelihood.rings.shares(cores[sources.event], _RHO)[0][~sources.patch][targets]
        self._has_trend = active_days is None
        gap = min(_GAP_DAYS, (active_days or np.ptp(self._days)) / 6)
        self._others = Others(points, self._days, self._cores[1], gap)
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
        trend = self._trend() if self._has_trend else 1.0
        weights = listed / self._visibility
        mass = sum(
            share * spreading.power_law(self._grid, self._longitude, self._latitude, weights, cores, _RHO)
            for share, cores in zip((1 - _WIDE_SHARE, _WIDE_SHARE), self._cores, strict=True)
        )
        scale = trend * weights @ self._in_region / (listed @ self._in_region)
        return scale * seismology.with_floor(mass, self._grid.area_km2, self._uniform_share)

    def _trend(self) -> float:
        """The latest rate of background events over their mean rate."""
        daily = self._chances.sum() / self._watch.days
        memory = min(MEMORY_DAYS, _TREND_EVENTS / daily)
        watched = self._watch.recorded @ np.diff(np.exp(self._watch.edges / memory)) * memory
        return float((self._chances @ np.exp(self._days / memory) + 1) / (daily * watched + 1))


class Sharp:
    """The map that a walk forecasts. It is asked at points and not in cells, so it can be finer.

    It mixes three parts: an even one, narrow kernels and wide kernels. An event's bandwidths are set by its
    neighbours among all the events so far, aftershocks included. The mix is the one that would have forecast
    the latest events best, so the map is sharp only in a catalog whose background is.
    """

    def __init__(self, grid: Grid, area_km2: float, *, neighbours: int, uniform_share: float) -> None:
        self._grid = grid
        self._even = 1 / area_km2
        self._neighbours = neighbours
        self._uniform_share = uniform_share
        self._cores: Floats = np.zeros((0, 2))
        self._count_at_redo = 0
        self._kernels: list[KernelSum] = []
        self._mix: Floats = _FIRST_MIX
        # For each event: the rate there if the map had been one part alone, over the rate that it had.
        self._trials = deque[Floats](maxlen=_MOST_TRIALS)

    def update(self, events: Events, chances: Floats) -> None:
        """Takes the events of the last update and any later ones, with their chances of being background."""
        if not chances.any() or self._uniform_share == 1:
            return
        points = sphere.points_km(events.longitude, events.latitude)
        if len(points) > _GROWTH_TO_REDO * self._count_at_redo:
            self._count_at_redo = len(points)
            self._cores = self._cores[:0]
        ranks = [self._neighbours + 1, _SHARP_WIDER * self._neighbours + 1]  # the nearest is the event itself
        bandwidth, _ = KDTree(points).query(points[len(self._cores) :], k=ranks)
        self._cores = np.concatenate([self._cores, _cores_km2(bandwidth, _SHARP_MIN_BANDWIDTH_KM)])
        weights = chances * np.exp((events.days - events.days[-1]) / MEMORY_DAYS) / events.visibility
        weights /= weights.sum()
        # The share of the kernels that lies in the region is measured on a sample, evenly spaced in weight.
        rows = np.searchsorted(
            np.cumsum(weights), (np.arange(_KERNELS_TO_MEASURE) + 0.5) / _KERNELS_TO_MEASURE
        )
        rings = Rings(events.where(rows), self._grid, largest=0)
        self._kernels = []
        for cores in self._cores.T:
            self._kernels.append(KernelSum(points, cores, _RHO))
            self._kernels[-1].weigh(weights / rings.shares(cores[rows], _RHO)[0].mean())
        if self._trials:
            self._mix = _best_mix(np.array(self._trials))

    def parts(self, points: Floats) -> Floats:
        """A row for each part, per square km. Each has the uniform share, and integrates to 1."""
        if not self._kernels:
            return np.full((len(self._mix), len(points)), self._even)
        floor = np.full(len(points), self._even * self._uniform_share / (1 - self._uniform_share))
        smoothed = [(1 - self._uniform_share) * kernels.added_to(floor, points) for kernels in self._kernels]
        return np.array([np.full(len(points), self._even), *smoothed])

    def mixed(self, parts: Floats) -> Floats:
        return self._mix @ parts

    def learn(self, parts: Floats, chance: float) -> None:
        """Takes the `parts` at a new event in the region, and its chance of being background."""
        self._trials.append(1 - chance + chance * parts / self.mixed(parts))


def _best_mix(trials: Floats) -> Floats:
    """The shares of the columns that maximise the product of the rows, with a prior; by the EM algorithm.

    The counts are of all events, though the triggered ones favour no part. That slows the steps, so there
    are many.
    """
    mix = _FIRST_MIX
    for _ in range(_MIX_STEPS):
        counts = mix * ((1 / (trials @ mix)) @ trials) + _MIX_PRIOR_EVENTS * _FIRST_MIX
        mix = counts / counts.sum()
    return mix


def _cores_km2(bandwidth_km: Floats, least_km: float) -> Floats:
    """A bandwidth is infinite where an event has too few neighbours."""
    bandwidth_km = np.where(np.isinf(bandwidth_km), _LONE_BANDWIDTH_KM, np.maximum(bandwidth_km, least_km))
    return 2 * _RHO * bandwidth_km**2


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
        kernels = pairs.Kernels(self._width, weights, np.zeros(len(weights), bool), np.zeros(len(weights)))
        sums = [pairs.triggering(self._KERNEL, self._sample, to, of, kernels) for to, of in self._ways]
        total = np.sum([one_way[:, 0] for one_way in sums], axis=0)
        running = np.append(0, np.cumsum(weights))
        left_out = (running[self._near[1]] - running[self._near[0]]) / running[-1]
        return total / np.maximum(1 - left_out, 0.1)
