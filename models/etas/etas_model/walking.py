"""The answers to the next-event question: when the next target will come, and where."""

from dataclasses import replace

import numpy as np

from etas_model import reading, sphere
from etas_model.events import Events, Scale
from etas_model.laws import Magnitudes, Parameters
from etas_model.options import Options
from etas_model.triggers import Laws, Triggers
from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.times import DAY, to_numpy

# A walk begins by stepping through this many past events, to learn how productive they and the region are.
_REHEARSED_EVENTS = 1500
# The rate is calibrated apart for the aftershocks of parents between these ages, and for the background.
_AGE_EDGES_DAYS = np.array([2e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100])
# A factor starts as if so many targets had borne it out, and forgets by a factor of e in so many days.
_PRIOR_TARGETS = 10.0
_MEMORY_DAYS = 200.0
# Catalogs list many of the events under a shock's threshold, so a forecast raises it by only this share.
_BLIND_SHARE = 0.5


def when(job: sdk.Walk, waits: Floats) -> Floats:
    if "walker" not in job.state:
        job.state["walker"] = Walker(job, waits)
    walker: Walker = job.state["walker"]
    walker.catch_up(job)
    return walker.rates(job.now)


def where(job: sdk.Walk, longitude: Floats, latitude: Floats) -> Floats:
    walker: Walker = job.state["walker"]
    walker.catch_up(job)
    return walker.density(job.now, longitude, latitude)


class Calibration:
    """A factor for each part of the rate: the targets that it explained, over those that it forecast.

    Each has a gamma prior of mean 1, and forgets. The fit serves time and place at once, and all magnitudes,
    so its rate of targets in time alone can be off; and catalogs drift.
    """

    def __init__(self, parts: int, waits: Floats) -> None:
        self._waits = np.append(0, waits)
        self._observed: Floats = np.zeros(parts)
        self._expected: Floats = np.zeros(parts)

    @property
    def factors(self) -> Floats:
        return (_PRIOR_TARGETS + self._observed) / (_PRIOR_TARGETS + self._expected)

    def learn(self, rates: Floats, wait: float, *, is_target: bool) -> None:
        """`rates` has a row for each part and a column for each wait. The next event came after `wait`."""
        passed = np.diff(np.minimum(self._waits, wait))
        middles = (rates + np.column_stack([rates[:, 0], rates[:, :-1]])) / 2
        if is_target:
            shares = self.factors * middles[:, max(int(np.count_nonzero(passed)) - 1, 0)]
            self._observed += shares / shares.sum()
        self._expected += middles @ passed
        kept = np.exp(-wait / _MEMORY_DAYS)
        self._observed *= kept
        self._expected *= kept


class Walker:
    """The fitted model on its way through the catalog. Its days count from `reading.day_zero`."""

    def __init__(self, job: sdk.Walk, waits: Floats) -> None:
        fitted = job.fitted
        self._waits = waits
        self._options = Options.of(job.options, job.completeness)
        self._scale = Scale(*fitted["scale"])
        self._zero = reading.day_zero(job)
        self._start = float((to_numpy(job.start) - self._zero) / DAY)
        self._least_excess = self._scale.excess(job.target.min_magnitude)
        parameters = Parameters(*fitted["parameters"])
        background = parameters.background * fitted["background_shares"].sum()
        self._laws = Laws(parameters, Magnitudes(**fitted["magnitudes"]), self._scale.lowest, background)
        self._calibration = Calibration(len(_AGE_EDGES_DAYS) + 2, waits)
        # A hole in the history was not quiet, so the calibration starts after the last.
        spans = job.history.spans
        self._watched_since = float((to_numpy(spans[-1][0]) - self._zero) / DAY) if spans else 0.0
        self._last_parts: tuple[float, Floats] | None = None
        self._taken = job.catalog.count_before(job.catalog_through)
        self._rehearse(job)

    def catch_up(self, job: sdk.Walk) -> None:
        """Takes in the catalog's new events."""
        if len(job.catalog) == self._taken:
            return
        catalog = seismology.nearby_events(
            job.catalog[self._taken :],
            job.grid,
            job.target,
            self._scale.mc,
            margin_degrees=self._options.margin_degrees,
        )
        self._taken = len(job.catalog)
        events = self._events(job, catalog)
        for row, is_target in enumerate(job.is_target(catalog)):
            self._step(events.where(slice(row, row + 1)), is_target=is_target)

    def rates(self, now: float) -> Floats:
        """Targets a day after each of the waits. `now` is in the job's days."""
        return self._calibration.factors @ self._parts(self._start + now)

    def density(self, now: float, longitude: Floats, latitude: Floats) -> Floats:
        return self._triggers.density(self._start + now, sphere.points_km(longitude, latitude))

    def _rehearse(self, job: sdk.Walk) -> None:
        """Takes the older events at once. It steps through the latest, and through all since the fit."""
        past = reading.events(job, self._options, self._scale)
        past = past.where(past.days < 0).seen_through(job.grid, job.fitted["visibility"])
        fit_day = float((np.datetime64(job.fitted["time"]) - self._zero) / DAY)
        fitted_count = int(np.searchsorted(past.days, fit_day, side="right"))
        first = max(min(len(past) - _REHEARSED_EVENTS, fitted_count), 0)
        days, fitted_chances = job.fitted["chances"]
        chances = np.zeros(len(past))
        if len(days):
            chances = np.interp(past.days - fit_day, days, fitted_chances, left=0)
        self._triggers = Triggers(
            past.where(slice(first)), chances[:first], self._laws, self._options, job.grid, job.area_km2
        )
        targets = job.region.contains(past.longitude, past.latitude) & (past.excess >= self._least_excess)
        for row in range(first, len(past)):
            chance = chances[row] if row < fitted_count else None
            self._step(past.where(slice(row, row + 1)), is_target=targets[row], chance=chance)

    def _events(self, job: sdk.Walk, catalog: Catalog) -> Events:
        """Unlike the fit, a walk keeps the events under a shock's threshold, so none stands for others."""
        events = Events.of(catalog, job.grid, self._scale, self._zero, blind=False)
        events = replace(events, days=(catalog.time - self._zero) / DAY)
        return events.seen_through(job.grid, job.fitted["visibility"])

    def _step(self, event: Events, *, is_target: bool, chance: float | None = None) -> None:
        previous = self._triggers.latest_day
        if self._options.calibrate and previous >= self._watched_since:
            self._calibration.learn(self._parts(previous), event.days[0] - previous, is_target=is_target)
        self._triggers.add(event, chance)
        self._last_parts = None

    def _parts(self, today: float) -> Floats:
        """Targets a day before calibration: a row for each class of parents' ages, then the background's."""
        if self._last_parts and abs(self._last_parts[0] - today) < 1e-10:
            return self._last_parts[1]
        rates, ages = self._triggers.rates(today, self._waits)
        count = len(self._waits)
        cells = np.searchsorted(_AGE_EDGES_DAYS, ages) * count + np.arange(count)
        triggered = np.bincount(cells.ravel(), rates.ravel(), (len(_AGE_EDGES_DAYS) + 1) * count)
        parts = np.vstack([triggered.reshape(-1, count), np.full(count, self._laws.background)])
        above = self._laws.magnitudes.above
        unseen = np.maximum(self._triggers.blindness.at(today + self._waits) - self._least_excess, 0)
        parts *= above(self._least_excess + _BLIND_SHARE * unseen)
        self._last_parts = today, parts
        return parts
