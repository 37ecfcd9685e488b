"""Distributions of the number of events in a place. A chance, a median and a range all come from one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from testcenter.core.arrays import Floats, Ints

_NEARLY_POISSON = 1e-7


class Distribution(ABC):
    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def probability(self) -> float:
        """The chance of at least one event."""

    @abstractmethod
    def at_most(self, counts: ArrayLike) -> Floats:
        """The chance of each count or fewer."""

    def quantiles(self, levels: ArrayLike) -> list[int]:
        """For each level, the least count whose `at_most` reaches it."""
        wanted = np.asarray(levels)
        # By Markov's inequality, no quantile lies above the mean over one minus its level.
        low = np.full(wanted.shape, -1)
        high = (self.mean / (1 - wanted)).astype(np.int64) + 1
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            reached = self.at_most(middle) >= wanted - 1e-12
            low = np.where(reached, low, middle)
            high = np.where(reached, middle, high)
        return list(map(int, high))


@dataclass(frozen=True, eq=False)
class Count(Distribution):
    """A negative binomial count, with the variance `expected + dispersion * expected ** 2`.

    If `simulated` counts are given, it is their empirical distribution instead.
    """

    expected: float
    dispersion: float = 0.0
    simulated: Ints | None = None

    @classmethod
    def with_hazard(cls, expected: float, hazard: float) -> "Count":
        """The negative binomial with this mean, whose chance of no event is exp(-hazard).

        A hazard as large as the mean gives Poisson's law. A smaller one means that events come together.
        """
        if hazard >= expected * (1 - _NEARLY_POISSON):
            return cls(expected)
        # With x = dispersion * expected, this solves ln(1 + x) = share * x by Newton's method, from above.
        share = hazard / expected
        x = 1 / share**2 - 1
        for _ in range(60):
            step = (share * x - math.log1p(x)) / (share - 1 / (1 + x))
            x -= step
            if step <= 1e-9 * x:
                break
        return cls(expected, x / expected)

    @property
    def mean(self) -> float:
        return self.expected if self.simulated is None else float(self.simulated.mean())

    @property
    def probability(self) -> float:
        if self.simulated is not None:
            return float((self.simulated > 0).mean())
        if not self.dispersion:
            return -math.expm1(-self.expected)
        return -math.expm1(-math.log1p(self.dispersion * self.expected) / self.dispersion)

    def at_most(self, counts: ArrayLike) -> Floats:
        counts = np.asarray(counts)
        if self.simulated is not None:
            return np.searchsorted(np.sort(self.simulated), counts, side="right") / len(self.simulated)
        if self.dispersion * self.expected < 1e-9:
            return np.asarray(special.pdtr(counts, self.expected))
        return np.asarray(
            special.betainc(1 / self.dispersion, counts + 1, 1 / (1 + self.dispersion * self.expected))
        )


@dataclass(frozen=True, eq=False)
class Mixture(Distribution):
    """One of the `parts` is right, with the chances `weights`."""

    parts: Sequence[Distribution]
    weights: Sequence[float]

    @property
    def mean(self) -> float:
        return float(np.dot(self.weights, [part.mean for part in self.parts]))

    @property
    def probability(self) -> float:
        return min(1.0, float(np.dot(self.weights, [part.probability for part in self.parts])))

    def at_most(self, counts: ArrayLike) -> Floats:
        return np.asarray(np.dot(self.weights, [part.at_most(counts) for part in self.parts]))


def weight_of_trials(trials: float, prior: float) -> float:
    """How far to trust the share of `trials` that had an event, against a `prior` chance.

    The prior counts as the 1 / prior trials in which it would give one event. The weighted mean of the two is
    then (positive + 1) / (trials + 1 / prior). So a size that no trial reached keeps about the prior's
    chance, and one that many reached gets their share.
    """
    return trials * prior / (trials * prior + 1)
