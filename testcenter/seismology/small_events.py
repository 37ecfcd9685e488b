"""Which of a catalog's events below the target magnitude a model can learn from, and what each is worth."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE, Floats
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.grid import EARTH_RADIUS_KM, Grid
from testcenter.core.target import Target
from testcenter.core.times import DAY, to_numpy
from testcenter.seismology.distance import unit_vectors
from testcenter.seismology.magnitudes import b_value, completeness, usable_magnitude
from testcenter.seismology.smoothing import condensed, fineness, smooth, with_floor
from testcenter.seismology.targets import nearby_events
from testcenter.seismology.visibility import visibility

_PERIOD_DAYS = 5 * 365.25
_EVENTS_TO_JUDGE = 50
_SPARSE_SHARE = 0.05
# An event's weight falls by a factor of e in this time, since networks and rates both drift.
MEMORY_DAYS = 10 * 365.25
_PRIOR_TARGETS = 30
_BANDWIDTH_KM = 0.5, 100.0
_MOST_KERNELS = 8000
_UNIFORM_SHARE = 0.02


def complete_span(days: Floats, magnitudes: Floats, since: float, highest: float) -> tuple[float, float]:
    """The day from which the catalog is complete, `since` at the earliest, and the magnitude.

    Periods of about five years are judged apart, by maximum curvature. The first ones are left out while they
    are nearly empty, or are complete neither at `highest` nor about as far as the latest. The worst of the
    others sets the magnitude, which is NaN if there are no events.
    """
    edges = np.linspace(since, 0, max(1, round(-since / _PERIOD_DAYS)) + 1)
    periods = np.split(magnitudes, np.searchsorted(days, edges[:-1]))[1:]
    counts = np.array([len(period) for period in periods])
    judged = counts >= _EVENTS_TO_JUDGE
    if not judged.any():
        return since, completeness(magnitudes[days >= since])
    period_mc = np.where(judged, [completeness(period) for period in periods], np.nan)
    bearable = max(highest, period_mc[judged][-1] + 0.2) + 1e-6
    sparse = ~judged & (counts < _SPARSE_SHARE * np.median(counts[judged]))
    poor = sparse | (period_mc > bearable)
    # Events too few to judge, before a period that is incomplete, are no better than it.
    poor |= ~judged & (np.arange(len(period_mc)) < np.argmax(judged)) & poor[np.argmax(judged)]
    first = int(np.argmin(poor))
    return float(edges[first]), float(np.nanmax(period_mc[first:]))


class SmallEvents(NamedTuple):
    """Events from `mc` up are usable in the last `days`. One in a cell stands for `worth` target events.

    `b_value` is that of the targets, drawn towards 1 where they are few.
    """

    mc: float
    days: float
    worth: Floats
    b_value: float

    @classmethod
    def of(
        cls,
        catalog: Catalog,
        grid: Grid,
        target: Target,
        now: np.datetime64,
        mc: float | str = "auto",
        history: Coverage | None = None,
    ) -> "SmallEvents":
        """From the `catalog` up to `now`. "auto" is the least usable magnitude, or the target's if lower.

        Pass the job's `history`. Without it, the catalog counts from its first event, and as a day at least.
        """
        least = target.min_magnitude
        regional = nearby_events(catalog, grid, target, -math.inf, margin_degrees=0)
        days = (regional.time - now) / DAY
        since = min(float((catalog.time[0] - now) / DAY), -1.0) if len(catalog) else -1.0
        if history is not None and history.since is not None:
            since = float((to_numpy(history.since) - now) / DAY)
        since, complete = complete_span(days, regional.magnitude, since, least)
        if mc == "auto":
            mc = float(np.fmin(usable_magnitude(regional.magnitude[days >= since], complete), least))
        elif float(mc) > least:
            raise ValueError(f"mc must be at most the target's magnitude, {least:g}, not {mc:g}")
        used = (days >= since) & (regional.magnitude + EDGE_TOLERANCE >= float(mc))
        regional = regional[used]
        recency = np.exp(days[used] / MEMORY_DAYS)
        large = regional.magnitude + EDGE_TOLERANCE >= least
        share = (recency @ large + 1) / (recency.sum() + 10 ** (least - float(mc)))
        worth = share / visibility(grid, grid.locate(regional.longitude, regional.latitude), large)
        slope = np.nan_to_num(b_value(regional.magnitude, least)[0], nan=1.0)
        slope = (large.sum() + _PRIOR_TARGETS) / (large.sum() / slope + _PRIOR_TARGETS)
        return cls(float(mc), -since, worth, float(slope))

    @classmethod
    def kept_in(cls, fitted: Mapping[str, Any]) -> "SmallEvents":
        """From a fit that returned its `_asdict()`."""
        return cls(*(fitted[name] for name in cls._fields))

    def worth_at(self, grid: Grid, events: Catalog) -> Floats:
        """Outside the region, that of the median cell."""
        cells = grid.locate(events.longitude, events.latitude)
        return np.where(cells >= 0, self.worth[cells], np.median(self.worth))

    def daily_rates(
        self,
        grid: Grid,
        events: Catalog,
        now: np.datetime64,
        weights: Floats,
        history: Coverage | None = None,
    ) -> Floats:
        """Target events a day in each cell, by adaptive smoothing of the usable `events`, each with a weight.

        An event's bandwidth is the distance within which its neighbours weigh about 1. Pass the job's
        `history`. Without it no time is left out, and the catalog is taken for a regional one of years.
        """
        from scipy.spatial import KDTree

        ages = (now - events.time) / DAY
        recent = ages <= self.days
        events = events[recent]
        weights = weights[recent]
        ages = ages[recent]
        watched = -MEMORY_DAYS * math.expm1(-self.days / MEMORY_DAYS)
        # Half an event gives an empty catalog a rate.
        least_rate = 0.5 / max(watched, 365.25)
        narrowest = _BANDWIDTH_KM[0]
        if history is not None and history.days:
            kept = history.holds(events.time)
            events = events[kept]
            weights = weights[kept]
            ages = ages[kept]
            ends = np.array([(now - to_numpy(end)) / DAY for span in history.spans for end in span])
            memory = MEMORY_DAYS * np.expm1(-np.minimum(ends, self.days) / MEMORY_DAYS)
            watched = float(memory[1::2].sum() - memory[::2].sum()) or watched
            least_rate = 0.5 * float(np.median(self.worth)) / watched
            narrowest = narrowest * fineness(grid)
        mass = np.zeros(len(grid))
        if len(events):
            points = EARTH_RADIUS_KM * unit_vectors(events.longitude, events.latitude)
            sample = np.diff(np.floor(np.cumsum(weights) + 1e-9), prepend=0) > 0
            nearest = KDTree(points[sample]).query(points, k=[1, 2])[0]
            bandwidth = np.clip(np.where(sample, nearest[:, 1], nearest[:, 0]), narrowest, _BANDWIDTH_KM[1])
            weights = weights * np.exp(-ages / MEMORY_DAYS) * self.worth_at(grid, events)
            mass = smooth(
                grid, *condensed(events.longitude, events.latitude, bandwidth, weights, _MOST_KERNELS)
            )
        return (mass.sum() / watched + least_rate) * with_floor(mass, grid.area_km2, _UNIFORM_SHARE)
