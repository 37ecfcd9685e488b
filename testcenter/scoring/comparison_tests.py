"""How does the forecast compare with the baseline? pyCSEP's paired tests.

They take events as independent. Aftershocks are not, so on real catalogs these tests often find a difference
between forecasts that are equally good. They keep their numbers, and their verdict is always undefined.
"""

import math

import numpy as np
import scipy

from testcenter.scoring import pycsep_engine
from testcenter.scoring.case import Paired
from testcenter.scoring.result import NO_EVENTS, ZERO_RATE, FullComparison, Result, undefined

_FEWEST_FOR_RANKS = 10
_NO_VERDICT = "This test takes earthquakes as independent, so it gives no verdict."
_ALIKE = "Every event gives the same ratio of rates, so there is no spread to judge by."


def comparison_test(test: str, paired: Paired | None, *, alpha: float) -> Result:
    """The T-test or W-test (Rhoades et al., 2011), or the binary T-test (Bayona et al., 2022).

    Each event gains ln(rate / baseline) - (total - baseline total) / N. The mean of those is the information
    gain per earthquake (IGPE), and binary-T takes the mean over active bins. Positive is better. Their
    statistic is Student's t = gain * sqrt(N) / s, and `low` to `high` is the gain's interval. When the gains
    have no spread there is no t, and both ends are the gain. W's statistic is the z of Wilcoxon's ranks.
    """
    if paired is None:
        return undefined(test, "There is no other forecast to compare with.")
    rows = paired.first if test == "binary-T" else slice(None)
    rates = paired.rates[rows]
    baseline = paired.baseline[rows]
    if not len(rates):
        return undefined(test, NO_EVENTS)
    if (baseline == 0).any():
        infinite = None if (rates == 0).any() else math.inf
        reason = "An event fell where the baseline's rate is zero."
        return Result(test, "undefined", reason, infinite, low=infinite, high=infinite)
    if (rates == 0).any():
        return Result(test, "undefined", ZERO_RATE, -math.inf, quantile=0.0, low=-math.inf, high=-math.inf)
    gains = np.log(rates) - np.log(baseline) - (paired.total - paired.baseline_total) / len(rates)
    alike = bool(np.ptp(gains) < 1e-7)
    if test == "W":
        if not gains.any():
            return undefined(test, _ALIKE)
        z, probability = pycsep_engine.wilcoxon(rates, baseline, paired.total, paired.baseline_total)
        if alike:
            return Result(test, "undefined", _ALIKE, z, probability)
        if len(gains) < _FEWEST_FOR_RANKS:
            reason = f"{len(gains)} events are too few for its normal approximation."
            return Result(test, "undefined", reason, z, probability)
        return FullComparison(test, "undefined", _NO_VERDICT, z, probability)
    gain, low, high, t = pycsep_engine.paired_t(rates, baseline, paired.total, paired.baseline_total, alpha)
    stated = f"The gain is {gain:.3g} nats for each {'earthquake' if test == 'T' else 'active bin'}."
    if alike or not math.isfinite(t):
        reason = "One event gives no interval." if len(gains) == 1 else _ALIKE
        return Result(test, "undefined", f"{stated} {reason}", low=gain, high=gain)
    quantile = float(scipy.special.stdtr(len(gains) - 1, t))
    return FullComparison(test, "undefined", f"{stated} {_NO_VERDICT}", t, quantile, low=low, high=high)
