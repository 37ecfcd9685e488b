"""Times without events that are too long to be chance, and so show that a catalog was not watching."""

from datetime import datetime

import numpy as np

from testcenter.core.arrays import Ints, Times
from testcenter.core.coverage import Coverage, Span
from testcenter.core.times import from_numpy, to_numpy

# How many times the longest usual wait a silence must last. Where a file ends, a hole is far likelier.
WITHIN_A_FILE, AT_A_FILES_END = 10.0, 3.0
NEIGHBOURS = 1000
_FEWEST_WAITS, _ENOUGH_WAITS = 4, 20


def silences(times: Times, factor: float) -> list[Span]:
    """The waits between events, given in order, that last over `factor` times the longest usual wait.

    The longest usual wait is the 99th percentile of the 1,000 waits before, or of the 1,000 after, whichever
    is longer. So the calm before or after a sequence is no silence. Near an end of the catalog the percentile
    rises to the longest wait. With under 20 other waits the factor grows, and under 4 show nothing.
    """
    ticks = times.view(np.int64)
    ticks = ticks[np.diff(ticks, prepend=ticks[:1] - 1) > 0]
    waits = np.diff(ticks)
    if len(waits) <= _FEWEST_WAITS:
        return []
    factor *= max(1.0, _ENOUGH_WAITS / (len(waits) - 1)) ** 2
    ends = ticks.view("datetime64[us]")
    return [
        (from_numpy(ends[wait]), from_numpy(ends[wait + 1]))
        for wait in _long_for_their_block(waits, factor)
        if waits[wait] > factor * _longest_usual(waits, wait)
    ]


def watched_around(times: Times, start: datetime, end: datetime) -> Coverage:
    """What a file covers that states no dates, and is used for the time from `start` to `end`.

    That is all from its first event to its last, and on to both dates, except for silences. So a download
    that begins with a window covers it, though the first event comes a little later.
    """
    if not len(times):
        return Coverage.of([(start, end)])
    first, last = from_numpy(times[0]), from_numpy(times[-1])
    lead_in = silences(np.append(to_numpy(min(start, first)), times[: NEIGHBOURS + 1]), AT_A_FILES_END)
    lead_out = silences(np.append(times[-NEIGHBOURS - 1 :], to_numpy(max(end, last))), AT_A_FILES_END)
    at_ends = [span for span in (*lead_in, *lead_out) if span in ((start, first), (last, end))]
    whole = Coverage.of([(min(start, first), max(end, last))])
    watched = whole.without([*at_ends, *silences(times, WITHIN_A_FILE)])
    return watched.between(None, None)


def _longest_usual(waits: Ints, wait: int) -> int:
    sides = waits[max(0, wait - NEIGHBOURS) : wait], waits[wait + 1 : wait + 1 + NEIGHBOURS]
    rank = 1 + min(map(len, sides)) // 100
    return max(int(np.partition(side, -rank)[-rank]) for side in sides if len(side))


def _long_for_their_block(waits: Ints, factor: float) -> Ints:
    """A quick first cut. Of a silence's neighbours at most 2% are longer than usual, and so of its block."""
    blocks = np.pad(waits, (0, -len(waits) % NEIGHBOURS)).reshape(-1, NEIGHBOURS)
    rank = 2 + 2 * NEIGHBOURS // 100
    return np.flatnonzero(blocks > factor * np.partition(blocks, -rank)[:, -rank, None])
