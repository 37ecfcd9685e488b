"""Times in which the catalog goes on, but lists far fewer events than both before and after."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from testcenter.catalog_check.findings import ERROR_RATE, Finding, span_words
from testcenter.catalog_check.gaps import Gap
from testcenter.catalog_check.periods import Period
from testcenter.catalog_check.statistics import binomial_nats, p_value, two_share_nats
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.times import from_numpy, to_numpy
from testcenter.seismology.completeness_estimates import (
    FEWEST_EVENTS,
    Estimate,
    completeness_interval,
    tenths,
)

_FEWEST_EVENTS = 8
_MOST_RATIO = 0.65  # of the rate in a loss to that on its quieter side
_SIDE_LENGTHS = 2.0  # how long each side is, in lengths of the loss
_MOST_TRIED = 8
_PARTS = 8
_MOST_RATIO_OF_ALL = 0.8
# Real independent events still cluster a little, so a loss needs far more evidence than chance would ask.
_CAUTION = 1e-2


@dataclass(frozen=True)
class Losses:
    """A loss of events of every size is one of the `gaps`. A loss of small ones is one of the `lapses`."""

    gaps: Sequence[Gap] = ()
    lapses: Sequence[Period] = ()

    def findings(self) -> Iterator[Finding]:
        yield from (gap.finding() for gap in self.gaps)
        for lapse in self.lapses:
            text = (
                f"Small events are missing {span_words(lapse.since, lapse.until)}. In that time the catalog "
                f"is complete only from M{lapse.mc.value:.1f}."
            )
            advice = "Import what is missing, or state the experiment's completeness."
            yield Finding("completeness-change", lapse.since, lapse.until, text, advice)

    def left_of(self, coverage: Coverage) -> Coverage:
        """The coverage without the times of the losses."""
        spans = [(gap.since, gap.until) for gap in self.gaps]
        return coverage.without([*spans, *((lapse.since, lapse.until) for lapse in self.lapses)])


def find_losses(events: Catalog, independent: Catalog, watched: Coverage, known: Sequence[Period]) -> Losses:
    """`known` are the periods of completeness so far. A loss that they explain is passed over."""
    gaps: list[Gap] = []
    lapses: list[Period] = []
    for _ in range(_MOST_TRIED):
        independent = independent[watched.holds(independent.time)]
        days = -watched.days_since(independent.time)
        if (dip := _deepest_dip(days)) is None:
            break
        first, last = dip
        since, until = map(from_numpy, independent.time[[first, last]])
        before, after = _sides(days, days[first], days[last])
        inside = independent.magnitude[first + 1 : last]
        around = independent.magnitude[np.r_[before:first, last + 1 : after]]
        if _all_events_dip(events, watched, since, until):
            if _lacks_small_events(inside, around):
                mc = _completeness_within(events, since, until)
                stated = max(period.mc.value for period in known if _holds_middle(period, since, until))
                if mc.value > stated + 0.15:
                    lapses.append(Period(since, until, mc))
            else:
                length = days[last] - days[first]
                ratio = len(inside) / length * (days[after - 1] - days[before] - length) / len(around)
                gaps.append(Gap(since, until, share=float(1 - ratio)))
        watched = watched.without([(since, until)])
    return Losses(gaps, lapses)


def _completeness_within(events: Catalog, since: datetime, until: datetime) -> Estimate:
    """The ends are left out, since they may reach past the loss. Of too few events, their lower quartile."""
    magnitudes = events.between(since, until).magnitude
    margin = len(magnitudes) // 10
    magnitudes = magnitudes[margin : len(magnitudes) - margin]
    if len(magnitudes) >= FEWEST_EVENTS:
        return completeness_interval(magnitudes)
    return Estimate(*(np.quantile(tenths(magnitudes), [0.25, 0.0, 0.9], method="higher") / 10).tolist())


def _holds_middle(period: Period, since: datetime, until: datetime) -> bool:
    return period.since <= since + (until - since) / 2 <= period.until


def _sides(days: Floats, start: float, end: float) -> tuple[int, int]:
    """The first row of the side before a span, and the row that follows the side after it."""
    reach = _SIDE_LENGTHS * (end - start)
    return int(np.searchsorted(days, start - reach)), int(np.searchsorted(days, end + reach))


def _deepest_dip(days: Floats) -> tuple[int, int] | None:
    """The rows of the two events between which the rate lies most clearly below that of both sides."""
    if len(days) < 8 * _FEWEST_EVENTS:
        return None
    sizes = np.geomspace(_FEWEST_EVENTS, len(days) // 4, 2 * int(math.log2(len(days)))).astype(np.int64)
    firsts = [np.arange(0, len(days) - size, max(size // 6, 4)) for size in sizes]
    first = np.concatenate(firsts)
    count = np.repeat(sizes, [len(rows) for rows in firsts])
    start, end = days[first], days[first + count]
    length = np.maximum(end - start, 1e-9)
    side_days = np.clip([start - days[0], days[-1] - end], 1e-9, _SIDE_LENGTHS * length)
    side_counts = np.array(
        [
            first - np.searchsorted(days, start - side_days[0]),
            np.searchsorted(days, end + side_days[1]) - first - count,
        ]
    )
    usual = (side_counts / side_days).min(axis=0)
    tried = np.flatnonzero((count <= _MOST_RATIO * usual * length) & (side_days.min(axis=0) >= length / 2))
    if not len(tried):
        return None
    shares = length[tried] / (length[tried] + side_days[:, tried])
    nats = binomial_nats(count[tried], count[tried] + side_counts[:, tried], shares).min(axis=0)
    if p_value(nats.max()) * len(first) >= ERROR_RATE * _CAUTION:
        return None
    best = tried[np.argmax(nats)]
    low, high = _sides(days, start[best], end[best])
    rate = count[best] / length[best]
    # The likeliest ends: each wait counts by its log-likelihood ratio of the lower rate to the usual one.
    gains = math.log(rate / usual[best]) + (usual[best] - rate) * np.diff(days[low:high])
    sums = np.append(0, np.cumsum(gains))
    middle = int(first[best] + count[best] // 2) - low
    return low + int(np.argmin(sums[:middle])), low + middle + int(np.argmax(sums[middle:]))


def _all_events_dip(events: Catalog, watched: Coverage, since: datetime, until: datetime) -> bool:
    """A large sequence leaves few events independent, but is no loss. So the quiet parts are compared."""
    days = -watched.days_since(events.time[watched.holds(events.time)])
    start, end = -watched.days_since(np.array([to_numpy(since), to_numpy(until)]))
    edges = start + (end - start) * np.linspace(-1, 2, 3 * _PARTS + 1)
    before, inside, after = np.quantile(
        np.diff(np.searchsorted(days, edges)).reshape(3, _PARTS), 0.25, axis=1
    )
    return bool(inside <= _MOST_RATIO_OF_ALL * min(before, after))


def _lacks_small_events(inside: Floats, around: Floats) -> bool:
    small = np.quantile(around, 0.3)
    few, usual = (np.count_nonzero(magnitudes <= small) for magnitudes in (inside, around))
    nats = float(two_share_nats(few, len(inside), usual, len(around)))
    return bool(few * len(around) < 0.75 * usual * len(inside)) and p_value(nats) < ERROR_RATE
