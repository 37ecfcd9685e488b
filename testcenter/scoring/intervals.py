"""How sure a mean difference in score is. The unit is the round, because events in one are dependent."""

import math
from dataclasses import dataclass

import scipy

from testcenter.core.arrays import Floats


@dataclass(frozen=True)
class Interval:
    """`p_value` is two-sided, for a mean of zero. Bounds that the data cannot give are infinite."""

    mean: float
    low: float
    high: float
    p_value: float


def diebold_mariano(differences: Floats, *, alpha: float) -> Interval:
    """The Diebold and Mariano (1995) test of a mean difference in score, for one look at a fixed sample.

    The variance is Newey and West's (1987) with T^(1/3) lags, and never less than for independent rounds. The
    reference is Student's t. By chance alone, all T rounds favour the same side in 1 case of 2^(T-1). So no
    p-value is smaller than that, and rounds too few to reach `alpha` give no interval.
    """
    count = len(differences)
    mean = float(differences.mean())
    if count < 2:
        return Interval(mean, -math.inf, math.inf, 1.0)
    error = _newey_west_error(differences)
    half = half_width(differences, alpha=alpha)
    t_without_spread = math.inf if mean else 0.0
    t = abs(mean) / error if error else t_without_spread
    p_value = max(2.0 ** (1 - count), 2 * float(scipy.special.stdtr(count - 1, -t)))
    return Interval(mean, mean - half, mean + half, p_value)


def half_width(differences: Floats, *, alpha: float) -> float:
    """Half the width of the interval that `diebold_mariano` gives. Infinite if the rounds are too few."""
    if 2.0 ** (1 - len(differences)) >= alpha:
        return math.inf
    return -float(scipy.special.stdtrit(len(differences) - 1, alpha / 2)) * _newey_west_error(differences)


def _newey_west_error(differences: Floats) -> float:
    count = len(differences)
    centred = differences - differences.mean()
    lags = min(count - 1, int(count ** (1 / 3) + 1e-9))
    covariances = [float(centred[lag:] @ centred[: count - lag]) / (count - 1) for lag in range(lags + 1)]
    dependence = 2 * sum((1 - lag / (lags + 1)) * covariances[lag] for lag in range(1, lags + 1))
    return math.sqrt((covariances[0] + max(0.0, dependence)) / count)
