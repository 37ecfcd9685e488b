"""The hours or days after a large shock, in which the catalog misses small events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, duration_words, point_words
from testcenter.catalog_check.periods import Period, period_numbers
from testcenter.catalog_check.places import box_of
from testcenter.catalog_check.recovery import FEWEST_AFTERSHOCKS, Recovery, fit_recovery
from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, from_numpy, short, to_numpy
from testcenter.seismology import blind_days, completeness_interval, distance_km, rupture_length_km

_LEAST_EXCESS = 1.5  # of a shock over Mc
_MOST_SHOCKS = 500
_MOST_AFTERSHOCKS = 5000
_FEWEST_TO_COMPARE = 100
_MOST_TO_COMPARE = 1000
_BELOW_MC = 0.5  # so far down, the share of the events that are listed is still steady enough to compare
_RADIUS_KM = 50.0, 600.0
_HORIZON_DAYS = 2.0, 60.0
_LEAST_ERRORS = 2.5


@dataclass(frozen=True)
class BlindTime:
    """`listed` are the aftershocks of that time, from Mc up."""

    since: datetime
    longitude: float
    latitude: float
    radius_km: float
    recovery: Recovery
    listed: Catalog

    @property
    def until(self) -> datetime:
        return self.since + timedelta(days=self.recovery.days)

    @property
    def box(self) -> Box:
        return box_of(self.listed)

    def holds(self, events: Catalog) -> Mask:
        rows = slice(
            *np.searchsorted(events.time, [to_numpy(self.since), to_numpy(self.until)], side="right")
        )
        held = np.zeros(len(events), dtype=bool)
        km = distance_km(self.longitude, self.latitude, events.longitude[rows], events.latitude[rows])
        held[rows] = km <= self.radius_km
        return held

    def missed(self, magnitude: float, b_value: float, start: datetime, end: datetime) -> float:
        """About how many events from `magnitude` up it hides between two times.

        Each event above the raised threshold stands for as many as the Gutenberg-Richter law gives.
        """
        events = self.listed.between(start, end).at_least(magnitude)
        threshold = np.maximum(self.recovery.threshold((events.time - to_numpy(self.since)) / DAY), magnitude)
        is_sure = events.magnitude + EDGE_TOLERANCE >= threshold
        return max(float((10 ** (b_value * (threshold[is_sure] - magnitude))).sum()) - len(events), 0.0)

    def finding(self) -> Finding:
        recovery = self.recovery
        early = timedelta(days=recovery.days / 10)
        text = (
            f"For about {duration_words(self.until - self.since)} after the M{recovery.shock_magnitude:.1f} "
            f"of {short(self.since)} at {point_words(self.longitude, self.latitude)}, the catalog is not "
            f"complete from its usual M{recovery.mc:.1f}. After {duration_words(early)} it is complete from "
            f"about M{recovery.threshold(np.array(recovery.days / 10)):.1f}."
        )
        advice = (
            "A right forecast would seem too high then. Forecast larger events, or leave the marked rounds "
            "out. Use b-positive for the b-value."
        )
        return Finding("aftershock-incompleteness", self.since, self.until, text, advice, self.box)


def blind_times(events: Catalog, shocks: Catalog, periods: Sequence[Period]) -> list[BlindTime]:
    """In order of time. `shocks` may lie outside the region.

    The magnitudes of a shock's first aftershocks are compared with those of its surroundings at other times.
    How many there are plays no part, so a sequence that is listed whole gives no finding.
    """
    mc = np.array([period.mc.value for period in periods])
    shock_periods = period_numbers(periods, shocks.time)
    excess = shocks.magnitude - mc[shock_periods]
    largest = np.argsort(-excess, kind="stable")[:_MOST_SHOCKS]
    largest = largest[excess[largest] >= _LEAST_EXCESS]
    event_periods = period_numbers(periods, events.time)
    is_usable = events.magnitude + EDGE_TOLERANCE >= mc[event_periods] - _BELOW_MC
    searches = [
        _Search(events[is_usable & (event_periods == number)], period.mc.value)
        for number, period in enumerate(periods)
    ]
    blind: list[BlindTime] = []
    for rank, row in enumerate(largest, 1):
        shock = shocks[row : row + 1]
        time = from_numpy(shock.time[0])
        if any(earlier.holds(shock)[0] for earlier in blind if earlier.since <= time <= earlier.until):
            continue
        # The larger a shock, the more it gets of the error rate. The shares of all ranks add up to 1.
        share = rank**-0.5 - (rank + 1) ** -0.5
        if blind_time := searches[shock_periods[row]].after(shock, -math.log(share * ERROR_RATE)):
            blind.append(blind_time)
    return sorted(blind, key=lambda time: time.since)


class _Search:
    """Among the events of one period of completeness. Those of a blind time are not used again."""

    def __init__(self, events: Catalog, mc: float) -> None:
        self._events = events
        self._mc = mc
        self._by_size = np.sort(events.magnitude)
        self._is_open = np.ones(len(events), dtype=bool)

    def after(self, shock: Catalog, needed_nats: float) -> BlindTime | None:
        events = self._events
        time = shock.time[0]
        size = float(shock.magnitude[0])
        radius_km = float(np.clip(2 * rupture_length_km(size), *_RADIUS_KM))
        horizon = float(np.clip(30 * blind_days(size, self._mc), *_HORIZON_DAYS))
        first, end = np.searchsorted(events.time, [time, time + horizon * DAY], side="right")
        rows = np.arange(first, end)
        rows = rows[self._is_open[rows] & (self._km_from(shock, rows) <= radius_km)]
        # What follows a larger shock is that one's doing.
        rows = rows[np.maximum.accumulate(events.magnitude[rows]) <= size][:_MOST_AFTERSHOCKS]
        magnitudes = events.magnitude[rows]
        if len(rows) < FEWEST_AFTERSHOCKS or not _begin_large(magnitudes, self._by_size):
            return None
        elapsed = (events.time[rows] - time) / DAY
        nats, recovery = fit_recovery(elapsed, magnitudes, self._by_size, size, self._mc)
        if nats < needed_nats:
            return None
        # The place may always be poorly watched, as offshore, and a network drifts. So the loss must also
        # show against the place's other events of those years.
        early = rows[elapsed <= max(10 * recovery.days, _HORIZON_DAYS[0])]
        if len(usual := self._usual_magnitudes(shock, radius_km, early)):
            mc = max(self._mc, completeness_interval(usual).low)
            nats, recovery = fit_recovery(elapsed, magnitudes, usual, size, mc)
        listed = events[rows[elapsed <= recovery.days]].at_least(recovery.mc)
        if nats < -math.log(ERROR_RATE) or not len(listed):
            return None
        place = float(shock.longitude[0]), float(shock.latitude[0])
        blind_time = BlindTime(from_numpy(time), *place, radius_km, recovery, listed)
        self._is_open &= ~blind_time.holds(events)
        return blind_time

    def _usual_magnitudes(self, shock: Catalog, radius_km: float, early: Ints) -> Floats:
        """Of the events in the radius that are nearest in time, but for the `early` aftershocks.

        The radius grows until it holds enough. If the whole period has too few, the result is empty.
        """
        is_other = self._is_open.copy()
        is_other[early] = False
        rows = np.flatnonzero(is_other)
        if len(rows) < _FEWEST_TO_COMPARE:
            return np.empty(0)
        km = self._km_from(shock, rows)
        enough_km = np.partition(km, _FEWEST_TO_COMPARE - 1)[_FEWEST_TO_COMPARE - 1]
        rows = rows[km <= max(radius_km, enough_km)]
        by_nearness = np.argsort(np.abs(self._events.time[rows] - shock.time[0]), kind="stable")
        return self._events.magnitude[rows[by_nearness[:_MOST_TO_COMPARE]]]

    def _km_from(self, shock: Catalog, rows: Ints) -> Floats:
        east = self._events.longitude[rows]
        north = self._events.latitude[rows]
        return distance_km(shock.longitude[0], shock.latitude[0], east, north)


def _begin_large(magnitudes: Floats, by_size: Floats) -> bool:
    """A quick first cut: whether, for some k, the mean rank of the first k magnitudes is unusually high."""
    ranks = sum(np.searchsorted(by_size, magnitudes + side) for side in (-EDGE_TOLERANCE, EDGE_TOLERANCE))
    lead = np.cumsum(ranks / (2 * len(by_size)) - 0.5)
    return bool((lead > _LEAST_ERRORS * np.sqrt(np.arange(1, len(magnitudes) + 1) / 12)).any())
