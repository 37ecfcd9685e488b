"""Is the number of events what was forecast? These tests are two-sided."""

import math

import scipy

from testcenter.scoring import alternatives, pycsep_engine
from testcenter.scoring.result import Result, undefined

# Below this, pyCSEP's 1 - cdf has lost its digits.
_UNDERFLOW = 1e-8


def poisson_number(observed: int, expected: float, *, alpha: float) -> Result:
    """The N-test (Schorlemmer et al., 2007), in the two-sided form of Zechar et al. (2010).

    delta1 = P(N >= observed) and delta2 = P(N <= observed), for a Poisson count N with the expected mean. It
    fails if either is below alpha / 2: delta1 for too many events, and delta2 for too few.
    """
    delta1, delta2 = pycsep_engine.number(observed, expected)
    if delta1 < _UNDERFLOW:
        delta1 = float(scipy.special.pdtrc(observed - 1, expected))
    least = most = expected  # the range of counts that pass
    if 0 < expected < 1e8:
        least = math.ceil(scipy.special.pdtrik(alpha / 2, expected))
        most = max(0, math.ceil(scipy.special.pdtrik(1 - alpha / 2, expected)))
    power = float(scipy.special.pdtrc(most, alternatives.RATE_FACTOR * expected))
    return two_sided("N", observed, expected, delta1, delta2, power, alpha=alpha, passing=(least, most))


def negative_binomial_number(
    observed: int, expected: float, variance: float | None, *, alpha: float
) -> Result:
    """The negative-binomial N-test (Werner et al., 2011), for counts that vary more than Poisson counts.

    As the N-test, for a count with the expected mean and the given variance. Undefined unless the variance
    exceeds the mean.
    """
    if variance is None:
        return undefined("NBN", "The variance of the count is not known.", observed)
    if not variance > expected > 0:
        return undefined("NBN", f"It needs a variance ({variance:.3g}) above a positive mean.", observed)
    delta1, delta2 = pycsep_engine.number(observed, expected, variance)
    size = expected**2 / (variance - expected)
    chance = expected / variance
    if delta1 < _UNDERFLOW:
        delta1 = float(scipy.special.betaincc(size, observed, chance))
    least, most = scipy.stats.nbinom.ppf((alpha / 2, 1 - alpha / 2), size, chance).tolist()
    power = float(scipy.special.betaincc(alternatives.RATE_FACTOR * size, most + 1, chance))
    return two_sided("NBN", observed, expected, delta1, delta2, power, alpha=alpha, passing=(least, most))


def two_sided(
    test: str,
    observed: int,
    expected: float,
    delta1: float,
    delta2: float,
    power: float,
    *,
    alpha: float,
    passing: tuple[float, float],
) -> Result:
    """`passing` holds the least and the most events that would pass."""
    quantile = min(delta1, delta2)
    fails = quantile < alpha / 2
    judgement = "within chance"
    if fails:
        judgement = "too many" if delta1 < delta2 else "too few"
    mean = f"{expected:,.0f}" if expected >= 100 else f"{expected:.3g}"
    reason = f"{observed:,} observed against {mean} expected: {judgement}."
    low, high = map(float, passing)
    return Result(
        test, "fail" if fails else "pass", reason, observed, quantile, delta1, delta2, low, high, power
    )
