"""What a catalog misses: small events, for a while after each large shock."""

from typing import NamedTuple

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.seismology import blind_days

_STEP = 0.2
_SHORTEST_DAYS = 1e-3


class Steps(NamedTuple):
    """A function of the day: `heights[i]` after `edges[i - 1]`, up to and with `edges[i]`."""

    edges: Floats
    heights: Floats

    @classmethod
    def level(cls, height: float) -> "Steps":
        return cls(np.zeros(0), np.full(1, height))

    def at(self, days: Floats) -> Floats:
        return self.heights[np.searchsorted(self.edges, days)]

    def raised_to(self, other: "Steps") -> "Steps":
        edges = np.union1d(self.edges, other.edges)
        days = np.append(edges, np.inf)
        return Steps(edges, np.maximum(self.at(days), other.at(days)))


def after_shocks(days: Floats, excess: Floats) -> Steps:
    """How far the threshold is raised after each shock, in steps of 0.2 and over the whole region."""
    levels = np.arange(1, 50) * _STEP
    large = blind_days(excess, 0.0) > _SHORTEST_DAYS
    if not large.any():
        return Steps.level(0)
    lasting = blind_days(excess[large, None], levels - _STEP / 2)
    shock, level = np.nonzero(lasting >= _SHORTEST_DAYS)
    starts = days[large][shock]
    ends = starts + lasting[shock, level]
    edges = np.union1d(starts, ends)
    heights = np.zeros(len(edges) + 1)
    for first, last, height in zip(*np.searchsorted(edges, [starts, ends]), levels[level], strict=True):
        heights[first + 1 : last + 1] = np.maximum(heights[first + 1 : last + 1], height)
    changes = np.diff(heights) != 0
    return Steps(edges[changes], heights[np.append(True, changes)])
