"""How sure a mean difference in score is. The unit is the round, because events in one are dependent."""

import math
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.scoring import student

# The stakes that the betting mixture tries, in half-octaves from the largest that the first round allows.
_STEPS = np.arange(-40, 13)
_LOG_PRIOR = -2 * np.log1p(np.abs(_STEPS + 2) / 4)
_LOG_PRIOR -= np.logaddexp.reduce(_LOG_PRIOR)
_MOST_AT_RISK = 0.95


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
    from scipy.special import stdtr

    count, mean = len(differences), float(differences.mean())
    if count < 2:
        return Interval(mean, -math.inf, math.inf, 1.0)
    error, half = _newey_west_error(differences), half_width(differences, alpha=alpha)
    t = abs(mean) / error if error else math.inf if mean else 0.0
    p_value = max(2.0 ** (1 - count), 2 * float(stdtr(count - 1, -t)))
    return Interval(mean, mean - half, mean + half, p_value)


def half_width(differences: Floats, *, alpha: float) -> float:
    """Of the interval of `diebold_mariano`."""
    if 2.0 ** (1 - len(differences)) >= alpha:
        return math.inf
    return student.critical_value(len(differences) - 1, alpha) * _newey_west_error(differences)


def _newey_west_error(differences: Floats) -> float:
    count = len(differences)
    centred, lags = differences - differences.mean(), min(count - 1, int(count ** (1 / 3) + 1e-9))
    covariances = [float(centred[lag:] @ centred[: count - lag]) / (count - 1) for lag in range(lags + 1)]
    dependence = 2 * sum((1 - lag / (lags + 1)) * covariances[lag] for lag in range(1, lags + 1))
    return math.sqrt((covariances[0] + max(0.0, dependence)) / count)


def confidence_sequence(differences: Floats, least: Floats, most: Floats, *, alpha: float) -> Interval:
    """An interval for the average expected difference so far, which may be looked at after every round.

    The chance that it ever misses is at most `alpha`, whatever the dependence between rounds. `least` and
    `most` must be fixed before each round, and differences are clipped to them.

    A gambler who stakes s on each difference x multiplies their wealth by 1 + s x, and expects at most exp(s
    m) from it when x has the mean m. So wealth times exp(-s sum(m)), mixed over stakes, is a supermartingale,
    and Ville's inequality bounds sum(m) from below. The opposite bet bounds it from above.

    This is a confidence sequence by betting, after Waudby-Smith and Ramdas (2024) and Choe and Ramdas (2024).
    """
    clipped = np.clip(differences, least, most)
    low, log_wealth = _lower_bound(clipped, least, most, alpha / 2)
    high, other_log_wealth = _lower_bound(-clipped, -most, -least, alpha / 2)
    p_value = min(1.0, 2 * math.exp(-max(log_wealth, other_log_wealth, 0.0)))
    return Interval(float(clipped.mean()), low / len(clipped), -high / len(clipped), p_value)


def _lower_bound(gains: Floats, least: Floats, most: Floats, alpha: float) -> tuple[float, float]:
    """A lower bound on the sum of the means, and the log of the mixture's wealth."""
    risk, width = np.maximum(-least, 0), most - least
    if not (width > 0).any():
        return float(least.sum()), 0.0
    first = int(np.argmax(width > 0))
    stakes = 2.0 ** (_STEPS / 2) / max(risk[first], width[first] / 64)
    # A stake that could ruin the gambler is cut, and the part not staked is charged the worst outcome.
    at_risk = np.outer(stakes, risk)
    placed = stakes[:, None] * _MOST_AT_RISK / np.maximum(at_risk, _MOST_AT_RISK)
    growth = np.log1p(placed * gains) - (stakes[:, None] - placed) * risk
    log_wealth = _LOG_PRIOR + growth.sum(axis=1)
    # The mixture falls as the supposed sum rises, and is log-convex: Newton's steps close in from below.
    bound = float(((log_wealth + math.log(alpha)) / stakes).max())
    for _ in range(8):
        terms = log_wealth - stakes * bound
        weights = np.exp(terms - terms.max())
        excess = terms.max() + math.log(weights.sum()) + math.log(alpha)
        bound += excess * float(weights.sum() / (weights @ stakes))
    return max(bound, float(least.sum())), float(np.logaddexp.reduce(log_wealth))
