"""Running tests by name."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import DEFAULT_TESTS, Scoring
from testcenter.core.packing import derive_seed
from testcenter.scoring import catalog_tests, grid_tests, pycsep_engine
from testcenter.scoring.case import Case
from testcenter.scoring.catalog_tests import CATALOG_TESTS
from testcenter.scoring.comparison_tests import comparison_test
from testcenter.scoring.grid_tests import BINARY_TESTS, POISSON_TESTS
from testcenter.scoring.number_tests import negative_binomial_number, poisson_number
from testcenter.scoring.result import COMPARISON_TESTS, NO_EVENTS, OWN_LAW, Draws, Result, undefined

CALIBRATION = "calibration"
_CATALOGS_ONLY = ("PL", "RM", "MLL")
TESTS = ("N", "NBN", *POISSON_TESTS, *BINARY_TESTS, *_CATALOGS_ONLY, *COMPARISON_TESTS, CALIBRATION)
_FEWEST_ROUNDS = 10
# By test: what it judges by, or its result if that needs no simulation.
Drawn = Mapping[str, Draws | Result]


def check_names(tests: Iterable[str]) -> None:
    for test in tests:
        if test not in TESTS:
            exact = [name for name in TESTS if name.lower() == test.lower().replace("_", "-")]
            raise InputError(f"there is no test {quote(test)}. {suggest(next(iter(exact), test), TESTS)}")


def applicable(tests: Iterable[str], *, simulated: bool) -> list[str]:
    """Those of `tests` that judge a single forecast of this kind."""
    return [test for test in tests if test != CALIBRATION and (simulated or test not in _CATALOGS_ONLY)]


def chosen_tests(scoring: Scoring, *, simulated: bool) -> list[str]:
    """The tests that are run on one forecast of this kind.

    With the default tests, a grid also gets NBN, because earthquakes cluster. Catalogs get RM in place of M,
    which fails right magnitudes when the number of events is far off; a list that names both gets both. These
    rules are applied here, and not to the list in `Scoring`, because that list is sealed and stored
    experiments should follow them too.
    """
    tests = applicable(scoring.tests, simulated=simulated)
    if set(DEFAULT_TESTS) <= set(scoring.tests):
        if simulated and "RM" not in tests:
            tests[tests.index("M")] = "RM"
        if not simulated and "NBN" not in tests:
            tests.insert(tests.index("N") + 1, "NBN")
    return tests


def run_tests(case: Case, scoring: Scoring, seed: int, drawn: Drawn | None = None) -> list[Result]:
    """The result of each chosen test on one forecast.

    To save simulating again, pass as `drawn` what `draw` gave for the same arguments.
    """
    drawn = draw(case, scoring, seed) if drawn is None else drawn
    simulated = case.simulated is not None
    alpha = scoring.alpha

    def result(test: str) -> Result:
        if test in drawn:
            return judge(test, drawn[test], len(case.events), simulated=simulated, alpha=alpha)
        if test in COMPARISON_TESTS:
            return comparison_test(test, case.paired, alpha=alpha)
        if simulated:
            return undefined(test, OWN_LAW)
        if test == "N":
            return poisson_number(len(case.events), case.rates.total, alpha=alpha)
        return negative_binomial_number(len(case.events), case.rates.total, case.variance, alpha=alpha)

    return [result(test) for test in chosen_tests(scoring, simulated=simulated)]


def draw(case: Case, scoring: Scoring, seed: int) -> Drawn:
    """Does the simulating for every chosen test that needs any.

    Each test has its own random numbers, so the choice of tests does not change any result.
    """
    drawn = {}
    for test in chosen_tests(scoring, simulated=case.simulated is not None):
        test_seed = derive_seed(str(seed), test)
        if test in BINARY_TESTS:
            drawn[test] = grid_tests.binary_draws(test, case, scoring, test_seed)
        elif case.simulated is None and test in POISSON_TESTS:
            drawn[test] = grid_tests.poisson_draws(test, case, scoring, test_seed)
        elif case.simulated is not None and test in CATALOG_TESTS:
            drawn[test] = catalog_tests.catalog_draws(test, case, case.simulated, scoring, test_seed)
    return drawn


def judge(test: str, draws: Draws | Result, events: int, *, simulated: bool, alpha: float) -> Result:
    """The verdict of a simulation test, on one round's draws or on the sum of many."""
    if isinstance(draws, Result):
        return draws
    if not simulated or test in BINARY_TESTS:
        return grid_tests.judge(test, draws, events, alpha=alpha)
    if test != "N" and not events:
        return undefined(test, NO_EVENTS)
    return catalog_tests.judge(test, draws, alpha=alpha)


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
        spread = "not spread" if fails else "spread"
        reason = f"The quantiles of {len(bounds):,} rounds are {spread} as a true forecast's."
        results.append(Result(name, "fail" if fails else "pass", reason, distance, probability))
    return results
