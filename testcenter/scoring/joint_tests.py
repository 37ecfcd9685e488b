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
from testcenter.scoring import catalog_tests, grid_tests
from testcenter.scoring.case import Case, Paired
from testcenter.scoring.comparison_tests import COMPARISON_TESTS, comparison_test
from testcenter.scoring.number_tests import negative_binomial_number, poisson_number
from testcenter.scoring.result import NO_EVENTS, OWN_LAW, Draws, Result, undefined
from testcenter.scoring.suite import chosen_tests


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

    def add(self, case: Case, seed: int) -> None:
        """With the round's own seed, the simulations are those that its own tests drew."""
        self.events += len(case.events)
        self._expected += case.rates.total
        self._variances.append(case.variance)
        self._pairs += [case.paired] if case.paired else []
        for test in self._tests:
            own_seed = derive_seed(str(seed), test)
            draws = None if test in self._decided else self._draws(test, case, own_seed)
            if isinstance(draws, Draws):
                self._sums[test] = _added(self._sums[test], draws, own_seed) if test in self._sums else draws
            elif draws is not None and (draws.verdict == "fail" or (test == "L" and case.rates.total)):
                self._decided[test] = draws
            elif draws is not None and (test not in self._silent or draws.reason != NO_EVENTS):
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

    def _draws(self, test: str, case: Case, seed: int) -> Draws | Result | None:
        if test in grid_tests.BINARY_TESTS:
            return grid_tests.binary_draws(test, case, self._scoring, seed)
        if case.simulated is not None and test in catalog_tests.CATALOG_TESTS:
            return catalog_tests.catalog_draws(test, case, case.simulated, self._scoring, seed)
        if case.simulated is None and test in grid_tests.POISSON_TESTS:
            return grid_tests.poisson_draws(test, case, self._scoring, seed)
        return None

    def _result(self, test: str) -> Result:
        alpha = self._scoring.alpha
        if test in COMPARISON_TESTS:
            return comparison_test(test, Paired.join(self._pairs) if self._pairs else None, alpha=alpha)
        if test in self._sums:
            if not self._simulated or test in grid_tests.BINARY_TESTS:
                return grid_tests.judge(test, self._sums[test], self.events, alpha=alpha)
            if test == "PL" and not self.events:
                return undefined(test, NO_EVENTS)
            return catalog_tests.judge(test, self._sums[test], alpha=alpha)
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
