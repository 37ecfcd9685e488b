from dataclasses import replace

import numpy as np
import pytest
from csep.core import catalog_evaluations, regions
from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import CatalogForecast
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated.verdicts import verdicts

from testcenter.core.experiment import DEFAULT_TESTS, Scoring
from testcenter.core.forecast import Rates
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.scoring.case import Case, Events, Simulated
from testcenter.scoring.catalog_tests import CATALOG_TESTS
from testcenter.scoring.suite import chosen_tests, run_tests

MAGNITUDES = np.array([5.0, 5.5, 6.0, 6.5])
PYCSEP = {
    "N": catalog_evaluations.number_test,
    "S": catalog_evaluations.spatial_test,
    "M": catalog_evaluations.magnitude_test,
    "PL": catalog_evaluations.pseudolikelihood_test,
    "RM": catalog_evaluations.resampled_magnitude_test,
    "MLL": catalog_evaluations.MLL_magnitude_test,
}


def draw(rng, count):
    return Events(rng.choice(4, count, p=[0.4, 0.3, 0.2, 0.1]), rng.choice(4, count, p=[0.6, 0.2, 0.1, 0.1]))


def results(observed, simulated, engine="fast"):
    case = Case(observed, simulated.mean_rates(5, 4), np.ones(5), MAGNITUDES, simulated)
    return {result.test: result for result in run_tests(case, Scoring(CATALOG_TESTS, engine), 1)}


def random_case(seed, count=300):
    rng = np.random.default_rng(seed)
    simulation = np.repeat(np.arange(count), rng.negative_binomial(2, 0.3, count))
    return draw(rng, rng.integers(1, 12)), Simulated(count, simulation, draw(rng, len(simulation)))


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_every_test_agrees_with_pycsep_on_its_own_objects(seed):
    observed, simulated = random_case(seed)
    corners = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    region = regions.CartesianGrid2D.from_origins(corners, dh=1, magnitudes=MAGNITUDES)

    def catalog(events, rows=slice(None)):
        places = zip(corners[events.cells[rows]] + 0.5, MAGNITUDES[events.bins[rows]] + 0.1, strict=True)
        return CSEPCatalog(data=[("", 0, y, x, 10, m) for (x, y), m in places], region=region)

    members = [catalog(simulated.events, simulated.simulation == n) for n in range(simulated.count)]
    forecast = CatalogForecast(catalogs=members, region=region, n_cat=simulated.count)
    ours, through_wrapper = results(observed, simulated), results(observed, simulated, "pycsep")
    for test, function in PYCSEP.items():
        resampled = test in ("RM", "MLL")
        theirs = function(forecast, catalog(observed), verbose=False, **({"seed": 1} if resampled else {}))
        values = np.array(theirs.test_distribution)
        # pyCSEP lets rounding break ties between equal statistics.
        tails = [
            np.mean(values >= theirs.observed_statistic - 1e-11),
            np.mean(values <= theirs.observed_statistic + 1e-11),
        ]
        for found in (ours[test], through_wrapper[test]):
            assert found.statistic == pytest.approx(theirs.observed_statistic, abs=1e-9)
            assert [found.delta1, found.delta2] == pytest.approx(tails, abs=0.16 if resampled else 1e-9)


def test_event_where_a_plain_mean_is_zero_is_a_miss_and_is_not_dropped():
    found = results(Events(np.array([0, 4]), np.array([0, 0])), random_case(1)[1])
    assert [(found[test].verdict, found[test].statistic) for test in ("S", "PL")] == [("fail", -np.inf)] * 2


def estimated(observed, simulated):
    grid = RegularGrid(Box(0, 5, 0, 1), 1.0)
    mean = simulated.estimated_mean(grid, MAGNITUDES)
    return Case(observed, mean, grid.area_km2, MAGNITUDES, simulated, grid=grid)


def test_engines_agree_on_the_estimated_mean_and_an_unreached_cell_has_a_finite_score():
    case = estimated(Events(np.array([0, 1, 4]), np.array([0, 1, 0])), random_case(2)[1])
    fast, theirs = (run_tests(case, Scoring(CATALOG_TESTS, engine), 1) for engine in ("fast", "pycsep"))
    for ours, other in zip(fast, theirs, strict=True):
        assert np.isfinite(ours.statistic)
        assert ours.statistic == pytest.approx(other.statistic, abs=1e-9)
        assert ours.quantile == pytest.approx(
            other.quantile, abs=0.16 if ours.test in ("RM", "MLL") else 1e-9
        )


def test_stated_mean_changes_no_catalog_test():
    alone = estimated(*random_case(3))
    with_mean = replace(alone, rates=Rates(np.ones((5, 4))), mean_is_stated=True)
    assert run_tests(with_mean, Scoring(CATALOG_TESTS), 1) == run_tests(alone, Scoring(CATALOG_TESTS), 1)


def test_sparse_catalogs_seldom_fail_over_many_rounds_unless_they_are_wrong():
    rng = np.random.default_rng(1)
    right = [verdicts(15, rng, right=True) for _ in range(20)]
    assert all(sum(run[test] == "fail" for run in right) <= 3 for test in ("S", "PL", "RM"))
    assert [verdicts(40, rng, right=False)["S"] for _ in range(3)] == ["fail"] * 3


def test_default_tests_of_catalogs_have_rm_for_m_unless_both_are_named():
    assert chosen_tests(Scoring(), simulated=True) == ["N", "L", "CL", "S", "RM", "PL", "T"]
    assert {"M", "RM"} <= set(chosen_tests(Scoring((*DEFAULT_TESTS, "RM")), simulated=True))
    assert chosen_tests(Scoring(("N", "M")), simulated=True) == ["N", "M"]


def test_quiet_round_fits_a_forecast_of_mostly_empty_catalogs():
    simulated = Simulated(100, np.array([0, 1]), draw(np.random.default_rng(1), 2))
    found = results(Events(np.zeros(0, int), np.zeros(0, int)), simulated)
    assert (found.pop("N").delta2, {result.verdict for result in found.values()}) == (0.98, {"undefined"})


@pytest.mark.parametrize("test", ["M", "RM", "MLL"])
def test_far_too_many_large_events_fail_the_magnitude_tests(test):
    assert results(Events(np.zeros(30, int), np.full(30, 3)), random_case(1)[1])[test].verdict == "fail"
