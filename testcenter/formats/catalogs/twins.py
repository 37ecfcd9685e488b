"""Events that two lists have in common under different ids, and pairs that may be one event."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.formats.catalogs.duplicates import MINUTE, SECOND, among, is_derived, ticks

NO_TWIN = -1
NEAR_DEGREES = 0.3
_NEAR_MAGNITUDE = 0.7
NEAR_TIME = 3 * SECOND
_ROUNDED_MAGNITUDE = 0.051
_MOST_NEIGHBOURS = 256
_VALUES = ("longitude", "latitude", "magnitude", "depth_km")


def twins(new: pa.Table, known: pa.Table) -> tuple[Ints, Mask]:
    """For each of `new`, the row of `known` that is the same event under another id; and which others may be.

    Twins lie within 0.01 degrees and a second of each other. If either time is a whole minute, as where a
    list drops the seconds, they lie within a minute and share their magnitude too. What an agency tells apart
    stays apart: two events with ids of their own must agree exactly, and a known event that `new` lists by
    its id has no twin. No event has two twins.

    Two parts of one list share no event, yet a few of their aftershocks can lie that close. So where under a
    tenth of the events that both could list are close to another, twins may differ only by
    rounding.
    """
    twin, maybe = np.full(len(new), NO_TWIN), np.zeros(len(new), dtype=bool)
    if not len(new) or not len(known):
        return twin, maybe
    time, known_time = ticks(new), ticks(known)
    ours = np.flatnonzero(~among(new, known))
    theirs = np.flatnonzero((known_time > time.min() - MINUTE) & (known_time < time.max() + MINUTE))
    if not len(ours) or not len(theirs):
        return twin, maybe
    theirs = theirs[~among(known.take(theirs), new)]
    theirs = theirs[np.argsort(known_time[theirs], kind="stable")]
    named, known_named = _is_named(new), _is_named(known)
    values, known_values = _values(new), _values(known)
    candidates = [np.empty((3, 0))]
    for one, other in _close_in_time(time, ours, known_time, theirs):
        degrees, size, km = _differences(values[:, one], known_values[:, other])
        apart = np.abs(time[one] - known_time[other])
        rounded = (time[one] % MINUTE == 0) | (known_time[other] % MINUTE == 0)
        exact = (apart == 0) & (degrees < 1e-4) & (size < 1e-3) & ~(km > 1e-3)
        same = (degrees < 0.01) & np.where(rounded, ~(size > _ROUNDED_MAGNITUDE), apart < SECOND)
        same &= exact | ~(named[one] & known_named[other])
        unlikeness = (
            1 + apart / np.where(rounded, MINUTE, SECOND) + degrees / 0.01 + np.nan_to_num(size) / 0.1
        )
        candidates.append(np.array([one, other, np.where(exact, 0, unlikeness)])[:, same])
        maybe[one[(degrees < NEAR_DEGREES) & (size < _NEAR_MAGNITUDE)]] = True
    one, other, unlikeness = np.concatenate(candidates, axis=1)
    one, other = _paired(one.astype(np.int64), other.astype(np.int64), unlikeness)
    maybe[one] = True
    shared = int(maybe.sum()) + len(new) - len(ours)
    if 10 * shared < _events_in_common_ground(time, known_time, values, known_values):
        rounding = _is_rounding(time[one], known_time[other], values[:, one], known_values[:, other])
        one, other = one[rounding], other[rounding]
    twin[one] = other
    return twin, maybe & (twin == NO_TWIN)


def close_events(events: pa.Table, agencies: pa.Array | None) -> int:
    """How many events of one list, in time order, follow another so closely that the two may be one.

    One agency's aftershocks can be that close too. So its own pairs count only if they are at least three
    times as frequent as pairs that lie a few more seconds apart.
    """
    time = ticks(events)
    between_agencies, within_one = np.zeros((2, len(events)), dtype=bool)
    close = further = 0
    for earlier, alike in alike_pairs(time, _values(events), 4 * NEAR_TIME, NEAR_DEGREES):
        soon = time[alike] - time[earlier] < NEAR_TIME
        timed = (time[alike] % MINUTE != 0) | (time[earlier] % MINUTE != 0)
        two_agencies = _agency(events, agencies, alike) != _agency(events, agencies, earlier)
        between_agencies[alike[soon & two_agencies]] = True
        within_one[alike[soon & timed & ~two_agencies]] = True
        close += int((soon & timed & ~two_agencies).sum())
        further += int((~soon & ~two_agencies).sum())
    return int((between_agencies | within_one if close > further else between_agencies).sum())


def alike_pairs(time: Ints, values: Floats, reach: int, degrees: float) -> Iterator[tuple[Ints, Ints]]:
    """Batches of an earlier and a later event of one list, of like size and within `reach` and `degrees`.

    `time` and `reach` are in ticks. The rows of `values` are longitude, latitude, magnitude and depth.
    """
    later = np.flatnonzero(np.diff(time) < reach) + 1
    for step in range(1, _MOST_NEIGHBOURS):
        later = later[later >= step]
        later = later[time[later] - time[later - step] < reach]
        if not len(later):
            break
        apart, size, _ = _differences(values[:, later], values[:, later - step])
        alike = later[(apart < degrees) & (size < _NEAR_MAGNITUDE)]
        yield alike - step, alike


def _agency(events: pa.Table, agencies: pa.Array | None, rows: Ints) -> np.ndarray:
    """Where no column names it, the two letters with which an id begins do."""
    if agencies is not None:
        return agencies.take(rows).to_numpy(zero_copy_only=False)
    start = pc.utf8_slice_codeunits(events["event_id"].take(rows), 0, 2)
    return pc.if_else(pc.utf8_is_alpha(start), start, "").to_numpy()


def _events_in_common_ground(time: Ints, known_time: Ints, values: Floats, known_values: Floats) -> int:
    """How many events two lists could share: the fewer of theirs in the time, box and magnitudes of both."""
    lists = [np.vstack([time, values[:3]]), np.vstack([known_time, known_values[:3]])]
    margins = np.array([MINUTE, 0.01, 0.01, _ROUNDED_MAGNITUDE])
    low = np.max([np.fmin.reduce(events, axis=1) for events in lists], axis=0) - margins
    high = np.min([np.fmax.reduce(events, axis=1) for events in lists], axis=0) + margins
    return min(int(((low <= events.T) & (high >= events.T)).all(axis=1).sum()) for events in lists)


def _is_rounding(time: Ints, other_time: Ints, values: Floats, others: Floats) -> Mask:
    """Whether one event could be the other, written with fewer digits."""
    steps = np.array([MINUTE, SECOND, SECOND // 10, SECOND // 100, SECOND // 1000])[:, None]
    shortened = ((time % steps == 0) | (other_time % steps == 0)) & (np.abs(time - other_time) < steps)
    degrees, size, km = _differences(values, others)
    return (
        (shortened.any(axis=0) | (time == other_time))
        & (degrees < 0.0051)
        & ~(size > _ROUNDED_MAGNITUDE)
        & ~(km > 0.51)
    )


def _is_named(rows: pa.Table) -> Mask:
    return ~is_derived(rows["event_id"]) & pc.not_equal(rows["event_id"], "").to_numpy()


def _values(rows: pa.Table) -> Floats:
    return np.array([rows[name].to_numpy() for name in _VALUES])


def _differences(values: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
    """In degrees, in magnitude and in depth."""
    east, north, size, km = np.abs(values - others)
    return np.maximum(np.minimum(east, 360 - east), north), size, km


def _close_in_time(time: Ints, ours: Ints, known_time: Ints, theirs: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Batches of pairs: under 3 seconds apart, or under a minute if either time is a whole minute."""
    whole = known_time[theirs] % MINUTE == 0
    reach = np.where(time[ours] % MINUTE == 0, MINUTE, NEAR_TIME)
    for others, within in ((theirs[~whole], reach), (theirs[whole], MINUTE)):
        first, end = np.searchsorted(known_time[others], [time[ours] - within + 1, time[ours] + within])
        waiting = np.arange(len(ours))
        for step in range(_MOST_NEIGHBOURS):
            waiting = waiting[first[waiting] + step < end[waiting]]
            if not len(waiting):
                break
            yield ours[waiting], others[first[waiting] + step]


