"""The consistency tests over many rounds, in which each event meets only the forecast made before it.

Testing the summed forecast would credit a model for raising its rate where earthquakes have already been. So
the statistic is the sum of each round's, and each simulation is the sum of one from each round.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.experiment import Scoring
from testcenter.core.packing import derive_seed
from testcenter.scoring.case import Case, Paired
from testcenter.scoring.comparison_tests import COMPARISON_TESTS, comparison_test
from testcenter.scoring.number_tests import negative_binomial_number, poisson_number
from testcenter.scoring.result import NO_EVENTS, OWN_LAW, Draws, Result, undefined
from testcenter.scoring.suite import Drawn, chosen_tests, draw, judge


class JointTests:
    """Show it each round with `add`, then ask for the `results`. Its memory does not grow with the cells."""

    def __init__(self, scoring: Scoring, *, simulated: bool) -> None:
        self._scoring = scoring
        self._simulated = simulated
        self._tests = chosen_tests(scoring, simulated=simulated)
        self._sums: dict[str, Draws] = {}
        self._decided: dict[str, Result] = {}  # by one round, whatever the others say
        self._silent: dict[str, Result] = {}  # why rounds had nothing to add
        self._pairs: list[Paired] = []
        self._variances: list[float | None] = []
        self._expected = 0.0
        self.events = 0

    def add(self, case: Case, seed: int, drawn: Drawn | None = None) -> None:
        """With the round's own seed, the simulations are those of its own tests, which `drawn` may hold."""
        self.events += len(case.events)
        self._expected += case.rates.total
        self._variances.append(case.variance)
        self._pairs += [case.paired] if case.paired else []
        for test, draws in (draw(case, self._scoring, seed) if drawn is None else drawn).items():
            if test in self._decided:
                continue
            if isinstance(draws, Draws):
                total = self._sums.get(test)
                self._sums[test] = _added(total, draws, derive_seed(str(seed), test)) if total else draws
            elif draws.verdict == "fail" or (test == "L" and case.rates.total):
                self._decided[test] = draws
            elif test not in self._silent or draws.reason != NO_EVENTS:
                self._silent[test] = draws

    def results(self) -> list[Result]:
        return [self._decided.get(test) or self._result(test) for test in self._tests]

    def distribution(self, test: str) -> Floats | tuple[Any, ...] | None:
        """Of the test's statistic if the forecast is right: simulated values, or a law as pyCSEP names it."""
        if test in self._sums:
            return self._sums[test].null
        laws = {
            "N": ("poisson", self._expected),
            "NBN": ("negative_binomial", self._expected, _total(self._variances)),
        }
        return laws.get(test)

    def _result(self, test: str) -> Result:
        alpha = self._scoring.alpha
        if test in COMPARISON_TESTS:
            return comparison_test(test, Paired.join(self._pairs) if self._pairs else None, alpha=alpha)
        if test in self._sums:
            return judge(test, self._sums[test], self.events, simulated=self._simulated, alpha=alpha)
        if test in self._silent or self._simulated:
            return self._silent.get(test) or undefined(test, OWN_LAW)
        if test == "N":
            return poisson_number(self.events, self._expected, alpha=alpha)
        return negative_binomial_number(self.events, self._expected, _total(self._variances), alpha=alpha)


def _added(total: Draws, draws: Draws, seed: int) -> Draws:
    """The simulations are paired at random, since a model may draw them in the same order every round."""
    rng, size = np.random.default_rng([seed, 1]), max(len(total.null), len(draws.null))

    def stretched(values: Floats) -> Floats:
        return rng.choice(values, size, replace=len(values) < size)

    null = stretched(total.null) + stretched(draws.null)
    alternative = total.alternative + draws.alternative
    return Draws(total.statistic + draws.statistic, null, alternative, total.note or draws.note)


def _total(variances: Sequence[float | None]) -> float | None:
    """Rounds too early to know theirs are taken to vary as the others do."""
    known = [variance for variance in variances if variance is not None]
    return sum(known) * len(variances) / len(known) if known else None
