"""Proximity to past earthquakes (PPE), as in Rhoades and Evison (2004): a model, and EEPAS's background.

The rate of targets per day and km² is the sum, over the earlier ones, of a (m - mT) / (pi (d² + r²)) + s,
divided by the time for which the catalog has watched. m is an earlier one's magnitude and r its distance,
and mT is the target's least magnitude.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Floats, Times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.grid import Grid
from testcenter.core.target import Target
from testcenter.core.times import DAY, to_numpy
from testcenter.seismology.distance import distance_km
from testcenter.seismology.gaussians import Gaussians
from testcenter.seismology.magnitudes import least_true_magnitude, magnitude_precision
from testcenter.seismology.small_events import SmallEvents
from testcenter.seismology.smoothing import fineness, with_floor
from testcenter.seismology.targets import nearby_events, target_events

# The first part of the history only supplies earlier events. The likelihood is that of the rest.
_WARM_UP_SHARE = 0.25
_MOST_DELAY_SHARE = 0.1
# The likelihood pairs a sample of targets with all earlier ones, so the sample shrinks where those are many.
_SAMPLE_SIZES = 50, 500
_MOST_PAIRS = 5_000_000
_MARGIN_DEGREES = 2.0
_LEAST_EXCESS = 0.01
# The priors, which decide where targets are few: the middle and the deviation of ln d and of the log-odds of
# the even share, and the number of targets that speak for the past mean rate.
_USUAL_KM, _DEVIATION_OF_LOG_KM = 15.0, 1.0
_USUAL_EVEN_ODDS, _DEVIATION_OF_LOG_ODDS = 0.1, 1.0
_PRIOR_TARGETS = 10
_MOST_DEVIATIONS = 3.0
# 1 / (pi (d² + r²)) is a sum of Gaussians of these widths to within 1%, for d from 10 m and r to 5,000 km.
_WIDTHS_KM = 2.0 ** np.arange(-9, 16)


@dataclass(frozen=True, eq=False)
class Past:
    """What a fit learns from. Days count from `now`, so those of the past are negative.

    An event plays no part in the `delay_days` after it, so that a fit does not learn aftershocks.
    """

    catalog: Catalog
    grid: Grid
    target: Target
    history: Coverage
    now: datetime
    delay_days: float

    def days(self, times: Times | np.datetime64) -> Floats:
        return np.asarray((times - to_numpy(self.now)) / DAY)

    @cached_property
    def spans(self) -> Floats:
        """The first and the last day of each span of the history."""
        edges = [to_numpy(edge) for span in self.history.spans for edge in span]
        return self.days(np.array(edges, "datetime64[us]")).reshape(-1, 2)

    def watched(self, days: Floats) -> Floats:
        """The length of the history up to each of these days."""
        first, last = self.spans.T
        return np.clip(days[:, None] - first, 0, last - first).sum(axis=1)

    def day_when(self, watched: Floats) -> Floats:
        """The inverse of `watched`."""
        edges = self.spans.ravel()
        return np.interp(watched, self.watched(edges), edges)

    def events(self, min_magnitude: float) -> Catalog:
        """Those of the history, in the region or near it."""
        events = nearby_events(
            self.catalog, self.grid, self.target, min_magnitude, margin_degrees=_MARGIN_DEGREES
        )
        return events[self.history.holds(events.time)]

    @cached_property
    def targets(self) -> Catalog:
        targets = target_events(self.catalog, self.grid, self.target)
        return targets[self.history.holds(targets.time)]

    @property
    def warm_up_days(self) -> float:
        return _WARM_UP_SHARE * self.history.days

    @cached_property
    def sample(self) -> tuple[Catalog, float]:
        """The targets after the warm-up, thinned evenly if they are many, and how many each stands for."""
        later = self.targets[self.watched(self.days(self.targets.time)) > self.warm_up_days]
        size = int(np.clip(_MOST_PAIRS / max(len(self.targets), 1), *_SAMPLE_SIZES))
        if len(later) <= size:
            return later, 1.0
        return later[np.arange(size) * len(later) // size], len(later) / size

    @cached_property
    def b_value(self) -> float:
        now = to_numpy(self.now)
        return SmallEvents.of(self.catalog, self.grid, self.target, now, history=self.history).b_value


class Proximity:
    """PPE, fitted to a past.

    It is fitted as three numbers that can be told apart: `d_km`, the `even_share` of the rate that s stands
    for, and the `level`, which is the region's rate over its past mean rate.
    """

    def __init__(self, past: Past) -> None:
        self._past = past
        self._area_km2 = float(past.grid.area_km2.sum())
        self._gaussians = Gaussians(past.grid)
        self._sources = sources = past.events(past.target.min_magnitude)
        least = least_true_magnitude(past.target.min_magnitude, magnitude_precision(sources.magnitude))
        self._excess = np.maximum(sources.magnitude - least, _LEAST_EXCESS)
        self._inside = np.array(
            [self._gaussians.inside(sources.longitude, sources.latitude, km) for km in _WIDTHS_KM]
        )
        # Half a target at the very start gives the first real one a chance.
        self._even = np.append(0.5, past.grid.locate(sources.longitude, sources.latitude) >= 0)
        self._source_clock = np.append(0.0, past.watched(past.days(sources.time)))
        self._delay_days = min(past.delay_days, _MOST_DELAY_SHARE * past.history.days)
        sample = past.sample[0]
        self._sample_clock = past.watched(past.days(sample.time)) - self._delay_days
        self._is_earlier = self._source_clock < self._sample_clock[:, None]
        km = distance_km(
            sample.longitude[:, None], sample.latitude[:, None], sources.longitude, sources.latitude
        )
        self._km2 = np.where(self._is_earlier[:, 1:], km**2, np.inf)
        self._fit()

    def _fit(self) -> None:
        from scipy.optimize import minimize

        best = np.zeros(2)
        if len(self._sample_clock):
            best = minimize(self._loss, best, bounds=[(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)] * 2).x
        self._adopt(best)

    def _adopt(self, deviations: Floats) -> None:
        """Sets the parameters this many deviations from the priors' middles, and the best level for them."""
        past = self._past
        self.d_km = _USUAL_KM * fineness(past.grid) * float(np.exp(_DEVIATION_OF_LOG_KM * deviations[0]))
        odds = _USUAL_EVEN_ODDS * float(np.exp(_DEVIATION_OF_LOG_ODDS * deviations[1]))
        self.even_share = odds / (1 + odds)
        self._masses = self._excess * (self._gaussian_weights() @ self._inside)
        self.level = 1.0
        if past.history.days:
            sample, weight = past.sample
            self.level = (len(sample) * weight + _PRIOR_TARGETS) / (self._expected_in_all() + _PRIOR_TARGETS)

    def _loss(self, deviations: Floats) -> float:
        """Minus the log-likelihood and the log of the priors."""
        self._adopt(deviations)
        log_likelihood = self._past.sample[1] * np.log(self.at_sample()).sum() - self._expected_in_all()
        log_prior = _PRIOR_TARGETS * (np.log(self.level) - self.level) - deviations @ deviations / 2
        return -float(log_likelihood + log_prior)

    def _gaussian_weights(self) -> Floats:
        """By the trapezoid rule in ln u, since 1 / (d² + r²) is the integral of exp(-u (d² + r²)) du."""
        return np.log(4) * np.exp(-0.5 * (self.d_km / _WIDTHS_KM) ** 2)

    @property
    def a(self) -> float:
        if not len(self._sources):
            return 0.0
        return self.level * (1 - self.even_share) * len(self._past.targets) / float(self._masses.sum())

    @property
    def s(self) -> float:
        """Per km²."""
        return self.level * self.even_share / self._area_km2

    def at_sample(self) -> Floats:
        """The rate per day and km² that it gave each target of the past's `sample`, from earlier events."""
        near = self.a / np.pi * (1 / (self.d_km**2 + self._km2) @ self._excess)
        return (near + self.s * (self._is_earlier @ self._even)) / self._sample_clock

    def expected(self, watched: Floats) -> Floats:
        """The targets that it expected between each of these lengths of the history and the next."""
        masses = self.a * np.append(0, self._masses) + self.s * self._area_km2 * self._even
        return np.diff(np.log(np.maximum(watched[:, None] - self._delay_days, self._source_clock)) @ masses)

    def _expected_in_all(self) -> float:
        return float(self.expected(np.array([self._past.warm_up_days, self._past.history.days]))[0])

    def rate_factors(self) -> Floats:
        """Each cell's rate from now on, as a multiple of the whole region's past mean rate."""
        place = self._sources.longitude, self._sources.latitude
        mass = sum(
            weight * self._gaussians.in_cells(*place, km, self._excess)
            for km, weight in zip(_WIDTHS_KM, self._gaussian_weights(), strict=True)
        )
        return self.level * with_floor(mass, self._past.grid.area_km2, self.even_share)

    def parameters(self) -> dict[str, float]:
        return {"a": self.a, "d (km)": self.d_km, "s (per km²)": self.s, "b-value": self._past.b_value}
