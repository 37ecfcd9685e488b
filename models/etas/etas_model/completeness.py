"""What a catalog misses: small events in its early years, and for a while after each large shock."""

from typing import NamedTuple

import numpy as np

from testcenter import seismology
from testcenter.core.arrays import Floats

_PERIOD_DAYS = 5 * 365.25
_EVENTS_TO_JUDGE = 50
_SPARSE_SHARE = 0.05

# Helmstetter, Kagan and Jackson (2006): t days after a shock of magnitude M, mc is M - 4.5 - 0.75 log10(t).
_OFFSET, _SLOPE = 4.5, 0.75
_STEP = 0.2
_SHORTEST_DAYS = 1e-3


def complete_span(days: Floats, magnitudes: Floats, since: float, highest: float) -> tuple[float, float]:
    """The day from which the catalog is complete, `since` at the earliest, and the magnitude.

    Periods of about five years are judged apart, by maximum curvature. The first ones are left out while they
    are nearly empty, or are complete neither at `highest` nor about as far as the latest. The worst of the
    others sets the magnitude, which is never above `highest`.
    """
    edges = np.linspace(since, 0, max(1, round(-since / _PERIOD_DAYS)) + 1)
    periods = np.split(magnitudes, np.searchsorted(days, edges[:-1]))[1:]
    counts = np.array([len(period) for period in periods])
    judged = counts >= _EVENTS_TO_JUDGE
    if not judged.any():
        return since, float(np.fmin(seismology.completeness(magnitudes[days >= since]), highest))
    period_mc = np.where(judged, [seismology.completeness(period) for period in periods], np.nan)
    bearable = max(highest, period_mc[judged][-1] + 0.2) + 1e-6
    sparse = ~judged & (counts < _SPARSE_SHARE * np.median(counts[judged]))
    poor = sparse | (period_mc > bearable)
    # Events too few to judge, before a period that is incomplete, are no better than it.
    poor |= ~judged & (np.arange(len(period_mc)) < np.argmax(judged)) & poor[np.argmax(judged)]
    first = int(np.argmin(poor))
    return float(edges[first]), min(float(np.nanmax(period_mc[first:])), highest)


class Blindness(NamedTuple):
    """How far the threshold is raised: by `heights[i]` after `edges[i - 1]`, up to and with `edges[i]`."""

    edges: Floats
    heights: Floats

    @classmethod
    def none(cls) -> "Blindness":
        return cls(np.zeros(0), np.zeros(1))

    @classmethod
    def after(cls, days: Floats, excess: Floats) -> "Blindness":
        """The recovery after each shock, in steps of 0.2 magnitudes and over the whole region."""
        levels = np.arange(1, 50) * _STEP
        large = excess > _OFFSET + _SLOPE * np.log10(_SHORTEST_DAYS)
        lasting = 10 ** ((excess[large, None] - _OFFSET - (levels - _STEP / 2)) / _SLOPE)
        shock, level = np.nonzero(lasting >= _SHORTEST_DAYS)
        starts = days[large][shock]
        ends = starts + lasting[shock, level]
        edges = np.union1d(starts, ends)
        heights = np.zeros(len(edges) + 1)
        for first, last, height in zip(*np.searchsorted(edges, [starts, ends]), levels[level], strict=True):
            heights[first + 1 : last + 1] = np.maximum(heights[first + 1 : last + 1], height)
        changes = np.diff(heights) != 0
        return cls(edges[changes], heights[np.append(True, changes)])

    def at(self, days: Floats) -> Floats:
        return self.heights[np.searchsorted(self.edges, days)]
