"""Drawing catalogs from a forecast, at a cost that grows with their events and not with its bins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Floats, Ints

_EVENTS_AT_ONCE = 1_000_000
_FEWEST_FOR_SLOTS = 4096


@dataclass(frozen=True, eq=False)
class Bins:
    """Rates in a row. With `shares`, bin `i * len(shares) + j` has the rate `values[i] * shares[j]`."""

    values: Floats
    shares: Floats | None = None

    def __len__(self) -> int:
        return len(self.values) * (1 if self.shares is None else len(self.shares))

    @cached_property
    def total(self) -> float:
        return float(self.values.sum())

    @cached_property
    def _cumulative(self) -> Floats:
        sums = np.cumsum(self.values)
        return sums / sums[-1]

    def rate(self, bins: Ints) -> Floats:
        if self.shares is None:
            return self.values[bins]
        return self.values[bins // len(self.shares)] * self.shares[bins % len(self.shares)]

    def dense(self) -> Floats:
        return self.values if self.shares is None else np.outer(self.values, self.shares).ravel()

    def draw(self, uniform: Floats) -> Ints:
        """The bin of each number in [0, 1), by the inverse of the cumulative distribution."""
        cumulative = self._cumulative
        cell = _ranks(cumulative, uniform)
        if self.shares is None:
            return cell
        below = np.where(cell > 0, cumulative[cell - 1], 0.0)
        rest = np.minimum((uniform - below) / (cumulative[cell] - below), np.nextafter(1, 0))
        return cell * len(self.shares) + Bins(self.shares).draw(rest)


def _ranks(ordered: Floats, uniform: Floats) -> Ints:
    """How many of `ordered` are at most each number in [0, 1).

    Searching in random order is slow, so many numbers are first looked up in a table of equal slots, and
    only those whose slot holds a step are searched for. A power of two keeps the slots' edges exact. With
    a thousand events in a catalog, this more than halves the time of a test's simulations.
    """
    if uniform.size < _FEWEST_FOR_SLOTS:
        return np.searchsorted(ordered, uniform, side="right")
    slots = 2 ** (min(uniform.size // 4, 64 * len(ordered)).bit_length() - 1)
    at_edges = np.searchsorted(ordered, np.arange(slots + 1) / slots, side="right")
    ranks = np.where(np.diff(at_edges) == 0, at_edges[:-1], -1)[(uniform * slots).astype(np.int64)]
    unsettled = ranks < 0
    ranks[unsettled] = np.searchsorted(ordered, uniform[unsettled], side="right")
    return ranks


def batches(sizes: Ints) -> Iterator[Ints]:
    """`sizes` in runs whose catalogs fit in memory together."""
    step = max(1, int(_EVENTS_AT_ONCE / max(1.0, float(sizes.mean()))))
    return (sizes[start : start + step] for start in range(0, len(sizes), step))


def draw_distinct(rates: Floats, size: int, count: int, rng: np.random.Generator) -> Iterator[Ints]:
    """`count` rows of `size` different bins, as if drawn one by one with repeats thrown back.

    Throwing back stalls when a few bins hold nearly all the rate. But the bins so drawn are the first to be
    hit by Poisson processes with these rates, so each heavy bin draws its first arrival directly, and the
    light ones, among which repeats are rare, share one stream of arrivals.
    """
    rates = rates / rates.max()  # or the arrival times of tiny rates overflow
    heaviest = min(2 * size + 8, len(rates))
    heavy = np.argpartition(rates, -heaviest)[-heaviest:]
    light = rates.copy()
    light[heavy] = 0
    heavy = heavy[rates[heavy] > 0]
    stream = Bins(light)
    for batch in batches(np.full(count, 4 * size + 16)):
        rows = len(batch)
        with np.errstate(over="ignore"):
            first_arrival = rng.exponential(size=(rows, len(heavy))) / rates[heavy]
        gaps = np.empty((rows, 0))
        hits = np.empty((rows, 0), dtype=np.int64)
        while True:
            if stream.total > 0:
                more = (rows, max(size + 8, gaps.shape[1] // 2))
                gaps = np.hstack([gaps, rng.exponential(size=more)])
                hits = np.hstack([hits, stream.draw(rng.random(more))])
            with np.errstate(over="ignore"):
                arrival = np.cumsum(gaps, axis=1) / stream.total
            times = np.hstack([first_arrival, np.where(_is_repeat(hits), np.inf, arrival)])
            earliest = np.argpartition(times, size - 1, axis=1)[:, :size]
            last = np.take_along_axis(times, earliest, axis=1).max(axis=1)
            if stream.total == 0 or (last <= arrival[:, -1]).all():
                break
        yield np.take_along_axis(np.hstack([np.tile(heavy, (rows, 1)), hits]), earliest, axis=1)


def _is_repeat(hits: Ints) -> np.ndarray:
    """Which entries of each row stand earlier in it too."""
    order = np.argsort(hits, axis=1, kind="stable")
    ordered = np.take_along_axis(hits, order, axis=1)
    repeat = np.zeros(hits.shape, dtype=bool)
    np.put_along_axis(repeat, order[:, 1:], ordered[:, 1:] == ordered[:, :-1], axis=1)
    return repeat
