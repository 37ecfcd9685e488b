"""The hours or days after a large shock, in which the catalog misses small events."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, duration_words, point_words
from testcenter.catalog_check.places import box_of
from testcenter.core.arrays import EDGE_TOLERANCE, Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.core.times import DAY, from_numpy, short, to_numpy
from testcenter.seismology import blind_days, distance_km, rupture_length_km
from testcenter.seismology.blindness import RECOVERY_SLOPE

# Networks differ, so the length is fitted, with each of these slopes and of these last steps down to Mc.
_SHAPES = ((RECOVERY_SLOPE, 0.0), (0.4, 0.0), (0.0, 0.5), (0.0, 1.0))
_STILL_LISTED = (0.03, 0.3)  # the share of the events below the raised threshold
_LEAST_EXCESS = 1.5  # of a shock over Mc
_ALWAYS_HEARD = 1.0  # an event this far below the shock is not hidden by it
_MOST_SHOCKS = 500
_FEWEST_AFTERSHOCKS = 5
_MOST_AFTERSHOCKS = 5000
_FEWEST_TO_COMPARE = 50
_RADIUS_KM = 50.0, 600.0
_HORIZON_DAYS = 2.0, 60.0
_LENGTHS = 40
_LEAST_ERRORS = 2.5


@dataclass(frozen=True)
class Recovery:
    """For `days` after a shock, the catalog is complete only from `mc + step + slope * log10(days / t)`."""

    shock_magnitude: float
    mc: float
    days: float
    slope: float
    step: float

    def threshold(self, elapsed_days: Floats) -> Floats:
        raised = self.step + self.slope * np.log10(self.days / np.maximum(elapsed_days, 1e-9))
        highest = max(self.shock_magnitude - _ALWAYS_HEARD, self.mc)
        return np.where(elapsed_days <= self.days, np.minimum(self.mc + raised, highest), self.mc)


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
            "A right forecast would seem too high then. Choose a higher target, or leave the marked rounds "
            "out. Use b-positive for the b-value."
        )
        return Finding("aftershock-incompleteness", self.since, self.until, text, advice, self.box)


def blind_times(events: Catalog, mc: Floats, shocks: Catalog, shock_mc: Floats) -> list[BlindTime]:
    """In order of time. `shocks` may lie outside the region. Each event and shock has the Mc of its time.

    The magnitudes of a shock's first aftershocks are compared with those of its surroundings at other times.
    How many there are plays no part, so a sequence that is listed whole gives no finding.
    """
    excess = np.nan_to_num(shocks.magnitude - shock_mc)
    largest = np.argsort(-excess, kind="stable")[:_MOST_SHOCKS]
    largest = largest[excess[largest] >= _LEAST_EXCESS]
    is_complete = events.magnitude + EDGE_TOLERANCE >= mc
    events, mc = events[is_complete], mc[is_complete]
    is_open = np.ones(len(events), dtype=bool)
    ordinary = np.sort(events.magnitude - mc)
    blind: list[BlindTime] = []
    for rank, row in enumerate(largest, 1):
        shock = shocks[row : row + 1]
        if any(
            earlier.holds(shock)[0]
            for earlier in blind
            if earlier.since <= from_numpy(shock.time[0]) <= earlier.until
        ):
            continue
        # The larger a shock, the more it gets of the error rate.
        needed = math.log(rank * (1 + math.log(len(largest))) / ERROR_RATE)
        if found := _after_shock(shock, float(shock_mc[row]), events, mc, is_open, ordinary, needed):
            blind.append(found)
            is_open &= ~found.holds(events)
    return sorted(blind, key=lambda time: time.since)


def _after_shock(
    shock: Catalog,
    shock_mc: float,
    events: Catalog,
    mc: Floats,
    is_open: Mask,
    ordinary: Floats,
    needed: float,
) -> BlindTime | None:
    """`ordinary` are the excesses over Mc of the whole catalog, in order of size. `needed` is in nats."""
    time, east, north, size = shock.time[0], shock.longitude[0], shock.latitude[0], shock.magnitude[0]
    radius_km = float(np.clip(2 * rupture_length_km(size), *_RADIUS_KM))
    horizon = float(np.clip(30 * blind_days(size, shock_mc), *_HORIZON_DAYS))
    first, end = np.searchsorted(events.time, [time, time + horizon * DAY], side="right")
    rows = np.arange(first, end)
    rows = rows[
        is_open[rows] & (distance_km(east, north, events.longitude[rows], events.latitude[rows]) <= radius_km)
    ]
    # What follows a larger shock is that one's doing.
    rows = rows[np.maximum.accumulate(events.magnitude[rows]) <= size][:_MOST_AFTERSHOCKS]
    if len(rows) < _FEWEST_AFTERSHOCKS or not _begin_large(events.magnitude[rows] - shock_mc, ordinary):
        return None
    elapsed = (events.time[rows] - time) / DAY
    nats, recovery = _fit(elapsed, events.magnitude[rows], float(size), shock_mc, ordinary)
    if nats < needed:
        return None
    # The place may always be poorly watched, as offshore. So the same must hold against its own other events.
    others = np.flatnonzero(is_open & (mc == shock_mc) & (np.abs(events.latitude - north) <= radius_km / 111))
    others = others[distance_km(east, north, events.longitude[others], events.latitude[others]) <= radius_km]
    others = np.setdiff1d(others, rows[elapsed <= 10 * recovery.days], assume_unique=True)
    if len(others) >= _FEWEST_TO_COMPARE:
        local = np.sort(events.magnitude[others] - shock_mc)
        nats, recovery = _fit(elapsed, events.magnitude[rows], float(size), shock_mc, local)
    if nats < needed:
        return None
    listed = events[rows[elapsed <= recovery.days]]
    return BlindTime(from_numpy(time), float(east), float(north), radius_km, recovery, listed)


def _begin_large(excess: Floats, ordinary: Floats) -> bool:
    """A quick first cut: whether, for some k, the mean rank of the first k magnitudes is unusually high."""
    ranks = sum(np.searchsorted(ordinary, excess + side) for side in (-EDGE_TOLERANCE, EDGE_TOLERANCE))
    lead = np.cumsum(ranks / (2 * len(ordinary)) - 0.5)
    return bool((lead > _LEAST_ERRORS * np.sqrt(np.arange(1, len(excess) + 1) / 12)).any())


def _fit(
    elapsed: Floats, magnitudes: Floats, size: float, mc: float, ordinary: Floats
) -> tuple[float, Recovery]:
    """The log of the mean likelihood ratio of all recoveries, and the likeliest of them.

    Where nothing is missed, that mean exceeds 1 / p with a chance of p at most, by Markov's inequality.
    """
    counts = np.unique(np.geomspace(_FEWEST_AFTERSHOCKS, len(elapsed), _LENGTHS).round().astype(np.int64))
    recoveries, nats = [], []
    for slope, step in _SHAPES:
        for count in counts:
            recovery = Recovery(size, mc, float(elapsed[count - 1]), slope, step)
            threshold = recovery.threshold(elapsed[:count]) - EDGE_TOLERANCE
            share_below = np.searchsorted(ordinary, threshold - mc) / (len(ordinary) + 1)
            below = int((magnitudes[:count] < threshold).sum())
            for listed in _STILL_LISTED:
                recoveries.append(recovery)
                nats.append(below * math.log(listed) - np.log1p(-(1 - listed) * share_below).sum())
    return float(np.logaddexp.reduce(nats) - math.log(len(nats))), recoveries[int(np.argmax(nats))]
