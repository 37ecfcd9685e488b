"""Running tests by name."""

from collections.abc import Iterable, Sequence

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import DEFAULT_TESTS, Scoring
from testcenter.core.packing import derive_seed
from testcenter.scoring import pycsep_engine
from testcenter.scoring.case import Case
from testcenter.scoring.catalog_tests import CATALOG_TESTS, catalog_test
from testcenter.scoring.comparison_tests import COMPARISON_TESTS, comparison_test
from testcenter.scoring.grid_tests import BINARY_TESTS, POISSON_TESTS, binary_test, poisson_test
from testcenter.scoring.number_tests import negative_binomial_number, poisson_number
from testcenter.scoring.result import OWN_LAW, Result, undefined

CALIBRATION = "calibration"
_CATALOGS_ONLY = ("PL", "RM", "MLL")
TESTS = ("N", "NBN", *POISSON_TESTS, *BINARY_TESTS, *_CATALOGS_ONLY, *COMPARISON_TESTS, CALIBRATION)
_FEWEST_ROUNDS = 10


def check_names(tests: Iterable[str]) -> None:
    for test in tests:
        if test not in TESTS:
            exact = [name for name in TESTS if name.lower() == test.lower().replace("_", "-")]
            raise InputError(f"there is no test {quote(test)}. {suggest(next(iter(exact), test), TESTS)}")


def applicable(tests: Iterable[str], *, simulated: bool) -> list[str]:
    """Those of `tests` that judge a single forecast of this kind."""
    return [test for test in tests if test != CALIBRATION and (simulated or test not in _CATALOGS_ONLY)]


def chosen_tests(scoring: Scoring, *, simulated: bool) -> list[str]:
    """Those that judge a single forecast. By default a grid gets NBN beside N, as earthquakes cluster.

    It is added here because the list in `Scoring` is sealed, and stored experiments should get it too.
    """
    tests = applicable(scoring.tests, simulated=simulated)
    if not simulated and set(DEFAULT_TESTS) <= set(scoring.tests) and "NBN" not in tests:
        tests.insert(tests.index("N") + 1, "NBN")
    return tests


def run_tests(case: Case, scoring: Scoring, seed: int) -> list[Result]:
    """Each test has its own random numbers, so the choice of tests does not change any result."""
    tests = chosen_tests(scoring, simulated=case.simulated is not None)
    return [_run(test, case, scoring, derive_seed(str(seed), test)) for test in tests]


def _run(test: str, case: Case, scoring: Scoring, seed: int) -> Result:
    if test in COMPARISON_TESTS:
        return comparison_test(test, case.paired, alpha=scoring.alpha)
    if test in BINARY_TESTS:
        return binary_test(test, case, scoring, seed)
    if case.simulated is not None:
        if test in CATALOG_TESTS:
            return catalog_test(test, case, case.simulated, scoring, seed)
        return undefined(test, OWN_LAW)
    if test == "N":
        return poisson_number(len(case.events), case.rates.total, alpha=scoring.alpha)
    if test == "NBN":
        return negative_binomial_number(
            len(case.events), case.rates.total, case.variance, alpha=scoring.alpha
        )
    return poisson_test(test, case, scoring, seed)


def calibration_tests(rounds: Sequence[Sequence[Result]], *, alpha: float, seed: int) -> list[Result]:
    """For each consistency test: are its quantiles over the rounds uniform, as a true forecast's are?

    Counts make quantiles lumpy, which alone would fail a perfect forecast. So each is drawn evenly between
    the chance of a lower statistic and the chance of one no higher, which makes it exactly uniform.
    """
    tails: dict[str, list[tuple[float, float]]] = {}
    for result in (result for results in rounds for result in results):
        if result.delta1 is not None and result.delta2 is not None:
            tails.setdefault(result.test, []).append((1 - result.delta1, result.delta2))
    results = []
    for test, bounds in tails.items():
        name = f"{CALIBRATION}-{test}"
        if len(bounds) < _FEWEST_ROUNDS:
            results.append(undefined(name, f"{len(bounds)} rounds are too few to judge by."))
            continue
        low, high = np.array(bounds).T
        uniform = np.random.default_rng(derive_seed(str(seed), name)).random(len(bounds))
        distance, probability = pycsep_engine.calibration(low + uniform * (high - low))
        fails = probability < alpha
        reason = f"The quantiles of {len(bounds):,} rounds are {'not ' * fails}spread as a true forecast's."
        results.append(Result(name, "fail" if fails else "pass", reason, distance, probability))
    return results