def _paired(one: Ints, other: Ints, unlikeness: Floats) -> tuple[Ints, Ints]:
    """Of the candidate pairs, those that agree exactly, and then as many more as share no event."""
    exact = np.flatnonzero(unlikeness == 0)
    exact = exact[_most_pairs(one[exact], other[exact])]
    rest = np.flatnonzero(~np.isin(one, one[exact]) & ~np.isin(other, other[exact]))
    rest = rest[np.argsort(unlikeness[rest], kind="stable")]
    taken = np.concatenate([exact, rest[_most_pairs(one[rest], other[rest])]])
    return one[taken], other[taken]


def _most_pairs(one: Ints, other: Ints) -> Mask:
    """A largest matching. The search takes the pairs in their order, so it leans to the earlier ones."""
    if not len(one) or max(np.bincount(one).max(), np.bincount(other).max()) == 1:
        return np.ones(len(one), dtype=bool)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    _, first_seen, inverse = np.unique(one, return_index=True, return_inverse=True)
    row = np.argsort(np.argsort(first_seen))[inverse]
    starts = np.append(0, np.cumsum(np.bincount(row))).astype(np.int32)
    columns = other[np.argsort(row, kind="stable")].astype(np.int32)
    graph = csr_array((np.ones(len(row), dtype=bool), columns, starts))
    return maximum_bipartite_matching(graph, perm_type="column")[row] == other
