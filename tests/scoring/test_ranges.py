"""A verdict agrees with the range that is shown beside it."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from testcenter.core.experiment import Scoring
from testcenter.core.forecast import Rates
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.scoring.case import Case, Events, Paired, Simulated
from testcenter.scoring.joint_tests import JointTests
from testcenter.scoring.number_tests import negative_binomial_number, poisson_number
from testcenter.scoring.suite import TESTS, run_tests

GRID = RegularGrid(Box(0, 3, 0, 2), 1.0)
MAGNITUDES = np.array([5.0, 5.5, 6.0])
ALPHAS = st.sampled_from([0.01, 0.05, 0.1, 0.3])


def check(result):
    if result.verdict != "undefined" and result.statistic != -np.inf:
        assert (result.low <= result.statistic <= result.high) == (result.verdict == "pass"), result


def events_of(table, count, rng):
    return Events(*np.divmod(rng.choice(table.size, count, p=table.ravel() / table.sum()), len(MAGNITUDES)))


def random_round(rng, *, simulated):
    """Its rates may lie nearly all in one bin, which makes ties, and may be wrong in number or in place."""
    shape = (len(GRID), len(MAGNITUDES))
    table = rng.lognormal(0, rng.choice([0.1, 2, 12]), shape)
    table *= rng.choice([0.05, 1, 15]) / table.sum()
    truth = table if rng.random() < 0.6 else rng.random(shape)
    observed = events_of(truth, rng.poisson(table.sum() * rng.choice([0.2, 1, 1, 4])), rng)
    rates, catalogs = Rates(table), None
    if simulated:
        count = int(rng.choice([1, 37, 200]))
        numbers = np.repeat(np.arange(count), rng.poisson(table.sum() * rng.exponential(size=count)))
        catalogs = Simulated(count, numbers, events_of(table, len(numbers), rng))
        rates = catalogs.estimated_mean(GRID, MAGNITUDES)
    paired = Paired.of(observed, rates, Rates(np.full(shape, 0.1)))
    return Case(observed, rates, GRID.area_km2, MAGNITUDES, catalogs, paired, 3 * table.sum(), GRID)


@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=1, max_size=4), ALPHAS)
def test_no_verdict_contradicts_its_range_in_a_round_or_over_all(seed, kinds, alpha):
    rng, scoring = np.random.default_rng(seed), Scoring(TESTS, simulations=100, alpha=alpha)
    joint = JointTests(scoring)
    for number, simulated in enumerate(kinds):
        case = random_round(rng, simulated=simulated)
        joint.add(case, number)
        for result in run_tests(case, scoring, number):
            check(result)
    together = joint.results()
    assert len({result.test for result in together}) == len(together)
    for result in together:
        check(result)


@given(st.floats(-12, 5), st.floats(1.01, 1000), ALPHAS)
def test_counts_at_both_ends_of_the_range_pass_and_the_next_ones_fail(exponent, dispersion, alpha):
    expected = 10**exponent
    for test in (
        lambda count: poisson_number(count, expected, alpha=alpha),
        lambda count: negative_binomial_number(count, expected, dispersion * expected, alpha=alpha),
    ):
        low, high = int(test(0).low), int(test(0).high)
        for count in (max(low - 1, 0), low, high, high + 1):
            check(test(count))
