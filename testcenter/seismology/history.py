"""The part of a catalog's past that tells the rate of targets: the time that is covered and complete."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from testcenter.core.arrays import Floats, Times
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Completeness, without_open_gap
from testcenter.core.grid import Grid
from testcenter.core.target import Target
from testcenter.core.times import from_numpy, to_numpy
from testcenter.seismology.completeness_estimates import completeness_interval
from testcenter.seismology.declustering import mainshocks
from testcenter.seismology.silences import NEIGHBOURS, WITHIN_A_FILE, silences

HALF_A_BIN = 0.051  # a catalog that is complete from 4.0 is so for a target of 3.95
STRAY_EVENTS = 20
# The estimate is renewed each time that the catalog has grown by this factor.
_GROWTH = 1.05
# An era ends where the mean magnitude falls by this much, and by this many standard errors.
_LEAST_FALL, _LEAST_ERRORS = 0.1, 4.5
_LIKELY_WITHIN_NATS = 2.0
# An era lacks targets if their rate is under this share of the later one, with this p-value.
_LOW_SHARE = 2 / 3
_VERY_LOW_SHARE = 1 / 4
_P_VALUE = 1e-3
_FEWEST_LATER_TARGETS = 10
_LONGER_THAN_A_SEQUENCE = 20 * 365.25


class History:
    """For one catalog and one target. What it says of a cut-off rests on the events before that alone."""

    def __init__(
        self, catalog: Catalog, coverage: Coverage, grid: Grid, target: Target, stated: Sequence[Completeness]
    ) -> None:
        self._catalog, self._coverage, self._stated = catalog, coverage, stated
        self._grid, self._target = grid, target
        self._after_strays: dict[int, datetime | None] = {}
        self._complete_from: dict[int, datetime | None] = {}

    def before(self, cutoff: datetime) -> Coverage:
        """The covered time in which the stated completeness reaches the target, or else the estimated one."""
        covered = self._coverage.between(None, cutoff)
        if steps := without_open_gap([step for step in self._stated if step.since < cutoff]):
            return _stated_part(covered, steps, self._target.min_magnitude, cutoff)
        starts = filter(None, (self._start_of_recording(cutoff), self._start_of_completeness(cutoff)))
        return covered.between(max(starts, default=None), None)

    @cached_property
    def _times(self) -> Times:
        return self._catalog.time[self._coverage.holds(self._catalog.time)]

    @cached_property
    def _regional(self) -> Catalog:
        events = self._catalog
        inside = self._grid.locate(events.longitude, events.latitude) >= 0
        return events[inside & self._target.within_depth(events.depth_km) & self._coverage.holds(events.time)]

    @cached_property
    def _independent_targets(self) -> Times:
        targets = self._regional.at_least(self._target.min_magnitude)
        return targets.time[mainshocks(targets, "uhrhammer")]

    def _start_of_recording(self, cutoff: datetime) -> datetime | None:
        """After a silence that only the start of the coverage, or a few stray events, come before."""
        count = _rounded_down(min(int(np.searchsorted(self._times, to_numpy(cutoff))), NEIGHBOURS))
        if count not in self._after_strays and self._coverage.since:
            times = np.append(to_numpy(self._coverage.since), self._times[:count])
            last_stray = from_numpy(times[:STRAY_EVENTS][-1])
            ends = [end for start, end in silences(times, WITHIN_A_FILE) if start <= last_stray]
            after_holes = {end for _, end in self._coverage.holes}  # what was covered before a hole counts
            self._after_strays[count] = max((end for end in ends if end not in after_holes), default=None)
        return self._after_strays.get(count)

    def _start_of_completeness(self, cutoff: datetime) -> datetime | None:
        count = _rounded_down(self._regional.count_before(cutoff))
        if count not in self._complete_from:
            events = self._regional[:count]
            starts = (
                (self._after_last_poor_era(events), self._after_last_lasting_rise(events)) if count else ()
            )
            self._complete_from[count] = max(filter(None, starts), default=None)
        return self._complete_from[count]

    def _after_last_poor_era(self, events: Catalog) -> datetime | None:
        """An era is poor if it lists larger events than later ones do, and too few independent targets.

        Neither sign will do alone: a network may improve far below the target, and activity may really rise.
        If the era is complete down to the target by the estimate that the catalog's check uses, only a very
        low rate counts.
        """
        ends = sorted(_falls_of_magnitude(events.magnitude, 0, len(events)))
        for first, end in reversed(list(pairwise([0, *ends]))):
            edges = events.time[[first, end, -1]]
            counts = np.diff(np.searchsorted(self._independent_targets, edges))
            days = -np.diff(self._coverage.days_since(edges))
            if not _has_too_few(counts, days, _LOW_SHARE):
                continue
            mc = completeness_interval(events.magnitude[first:end]).value
            looks_complete = mc <= self._target.min_magnitude + HALF_A_BIN
            if not looks_complete or _has_too_few(counts, days, _VERY_LOW_SHARE):
                return from_numpy(edges[1])
        return None

    def _after_last_lasting_rise(self, events: Catalog) -> datetime | None:
        """Old records miss events of every size. Their sign is a rate far below that of the last decades."""
        times = self._independent_targets
        times = times[: np.searchsorted(times, events.time[-1], side="right")]
        ago = self._coverage.days_since(times) - self._coverage.days_since(events.time[-1:])
        first = after_lasting_rises(ago)
        return from_numpy(times[first]) if first else None


def after_lasting_rises(days_ago: Floats) -> int:
    """The first independent event after the last rise of their rate to four times as much, for decades."""
    first = 0
    while (rise := _lasting_rise(days_ago[first:])) is not None:
        first += rise
    return first


def _stated_part(
    covered: Coverage, steps: Sequence[Completeness], target: float, cutoff: datetime
) -> Coverage:
    """If no step reaches the target, those that come nearest are the best there is."""
    bearable = max(target, min(step.magnitude for step in steps)) + HALF_A_BIN
    ends = [*(step.since for step in steps[1:]), cutoff]
    poor = [(step.since, end) for step, end in zip(steps, ends, strict=True) if step.magnitude > bearable]
    return covered.without(poor).between(steps[0].since, None)


def _rounded_down(count: int) -> int:
    return min(count, int(_GROWTH ** int(np.log(count) / np.log(_GROWTH) + 1e-9) + 1e-6)) if count else 0


def _falls_of_magnitude(magnitudes: Floats, first: int, end: int) -> Iterator[int]:
    """The events from `first` to `end` at which the mean magnitude falls, by binary segmentation."""
    sizes = magnitudes[first:end]
    if len(sizes) <= STRAY_EVENTS or not np.ptp(sizes):
        return
    earlier = np.arange(1, len(sizes) - STRAY_EVENTS + 1)
    later = len(sizes) - earlier
    sums = np.cumsum(sizes)[: len(earlier)]
    fall = sums / earlier - (sizes.sum() - sums) / later
    errors = fall / (sizes.std() * np.sqrt(1 / earlier + 1 / later))
    best = int(np.argmax(errors))
    if errors[best] >= _LEAST_ERRORS and fall[best] >= _LEAST_FALL:
        # The last likely place: to begin a little late costs little, but to begin early may add empty years.
        likely = errors >= np.sqrt(errors[best] ** 2 - 2 * _LIKELY_WITHIN_NATS)
        split = first + int(earlier[likely][-1])
        yield split
        yield from _falls_of_magnitude(magnitudes, first, split)
        yield from _falls_of_magnitude(magnitudes, split, end)


def _lasting_rise(days_ago: Floats) -> int | None:
    """The event at which a step in a Poisson rate is likeliest, if the rate before it is very low."""
    earlier = np.flatnonzero((days_ago >= _LONGER_THAN_A_SEQUENCE) & (days_ago < days_ago[:1]))
    if not len(earlier):
        return None
    counts = np.array([earlier, len(days_ago) - earlier])
    days = np.array([days_ago[0] - days_ago[earlier], days_ago[earlier]])
    rates = counts / days
    best = int(np.argmax(np.where(rates[0] < rates[1], (counts * np.log(rates)).sum(axis=0), -np.inf)))
    # The first half of the later time must show it, or one late burst would pass for a lasting rise.
    in_first_half = (days_ago[earlier[best] :] > days[1, best] / 2).sum()
    compared = np.array([earlier[best], in_first_half]), days[:, best] * [1, 0.5]
    is_rise = _has_too_few(*compared, _VERY_LOW_SHARE, tries=len(earlier))
    return int(earlier[best]) if is_rise else None


def _has_too_few(counts: np.ndarray, days: Floats, share: float, tries: int = 1) -> bool:
    """Whether the first of two spans has under `share` of the second's rate, and by a binomial test less."""
    from scipy.special import bdtr

    if counts[1] < _FEWEST_LATER_TARGETS or counts[0] * days[1] >= share * counts[1] * days[0]:
        return False
    return bool(bdtr(counts[0], counts.sum(), days[0] / days.sum()) < _P_VALUE / tries)
