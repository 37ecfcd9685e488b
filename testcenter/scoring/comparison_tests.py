"""Is the forecast better than the baseline? pyCSEP's paired tests.

A pass means better and a fail means worse; in between the verdict is undefined. These tests take events as
independent, which aftershocks are not, so they are shown but never rank.
"""

import math

import numpy as np
import scipy

from testcenter.scoring import pycsep_engine
from testcenter.scoring.case import Paired
from testcenter.scoring.result import NO_EVENTS, ZERO_RATE, Result, Verdict, undefined

COMPARISON_TESTS = ("T", "W", "binary-T")
_FEWEST_FOR_RANKS = 10


def comparison_test(test: str, paired: Paired | None, *, alpha: float) -> Result:
    """The T-test or W-test (Rhoades et al., 2011), or the binary T-test (Bayona et al., 2022).

    Each event gains ln(rate / baseline) - (total - baseline total) / N. T's statistic is the mean of those,
    the information gain per earthquake (IGPE), and binary-T's the mean over active bins. Positive is better.
    W's statistic is the z of Wilcoxon's signed ranks.
    """
    if paired is None:
        return undefined(test, "There is no other forecast to compare with.")
    rows = paired.first if test == "binary-T" else slice(None)
    rates, baseline = paired.rates[rows], paired.baseline[rows]
    if not len(rates):
        return undefined(test, NO_EVENTS)
    if (baseline == 0).any():
        statistic = None if (rates == 0).any() else math.inf
        return undefined(test, "An event fell where the baseline's rate is zero.", statistic)
    if (rates == 0).any():
        return Result(test, "fail", ZERO_RATE, -math.inf, quantile=0.0)
    gains = np.log(rates) - np.log(baseline) - (paired.total - paired.baseline_total) / len(rates)
    alike = bool(np.ptp(gains) < 1e-7)
    why_alike = "Every event gives the same ratio of rates, so there is no spread to judge by."
    if test == "W":
        if not gains.any():
            return undefined(test, why_alike)
        z, probability = pycsep_engine.wilcoxon(rates, baseline, paired.total, paired.baseline_total)
        if alike or len(gains) < _FEWEST_FOR_RANKS:
            few = f"{len(gains)} events are too few for its normal approximation."
            return Result(test, "undefined", why_alike if alike else few, z, probability)
        side = (
            float(np.sum(np.sign(gains) * scipy.stats.rankdata(np.abs(gains))))
            if probability < alpha
            else 0.0
        )
        return Result(test, *_verdict(side), z, probability)
    gain, low, high, t = pycsep_engine.paired_t(rates, baseline, paired.total, paired.baseline_total, alpha)
    if alike or math.isnan(low):
        return undefined(test, "One event gives no interval." if len(gains) == 1 else why_alike, gain)
    side = 0.0 if low <= 0 <= high else gain
    return Result(
        test, *_verdict(side), gain, float(scipy.special.stdtr(len(gains) - 1, t)), low=low, high=high
    )


def _verdict(side: float) -> tuple[Verdict, str]:
    if side == 0:
        return "undefined", "It cannot be told from the baseline."
    better = side > 0
    reason = f"It is {'better' if better else 'worse'} than the baseline, if events are independent."
    return "pass" if better else "fail", reason
