"""The earthquakes before a cut-off, in windows like the round to come. They show what it could bring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Ints, Mask, Times
from testcenter.core.coverage import Coverage
from testcenter.core.packing import digest
from testcenter.core.schedule import Period, Round, Schedule
from testcenter.core.times import to_numpy
from testcenter.scoring.case import Events
from testcenter.scoring.evidence import BUSIEST_WINDOWS

_MONTH = Period(months=1).mean_seconds
_FEWEST_BLOCKS, _MOST_BLOCKS = 6, 120
_REPLAYED_WINDOWS, _REPLAYED_MONTHS = 120, 120
_MOST_WINDOWS = 100_000


@dataclass(frozen=True, eq=False)
class Busiest:
    """The events of the busiest past windows, and the number of the window that each is in."""

    events: Events
    window: Ints

    def select(self, kept: Mask) -> "Busiest":
        return Busiest(self.events[kept], self.window[kept])

    @cached_property
    def digest(self) -> str:
        return digest([self.events.cells.tolist(), self.window.tolist()])


def block_count(schedule: Schedule) -> int:
    """A round of half a year or more gives its evidence month by month, or in 120 equal parts."""
    months = round(schedule.window.mean_seconds / _MONTH)
    return 1 if months < _FEWEST_BLOCKS else min(months, _MOST_BLOCKS)


def window_edges(
    start: datetime, step: Period, since: datetime, until: datetime, most: int = _MOST_WINDOWS
) -> Times:
    """The edges of the whole back-to-back windows from `since` to `until`.

    One edge falls on `start`, and at `most` that many windows lie before it.
    """
    windows = Schedule(start, step)
    since = max(since, step.after(datetime(1, 1, 1, tzinfo=UTC), 2))
    first = windows.index_of(since)
    if step.after(start, first) < since:
        first += 1
    first = max(first, -most)
    return windows.boundaries(first, max(first, windows.index_of(until)))


def ended_by(edges: Times, when: datetime) -> int:
    """How many of the windows have ended by `when`."""
    return max(0, int(np.searchsorted(edges, to_numpy(when), side="right")) - 1)


def whole_windows(edges: Times, watched: Coverage) -> list[tuple[int, int]]:
    """For each span that holds whole windows: the number of its first, and of the one after its last."""
    runs = (
        (int(np.searchsorted(edges, to_numpy(start))), ended_by(edges, end)) for start, end in watched.spans
    )
    return [(first, end) for first, end in runs if first < end]


def busiest_before(
    schedule: Schedule, times: Times, events: Events, pasts: Sequence[Coverage], rounds: Sequence[Round]
) -> Iterator[tuple[int, Busiest]]:
    """For each round: how many past windows of a block's length are replayed, and the busiest of them.

    They are those of the last ten years, or the last 120, or all since the experiment began: whichever
    reaches furthest back. Only windows within the round's past count.
    """
    blocks = block_count(schedule)
    step = schedule.window
    if blocks > 1:
        step = Period(seconds=step.mean_seconds // blocks)
    most = min(max(_REPLAYED_WINDOWS, _REPLAYED_MONTHS * _MONTH // step.mean_seconds), _MOST_WINDOWS)
    since = min((past.since for past in pasts if past.since), default=rounds[0].start)
    edges = window_edges(schedule.start, step, since, rounds[-1].start, most)
    firsts = np.searchsorted(times, edges)
    counts = np.diff(firsts)
    order = counts * len(counts) + np.arange(len(counts))  # of equally busy windows, the later
    before_start = ended_by(edges, schedule.start)
    last_top = rows = np.zeros(0, dtype=np.int64)
    busiest = Busiest(events[rows], rows)
    for round_, past in zip(rounds, pasts, strict=True):
        earliest = min(before_start, ended_by(edges, round_.cutoff) - most)
        runs = (np.arange(max(first, earliest), end) for first, end in whole_windows(edges, past))
        replayed = np.concatenate([rows[:0], *runs])
        top = replayed[counts[replayed] > 0]
        if len(top) > BUSIEST_WINDOWS:
            top = np.sort(top[np.argpartition(order[top], -BUSIEST_WINDOWS)[-BUSIEST_WINDOWS:]])
        if not np.array_equal(top, last_top):
            last_top = top
            rows = np.concatenate([rows[:0], *(np.arange(firsts[n], firsts[n + 1]) for n in last_top)])
            busiest = Busiest(events[rows], np.repeat(np.arange(len(last_top)), counts[last_top]))
        yield len(replayed), busiest
