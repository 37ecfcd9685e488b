"""The events on which the searches count, so that aftershocks and swarms do not pass for faults.

Window declustering keeps the largest event of each sequence, which bends the distribution of magnitudes. Here
an event is kept if its place has been quiet for a while. That depends on earlier events alone, so the kept
magnitudes are a fair sample. It also takes a second for a million events.
"""

import numpy as np

from testcenter.catalog_check.places import cells_of
from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.times import DAY
from testcenter.seismology import blind_days, completeness

_CELLS_ACROSS = 25
_CELL_DEGREES = 0.2, 2.0
_QUIET_SHARE = 0.12  # of a cell's usual wait
_LONGEST_QUIET_DAYS = 30.0
_LONGEST_BLIND_DAYS = 3.0
# About this share of a change of rate, in logarithms, shows among the kept events: a busier cell loses more.
RATE_RESPONSE = 0.8


def independent(events: Catalog) -> Mask:
    """Which events came after a quiet time in their cell, and not just after a large shock anywhere."""
    if len(events) < 2:
        return np.ones(len(events), dtype=bool)
    days = (events.time - events.time[0]) / DAY
    start, end = np.quantile(days, [0.01, 0.99])
    extent = max(np.ptp(np.quantile(along, [0.01, 0.99])) for along in (events.longitude, events.latitude))
    degrees = float(np.clip(extent / _CELLS_ACROSS, *_CELL_DEGREES))
    blind = blind_days(events.magnitude, completeness(events.magnitude))
    blind_until = np.maximum.accumulate(
        days + np.minimum(blind, min(_LONGEST_BLIND_DAYS, (end - start) / 10))
    )
    kept = np.append(True, days[1:] >= blind_until[:-1])
    for offset in (0.0, 0.5):  # a sequence on the edge of one grid's cell lies inside the other's
        kept &= _follows_quiet(days, cells_of(events, degrees, offset), start, end)
    return kept


def _follows_quiet(days: Floats, cells: Ints, start: float, end: float) -> Mask:
    """A cell's usual wait is half the length of the wait that holds a random moment: bursts do not count."""
    order = np.sort(cells * len(days) + np.arange(len(days))) % len(days)
    is_first = np.diff(cells[order], prepend=-1) != 0
    firsts = np.flatnonzero(is_first)
    within = np.clip(days[order], start, end)
    waits = np.where(is_first, within - start, np.diff(within, prepend=start))
    last_waits = end - within[np.append(firsts[1:], len(days)) - 1]
    usual = (np.add.reduceat(waits**2, firsts) + last_waits**2) / (2 * max(end - start, 1e-9))
    quiet = np.minimum(_QUIET_SHARE * usual, _LONGEST_QUIET_DAYS)[np.cumsum(is_first) - 1]
    kept = np.empty(len(days), dtype=bool)
    kept[order] = is_first | (np.diff(days[order], prepend=0) > quiet)
    return kept
