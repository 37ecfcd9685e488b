"""The time during which a catalog was watching."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from testcenter.core.arrays import Floats, Mask, Times
from testcenter.core.times import DAY, short, to_numpy

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class Coverage:
    """Spans of time, in order and apart. Each holds both its ends. The time between two spans is a hole."""

    spans: tuple[Span, ...] = ()

    @classmethod
    def of(cls, spans: Iterable[Span]) -> "Coverage":
        """The union of spans in any order."""
        merged: list[Span] = []
        for start, end in sorted(span for span in spans if span[0] <= span[1]):
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(merged[-1][1], end))
            else:
                merged.append((start, end))
        return cls(tuple(merged))

    def __bool__(self) -> bool:
        return bool(self.spans)

    def __str__(self) -> str:
        return " and ".join(f"{short(start)} to {short(end)}" for start, end in self.spans) or "no time"

    @property
    def since(self) -> datetime | None:
        return self.spans[0][0] if self.spans else None

    @property
    def through(self) -> datetime | None:
        return self.spans[-1][1] if self.spans else None

    @property
    def holes(self) -> tuple[Span, ...]:
        return tuple((before[1], after[0]) for before, after in pairwise(self.spans))

    @property
    def days(self) -> float:
        """The length of all spans together."""
        return sum((end - start for start, end in self.spans), timedelta()) / timedelta(days=1)

    def covers(self, start: datetime, end: datetime) -> bool:
        """Whether one span holds all the time from `start` to `end`."""
        return any(first <= start and end <= last for first, last in self.spans)

    def between(self, start: datetime | None, end: datetime | None) -> "Coverage":
        """The part from `start` to `end`, without spans that have no length. None sets no limit."""
        clipped = ((max(first, start or first), min(last, end or last)) for first, last in self.spans)
        return Coverage(tuple((first, last) for first, last in clipped if first < last))

    def without(self, holes: Iterable[Span]) -> "Coverage":
        """The ends of a hole stay covered."""
        spans = list(self.spans)
        for start, end in (hole for hole in holes if hole[0] < hole[1]):
            earlier = [(first, min(last, start)) for first, last in spans if first <= start]
            later = [(max(first, end), last) for first, last in spans if last >= end]
            spans = earlier + later
        return Coverage(tuple(spans))

    def holds(self, times: Times) -> Mask:
        """Whether each time lies in a span."""
        return self.covers_each(times, times)

    def covers_each(self, starts: Times, ends: Times) -> Mask:
        """As `covers`, for many windows."""
        if not self.spans:
            return np.zeros(len(starts), dtype=bool)
        firsts, lasts = self._edges()
        span = np.searchsorted(firsts, starts, side="right") - 1
        return (span >= 0) & (ends <= lasts[span])

    def days_since(self, times: Times) -> Floats:
        """The days from each time to the end of the last span, without the holes in between."""
        firsts, lasts = self._edges()
        days = (lasts[-1:] - times) / DAY if self.spans else np.zeros(len(times))
        for start, end in zip(lasts, firsts[1:], strict=False):
            days -= (end - np.clip(times, start, end)) / DAY
        return days

    def _edges(self) -> tuple[Times, Times]:
        edges = np.array([to_numpy(edge) for span in self.spans for edge in span], "datetime64[us]")
        return edges[::2], edges[1::2]
