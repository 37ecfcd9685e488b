"""When, and where, the distribution of magnitudes changes.

All of this works on independent events. Their magnitudes do not depend on how many there are, so a change of
activity is no change here.
"""

from itertools import pairwise

import numpy as np

from testcenter.catalog_check.places import box_of
from testcenter.catalog_check.statistics import p_value, two_share_nats
from testcenter.core.arrays import Floats, Ints
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box

FEWEST_IN_A_PERIOD = 15
_BLOCKS = 32
_QUANTILES = 0.03, 0.1, 0.2, 0.35, 0.5, 0.7
_LIKELY_WITHIN_NATS = 4.0
_STRIPS = 8
_LOCAL_NATS = 5.0


def classes_of(magnitudes: Floats) -> Ints:
    """Magnitudes in a few classes, which are finest among the small ones."""
    edges = np.unique(np.quantile(magnitudes, _QUANTILES, method="lower"))
    return np.searchsorted(edges + 1e-6, magnitudes)


def change_points(magnitudes: Floats, error_rate: float) -> list[int]:
    """The positions at which a new period begins, in order.

    Each stretch is compared with the rest, by its share of events below each of a few magnitudes. One that
    differs is cut out, and the search goes on in the parts.
    """
    count = len(magnitudes)
    if count < 3 * FEWEST_IN_A_PERIOD:
        return []
    classes = classes_of(magnitudes)
    near_ends = FEWEST_IN_A_PERIOD * 2 ** np.arange(20)
    near_ends = near_ends[near_ends < count / _BLOCKS]
    even = np.linspace(0, count, min(_BLOCKS, count // FEWEST_IN_A_PERIOD) + 1).astype(np.int64)
    edges = np.unique(np.concatenate([even, near_ends, count - near_ends]))
    in_blocks = [np.bincount(classes[a:b], minlength=classes.max() + 1) for a, b in pairwise(edges)]
    below = np.pad(np.cumsum(np.cumsum(in_blocks, axis=0), axis=1), ((1, 0), (0, 0)))
    first, end = np.triu_indices(len(edges) - 1, 1)
    inside = below[end] - below[first]
    outside = below[-1] - inside
    nats = two_share_nats(inside, inside[:, -1:], outside, outside[:, -1:]).max(axis=1)
    # A lasting change and a passing one get half of the error rate each.
    is_step = first == 0
    tries = 2 * len(_QUANTILES) * np.where(is_step, is_step.sum(), (~is_step).sum())
    best = int(np.argmax(nats - np.log(tries)))
    if p_value(nats[best]) * tries[best] >= error_rate:
        return []
    start, stop = int(edges[first[best]]), int(edges[end[best]])
    if start:
        start = likeliest_split(magnitudes[:stop], start)[0]
    stop = start + likeliest_split(magnitudes[start:], stop - start)[0]
    cuts = sorted({0, start, stop, count})
    within = (a + point for a, b in pairwise(cuts) for point in change_points(magnitudes[a:b], error_rate))
    return sorted({*cuts[1:-1], *within})


def likeliest_split(magnitudes: Floats, guess: int) -> tuple[int, int, int]:
    """The position near `guess` at which the second period begins, and the first and last likely ones."""
    if len(magnitudes) <= 2 * FEWEST_IN_A_PERIOD:
        return guess, guess, guess
    classes = classes_of(magnitudes)
    for _ in range(2):
        parts = np.split(classes, [guess])
        before, after = (np.bincount(part, minlength=classes.max() + 1) + 0.5 for part in parts)
        gains = np.log(before / before.sum() / after * after.sum())
        nats = np.cumsum(gains[classes])[FEWEST_IN_A_PERIOD - 1 : -FEWEST_IN_A_PERIOD]
        guess = FEWEST_IN_A_PERIOD + int(np.argmax(nats))
    likely = FEWEST_IN_A_PERIOD + np.flatnonzero(nats >= nats.max() - _LIKELY_WITHIN_NATS)
    return guess, int(likely[0]), int(likely[-1])


def place_of_change(events: Catalog, split: int) -> Box | None:
    """The box in which the events from `split` on differ most from the earlier. None if that is the whole."""
    classes = classes_of(events.magnitude)
    column, row = (
        np.searchsorted(np.quantile(along, np.arange(1, _STRIPS) / _STRIPS), along)
        for along in (events.longitude, events.latitude)
    )
    shape = (_STRIPS + 1, _STRIPS + 1, 2, int(classes.max()) + 1)
    is_later = np.arange(len(events)) >= split
    index = np.ravel_multi_index((column + 1, row + 1, is_later, classes), shape)
    sums = np.bincount(index, minlength=np.prod(shape)).reshape(shape).cumsum(0).cumsum(1).cumsum(3)
    low, high = np.triu_indices(_STRIPS + 1, 1)
    strips = sums[high] - sums[low]
    boxes = strips[:, high] - strips[:, low]

    def nats_of(below: Ints) -> Floats:
        earlier, later = below[..., 0, :], below[..., 1, :]
        return two_share_nats(earlier, earlier[..., -1:], later, later[..., -1:]).max(axis=-1)

    # Of two boxes that show the change equally well, the better one leaves less of it outside.
    nats = nats_of(boxes)
    across, up = np.unravel_index(np.argmax(nats - nats_of(sums[-1, -1] - boxes)), nats.shape)
    inside = (low[across] <= column) & (column < high[across]) & (low[up] <= row) & (row < high[up])
    if nats[across, up] < nats_of(sums[-1, -1]) + _LOCAL_NATS or inside.mean() > 0.75:
        return None
    return box_of(events[inside])
