"""The consistency tests over many rounds, in which each event meets only the forecast made before it.

Testing the summed forecast would credit a model for raising its rate where earthquakes have already been. So
the statistic is the sum of each round's, and each simulation is the sum of one from each round.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.experiment import Scoring
from testcenter.core.packing import derive_seed
from testcenter.scoring import alternatives
from testcenter.scoring.case import Case, Paired
from testcenter.scoring.catalog_tests import HIGH_IS_BAD
from testcenter.scoring.comparison_tests import comparison_test
from testcenter.scoring.number_tests import negative_binomial_number, poisson_number
from testcenter.scoring.result import COMPARISON_TESTS, NO_EVENTS, OWN_LAW, Draws, Result, undefined
from testcenter.scoring.suite import Drawn, chosen_tests, draw, judge

_LARGEST_POISSON_MEAN = 1e18  # that NumPy draws from


class JointTests:
    """Show it each round with `add`, then ask for the `results`. Its memory does not grow with the cells.

    Each round is tested as what it holds, a grid or catalogs. If the rounds differ in that, a test of one
    kind covers the rounds of that kind, and a test of both kinds adds them all up.
    """

    def __init__(self, scoring: Scoring) -> None:
        self._scoring = scoring
        self._kinds: dict[bool, _OneKind] = {}  # by whether they are simulated
        self._pairs: list[Paired] = []
        self._seed = 0
        self.events = 0

    def add(self, case: Case, seed: int, drawn: Drawn | None = None) -> None:
        """Adds a round. `drawn` may hold the simulations that the round's own tests made with this `seed`."""
        simulated = case.simulated is not None
        if simulated not in self._kinds:
            self._kinds[simulated] = _OneKind(self._scoring, simulated=simulated)
        self._kinds[simulated].add(case, seed, draw(case, self._scoring, seed) if drawn is None else drawn)
        if case.paired:
            self._pairs.append(case.paired)
        self._seed = seed
        self.events += len(case.events)

    def results(self) -> list[Result]:
        tests = (test for _, kind in sorted(self._kinds.items()) for test in kind.tests)
        return [self._result(test) for test in dict.fromkeys(tests)]

    def distribution(self, test: str) -> Floats | tuple[Any, ...] | None:
        """The statistic's distribution if the forecast is right: simulated values, or pyCSEP's law."""
        kinds = self._judging(test)
        return kinds[0].distribution(test) if len(kinds) == 1 else self._of_both_kinds(test).null

    def _judging(self, test: str) -> list["_OneKind"]:
        """The kinds of rounds that the test's result rests on."""
        kinds = [kind for _, kind in sorted(self._kinds.items()) if test in kind.tests]
        decided = [kind for kind in kinds if test in kind.decided]
        return decided[:1] or [kind for kind in kinds if kind.has_evidence(test)] or kinds[:1]

    def _result(self, test: str) -> Result:
        alpha = self._scoring.alpha
        if test in COMPARISON_TESTS:
            return comparison_test(test, Paired.join(self._pairs) if self._pairs else None, alpha=alpha)
        kinds = self._judging(test)
        if len(kinds) > 1:
            return judge(test, self._of_both_kinds(test), self.events, simulated=test == "N", alpha=alpha)
        result = kinds[0].result(test)
        if len(self._kinds) > 1:
            held = "catalogs" if kinds[0].simulated else "grids"
            return replace(result, reason=f"{result.reason} This covers only the rounds that hold {held}.")
        return result

    def _of_both_kinds(self, test: str) -> Draws:
        grids = self._kinds[False]
        catalogs = self._kinds[True].sums[test]
        seed = derive_seed(str(self._seed), test, "both kinds")
        if test == "N":
            return _added(grids.poisson_counts(seed), catalogs, seed)
        if test in HIGH_IS_BAD:  # for a grid it is the low values that are bad
            catalogs = Draws(-catalogs.statistic, -catalogs.null, -catalogs.alternative)
        return _added(grids.sums[test], catalogs, seed)


class _OneKind:
    """The sums over the rounds that hold grids, or over those that hold catalogs."""

    def __init__(self, scoring: Scoring, *, simulated: bool) -> None:
        self._scoring = scoring
        self.simulated = simulated
        self.tests = chosen_tests(scoring, simulated=simulated)
        self.sums: dict[str, Draws] = {}
        self.decided: dict[str, Result] = {}  # tests that a single round has settled
        self._silent: dict[str, Result] = {}  # why rounds had nothing to add
        self._variances: list[float | None] = []
        self._expected = 0.0
        self._events = 0

    def add(self, case: Case, seed: int, drawn: Drawn) -> None:
        self._events += len(case.events)
        self._expected += case.rates.total
        self._variances.append(case.variance)
        for test, draws in drawn.items():
            if test in self.decided:
                continue
            if isinstance(draws, Draws):
                total = self.sums.get(test)
                self.sums[test] = _added(total, draws, derive_seed(str(seed), test)) if total else draws
            elif draws.verdict == "fail" or (test == "L" and case.rates.total):
                self.decided[test] = draws
            elif test not in self._silent or draws.reason != NO_EVENTS:
                self._silent[test] = draws

    def has_evidence(self, test: str) -> bool:
        return test in self.sums or (not self.simulated and test in ("N", "NBN"))

    def result(self, test: str) -> Result:
        alpha = self._scoring.alpha
        if test in self.decided:
            return self.decided[test]
        if test in self.sums:
            return judge(test, self.sums[test], self._events, simulated=self.simulated, alpha=alpha)
        if test in self._silent or self.simulated:
            return self._silent.get(test) or undefined(test, OWN_LAW)
        if test == "N":
            return poisson_number(self._events, self._expected, alpha=alpha)
        return negative_binomial_number(self._events, self._expected, _total(self._variances), alpha=alpha)

    def distribution(self, test: str) -> Floats | tuple[Any, ...] | None:
        if test in self.sums:
            return self.sums[test].null
        laws = {
            "N": ("poisson", self._expected),
            "NBN": ("negative_binomial", self._expected, _total(self._variances)),
        }
        return laws.get(test)

    def poisson_counts(self, seed: int) -> Draws:
        """The grids' N-test as simulations, which can be added to the counts of catalogs."""
        rng = np.random.default_rng(seed)
        mean = min(self._expected, _LARGEST_POISSON_MEAN)
        null = rng.poisson(mean, self._scoring.simulations)
        alternative = rng.poisson(alternatives.RATE_FACTOR * mean, alternatives.SIMULATIONS)
        return Draws(self._events, null.astype(np.float64), alternative.astype(np.float64))


def _added(total: Draws, draws: Draws, seed: int) -> Draws:
    """The simulations are paired at random, since a model may draw them in the same order every round."""
    rng = np.random.default_rng([seed, 1])
    size = max(len(total.null), len(draws.null))

    def stretched(values: Floats) -> Floats:
        return rng.choice(values, size, replace=len(values) < size)

    null = stretched(total.null) + stretched(draws.null)
    alternative = total.alternative + draws.alternative
    return Draws(total.statistic + draws.statistic, null, alternative, total.note or draws.note)


def _total(variances: Sequence[float | None]) -> float | None:
    """The variance of the total count. A round with too little past to have one gets the others' mean."""
    known = [variance for variance in variances if variance is not None]
    return sum(known) * len(variances) / len(known) if known else None
