"""The tests over all rounds, which must give no credit for hindsight."""

from dataclasses import replace

import numpy as np
import pytest
from ranking.echo import joint_verdicts
from scipy import stats

from testcenter.core.experiment import DEFAULT_TESTS, Scoring
from testcenter.core.forecast import Rates
from testcenter.scoring.case import Case, Events, Simulated
from testcenter.scoring.joint_tests import JointTests
from testcenter.scoring.suite import TESTS, run_tests

SHARES = np.array([0.6, 0.3, 0.1])


def drawn(rates, rng, catalogs=1):
    counts = rng.poisson(np.outer(rates, SHARES), (catalogs, len(rates), len(SHARES)))
    catalog, cells, bins = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    return Simulated(catalogs, catalog, Events(cells, bins))


def case(rates, events, simulated=None):
    forecast = simulated.mean_rates(len(rates), 3) if simulated else Rates(rates, SHARES)
    return Case(events, forecast, np.ones(len(rates)), np.array([5.0, 5.5, 6.0]), simulated, variance=30.0)


def joint(cases, tests):
    summed = JointTests(Scoring(tests))
    for seed, own in enumerate(cases):
        summed.add(own, seed)
    return {result.test: result for result in summed.results()}


@pytest.mark.parametrize("simulations", [0, 300])
def test_one_round_alone_gives_its_own_results(simulations):
    rng, rates = np.random.default_rng(0), np.linspace(0.2, 1, 12)
    only = case(rates, drawn(rates, rng).events, drawn(rates, rng, simulations) if simulations else None)
    assert list(joint([only], TESTS).values()) == run_tests(only, Scoring(TESTS), 0)


@pytest.mark.parametrize("test", ["S", "Brier", "PL"])
def test_a_test_run_alone_gives_what_it_gives_among_the_others(test):
    rng, rates = np.random.default_rng(0), np.linspace(0.2, 1, 12)
    simulated = drawn(rates, rng, 300) if test == "PL" else None
    only = case(rates, drawn(rates, rng).events, simulated)
    (alone,) = run_tests(only, Scoring((test,)), 7)
    assert alone in run_tests(only, Scoring(TESTS), 7)


def test_statistic_is_the_sum_of_each_rounds():
    rng, tests = np.random.default_rng(1), ("N", "L", "CL", "S", "M", "binary-S", "binary-CL")
    cases = [case(rates, drawn(rates, rng).events) for rates in rng.gamma(1, 0.1, (15, 20))]
    assert any(not len(own.events) for own in cases)
    each = [result for own in cases for result in run_tests(own, Scoring(tests), 0)]
    for test, result in joint(cases, tests).items():
        assert result.statistic == pytest.approx(sum(r.statistic or 0 for r in each if r.test == test))


def test_event_where_its_own_round_had_no_rate_fails_though_the_next_round_has():
    event = Events(np.array([0]), np.array([0]))
    cases = [case(np.array([0.0, 1.0]), event), case(np.array([1.0, 0.0]), event)]
    results = joint(cases, ("L", "S", "M"))
    assert [(r.verdict, r.statistic == -np.inf) for r in results.values()] == [("fail", True)] * 2 + [
        ("pass", False)
    ]


def test_echo_of_the_last_round_fails_and_the_true_model_seldom_does():
    rng = np.random.default_rng(2)
    runs = [joint_verdicts(rng) for _ in range(60)]
    for model, test in runs[0]:
        failed = np.mean([run[model, test] == "fail" for run in runs])
        assert failed >= 0.95 if model == "echo" else failed <= 0.15


def test_true_catalog_model_seldom_fails_though_most_rounds_are_empty():
    rng, rates, verdicts = np.random.default_rng(3), np.array([0.05, 0.1, 0.25]), []
    for _ in range(40):
        cases = [case(rates, drawn(rates, rng).events, drawn(rates, rng, 1000)) for _ in range(20)]
        verdicts.append([result.verdict for result in joint(cases, ("N", "S", "M", "PL")).values()])
    assert (np.mean(np.array(verdicts) == "pass", axis=0) >= 0.85).all()


def mixed_rounds(rng, rates, observed_rates):
    """Grids and catalogs by turns."""
    return [
        case(rates, drawn(observed_rates, rng).events, drawn(rates, rng, 300) if number % 2 else None)
        for number in range(8)
    ]


def test_rounds_of_both_kinds_are_counted_together_and_each_gets_its_own_tests():
    rng, rates = np.random.default_rng(4), np.linspace(0.2, 1, 12)
    cases = mixed_rounds(rng, rates, rates)
    results = joint(cases, DEFAULT_TESTS)
    assert list(results) == ["N", "NBN", "L", "CL", "S", "M", "T", "RM", "PL"]
    assert results["N"].statistic == sum(len(each.events) for each in cases)
    passing = stats.poisson.ppf([0.025, 0.975], 8 * rates.sum())
    assert [results["N"].low, results["N"].high] == pytest.approx(passing, abs=3)
    for test, rounds, held in (("L", cases[::2], "grids"), ("PL", cases[1::2], "catalogs")):
        assert results[test].statistic == pytest.approx(joint(rounds, (test,))[test].statistic)
        assert f"only the rounds that hold {held}" in results[test].reason


@pytest.mark.parametrize(("right", "runs", "least", "most"), [(True, 100, 0, 0.12), (False, 10, 0.8, 1)])
def test_rounds_of_both_kinds_fail_a_wrong_forecast_and_seldom_a_right_one(right, runs, least, most):
    rng, rates = np.random.default_rng(5), np.geomspace(0.05, 2, 12)
    failed = []
    for _ in range(runs):
        cases = mixed_rounds(rng, rates, rates if right else 2 * rates[::-1])
        if not right:
            cases = [replace(each, events=Events(each.events.cells, 2 - each.events.bins)) for each in cases]
        failed.append([result.verdict == "fail" for result in joint(cases, ("N", "S", "M")).values()])
    assert all(least <= share <= most for share in np.mean(failed, axis=0))


@pytest.mark.parametrize("engine", ["fast", "pycsep"])
@pytest.mark.parametrize("scale", [1e-300, 1e-320])
def test_tiny_rates_are_judged_on_place_and_magnitude_as_any_others(scale, engine):
    rates, events = np.array([100.0, 10.0, 1.0]), Events(np.full(6, 2), np.full(6, 2))
    scoring = Scoring(("S", "M"), engine)
    usual, tiny = (run_tests(case(rates * factor, events), scoring, 1) for factor in (1, scale))
    assert [result.verdict for result in tiny] == ["fail", "fail"]
    assert [result.statistic for result in tiny] == pytest.approx([result.statistic for result in usual])
