"""What a test concludes."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from testcenter.core.arrays import Floats

Verdict = Literal["pass", "fail", "undefined"]
NO_EVENTS = "No event was observed, so there is nothing to test."
OWN_LAW = "It assumes a law for the counts; simulated catalogs state their own."
COMPARISON_TESTS = ("T", "W", "binary-T")
ZERO_RATE = "An event fell where the forecast rate is zero."


@dataclass(frozen=True)
class Result:
    """`delta1` and `delta2` are the chances of a statistic at least, and at most, the observed one.

    `quantile` is the number that decides the verdict. `power` is the chance that the test would fail this
    forecast if it were wrong in the test's stated way. `low` to `high` is the range of statistics that a
    consistency test would pass; a one-sided test's open end is the furthest simulated or observed value.
    For T and binary-T they are the interval of the `gain`, and their statistic is t.
    """

    test: str
    verdict: Verdict
    reason: str
    statistic: float | None = None
    quantile: float | None = None
    delta1: float | None = None
    delta2: float | None = None
    low: float | None = None
    high: float | None = None
    power: float | None = None

    @property
    def gain(self) -> float | None:
        """Over the baseline, in nats for each earthquake (T) or for each active bin (binary-T)."""
        if self.test not in COMPARISON_TESTS or self.low is None or self.high is None:
            return None
        return (self.low + self.high) / 2

    def to_dict(self) -> dict[str, Any]:
        """As `score --json` prints it. The count tests have two tails, and give both as their quantile."""
        values = {key: value for key, value in vars(self).items() if key != "test"}
        if self.test in ("N", "NBN") and self.quantile is not None:
            values["quantile"] = [self.delta1, self.delta2]
        if self.test in COMPARISON_TESTS:
            values["gain"] = self.gain
        return values


class FullComparison(Result):
    """A comparison test that had the events it needs, so that none of its numbers is missing."""


@dataclass(frozen=True, eq=False)
class Draws:
    """A test's observed statistic, with its simulated values.

    `null` holds those of catalogs drawn from the forecast, and `alternative` those of catalogs drawn from a
    wrong forecast, which give the test's power. `note` is added to the verdict's reason.
    """

    statistic: float
    null: Floats
    alternative: Floats
    note: str = ""


def undefined(test: str, reason: str, statistic: float | None = None) -> Result:
    return Result(test, "undefined", reason, statistic)


def impossible(test: str) -> Result:
    return Result(test, "fail", ZERO_RATE, -math.inf, quantile=0.0, delta1=1.0, delta2=0.0)


def against_simulations(
    test: str,
    statistic: float,
    null: Floats,
    alternative: Floats,
    *,
    alpha: float,
    high_is_bad: bool = False,
    tie: float = 0.0,
) -> Result:
    """A one-sided test of `statistic` against its simulated values under the forecast.

    `alternative` holds its values when the forecast is wrong, which gives the power. Values that differ by
    less than `tie` are equal, however small they are.
    """
    if not statistic < math.inf or np.isnan(null).any():
        return undefined(test, "Its rates are too extreme for the statistic to be computed.")
    ordered = np.sort(null)
    # Equal statistics, summed in another order, differ in their last digits and must still tie.
    slack = 1e-12 * max(abs(statistic), float(np.abs(ordered[np.isfinite(ordered)]).max(initial=0)))
    slack = max(slack, tie)

    def tails(values: Any) -> tuple[Any, Any]:
        below = np.searchsorted(ordered, values - slack, side="left")
        return 1 - below / len(ordered), np.searchsorted(ordered, values + slack, side="right") / len(ordered)

    delta1, delta2 = (round(float(tail), 12) for tail in tails(statistic))
    quantile = delta1 if high_is_bad else delta2
    upper_tails, lower_tails = tails(alternative)
    power = float(np.mean((upper_tails if high_is_bad else lower_tails) < alpha - 1e-12))
    verdict: Verdict = "fail" if quantile < alpha else "pass"
    reason = f"{quantile:.1%} of the forecast's own catalogs fit it this badly or worse."
    beyond = (
        math.ceil(alpha * len(ordered) - 1e-9) - 1
    )  # the number of simulations that would fail themselves
    low, high = (ordered[0], ordered[-1 - beyond]) if high_is_bad else (ordered[beyond], ordered[-1])
    if verdict == "pass":  # by a tie, or by fitting better than every simulation
        low = min(low, statistic)
        high = max(high, statistic)
    return Result(
        test, verdict, reason, float(statistic), quantile, delta1, delta2, float(low), float(high), power
    )
