"""What a forecast implies for the number of events in a place: its chances and its quantiles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from testcenter.core.arrays import Floats, Ints

_DISPERSIONS = np.geomspace(1e-6, 1e6, 1201)


@dataclass(frozen=True, eq=False)
class Count:
    """Negative binomial, with the variance `expected + dispersion * expected ** 2`; or as `simulated`."""

    expected: float
    dispersion: float = 0.0
    simulated: Ints | None = None

    def at_most(self, counts: ArrayLike) -> Floats:
        """The chance of each count or fewer."""
        counts = np.asarray(counts)
        if self.simulated is not None:
            return np.searchsorted(np.sort(self.simulated), counts, side="right") / len(self.simulated)
        if self.dispersion * self.expected < 1e-9:
            return np.asarray(special.pdtr(counts, self.expected))
        return np.asarray(
            special.betainc(1 / self.dispersion, counts + 1, 1 / (1 + self.dispersion * self.expected))
        )

    def quantiles(self, levels: ArrayLike) -> list[int]:
        """For each level, the least count whose `at_most` reaches it."""
        wanted = np.asarray(levels)
        low, high = np.full(wanted.shape, -1), np.full(wanted.shape, 2**50)
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            reached = self.at_most(middle) >= wanted - 1e-12
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return list(map(int, high))


def dispersion_for(expected: float, probability: float) -> float:
    """That at which so many `expected` events give this chance of at least one. It is 0 for Poisson's."""
    if not 0 < probability < -math.expm1(-expected) * (1 - 1e-6):
        return 0.0
    chances = -np.expm1(-np.log1p(_DISPERSIONS * expected) / _DISPERSIONS)
    return float(np.interp(probability, chances[::-1], _DISPERSIONS[::-1]))


def thinned_chance(simulated: Ints, expected: float) -> float:
    """Of at least one event, when each simulated event is kept at random so that `expected` remain.

    This gives a rare magnitude the clustering of the common ones, without the noise of its few simulations.
    What the simulations fall short of `expected` is taken to be Poisson.
    """
    mean = float(simulated.mean())
    kept = min(1.0, expected / mean) if mean else 0.0
    return 1 - float(np.mean((1 - kept) ** simulated)) * math.exp(-max(0.0, expected - mean))


def usual_chance(positive: int, windows: int, by_rate: float) -> float:
    """The share of positive past windows, drawn towards the chance `by_rate` as if by one more event.

    So a size that has never been seen gets the chance that the smaller events imply, and not zero.
    """
    return (positive + 1) / (windows + 1 / by_rate)
