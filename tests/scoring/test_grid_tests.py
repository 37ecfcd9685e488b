"""The tests of grids, against pyCSEP's own functions and its results on its example files."""

from pathlib import Path

import numpy as np
import pytest
from csep.core import poisson_evaluations
from csep.utils import datasets
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from testcenter.core.experiment import Scoring
from testcenter.core.forecast import Rates
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.forecasts import read_forecast
from testcenter.scoring.case import Case, Events, Paired
from testcenter.scoring.grid_tests import BINARY_TESTS, POISSON_TESTS, log_likelihoods, simulate
from testcenter.scoring.sampling import Bins, draw_distinct
from testcenter.scoring.suite import TESTS, calibration_tests, run_tests

# Statistic and quantile from pyCSEP 0.8.0, with 1,000 simulations.
REFERENCE = {
    "L": (-51.90855419017308, 1.0),
    "CL": (-51.90855419017308, 0.695),
    "S": (-20.758784188987768, 0.551),
    "M": (-6.549056896174272, 0.689),
    "binary-S": (-41.97327715886289, 0.564),
    "binary-CL": (-51.90117892600675, 0.694),
}


def case_of(table, hits, baseline=None, variance=None):
    rates = Rates(np.array(table, dtype=float))
    events = Events(*np.divmod(np.array(hits, dtype=int), rates.shape[1]))
    paired = None if baseline is None else Paired.of(events, rates, Rates(np.array(baseline, dtype=float)))
    cells, bins = rates.shape
    return Case(events, rates, np.ones(cells), 5 + np.arange(bins) / 10, None, paired, variance)


def results(case, tests=TESTS, seed=1, **options):
    return {result.test: result for result in run_tests(case, Scoring(tuple(tests), **options), seed)}


def random_case(seed, events=None):
    rng = np.random.default_rng(seed)
    table = rng.lognormal(0, 1, (rng.integers(12, 30), rng.integers(2, 5)))
    table *= rng.uniform(1, 6) / table.sum()
    return table, rng.integers(0, table.size, events or rng.integers(1, 6))


@pytest.fixture(scope="module")
def reference():
    files = (datasets.helmstetter_aftershock_fname, datasets.helmstetter_mainshock_fname)
    forecast, baseline = (read_forecast(Path(file)) for file in files)
    catalog = read_catalog(Path(datasets.comcat_example_catalog_fname)).catalog
    events = Events.of(catalog, forecast.grid, forecast.magnitudes)
    paired = Paired.of(events, forecast.rates, baseline.rates)
    return results(Case(events, forecast.rates, forecast.grid.area_km2, forecast.magnitudes, None, paired))


@pytest.mark.parametrize("test", REFERENCE)
def test_reference_values(reference, test):
    assert reference[test].statistic == pytest.approx(REFERENCE[test][0], abs=1e-9)
    assert reference[test].quantile == pytest.approx(
        REFERENCE[test][1], abs=0.07
    )  # 3 sigma of the difference


def test_reference_values_of_n_and_t(reference):
    number, paired = reference["N"], reference["T"]
    assert (number.statistic, number.verdict) == (3, "fail")
    assert (number.delta1, number.delta2) == pytest.approx((0.9999999999997, 3.3975e-12), rel=1e-4, abs=0)
    assert paired.gain == pytest.approx(-4.22709846581327, abs=1e-9)
    assert (paired.low, paired.high) == pytest.approx((-4.309363, -4.144834), abs=1e-6)


@pytest.mark.parametrize("test", [*POISSON_TESTS, *BINARY_TESTS])
@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_engines_agree(test, seed):
    case = case_of(*random_case(seed))
    ours, theirs = (
        results(case, [test], engine=engine, simulations=600)[test] for engine in ("fast", "pycsep")
    )
    assert ours.statistic == pytest.approx(theirs.statistic, abs=1e-9)
    assert ours.quantile == pytest.approx(theirs.quantile, abs=0.12)  # 4 sigma of the difference


@given(st.integers(0, 10**6), st.booleans())
def test_same_random_numbers_give_pycseps_simulations(seed, rescale):
    table, hits = random_case(seed)
    bins, counts = Bins(table.ravel()), np.bincount(hits, minlength=table.size)
    quantile, statistic, theirs = poisson_evaluations._poisson_likelihood_test(
        table.ravel(),
        counts,
        num_simulations=50,
        random_numbers=np.random.default_rng(seed).random((50, len(hits))),
        normalize_likelihood=rescale,
        verbose=False,
    )
    ours = simulate(bins, bins, np.full(50, len(hits)), np.random.default_rng(seed), rescale=rescale)
    own = log_likelihoods(bins, hits, np.array([len(hits)]), rescale=rescale)[0]
    assert (own, *ours) == pytest.approx((statistic, *theirs), abs=1e-9)
    assert np.mean(ours <= own) == quantile


@given(st.integers(0, 10**6))
def test_two_vectors_draw_as_their_product_does(seed):
    rng = np.random.default_rng(seed)
    factored, uniform = (
        Bins(rng.random(20) * (rng.random(20) < 0.8), rng.dirichlet(np.ones(4))),
        rng.random(200),
    )
    assert (factored.draw(uniform) == Bins(factored.dense()).draw(uniform)).all()


def test_distinct_bins_are_drawn_as_without_replacement():
    rng = np.random.default_rng(1)
    rates = rng.lognormal(0, 1.5, 40)
    ours = np.concatenate(list(draw_distinct(rates, 3, 10_000, rng)))
    theirs = np.array([rng.choice(40, 3, replace=False, p=rates / rates.sum()) for _ in range(10_000)])
    assert (
        stats.chi2_contingency([np.bincount(d.ravel(), minlength=40) for d in (ours, theirs)]).pvalue > 0.01
    )


def test_nothing_observed_passes_no_test_of_place_or_size():
    found = results(case_of([[0.1, 0.1], [0.1, 0.1]], [], baseline=np.ones((2, 2))))
    assert {name for name, result in found.items() if result.verdict != "undefined"} == {"N"}
    assert all(result.reason for result in found.values())


@pytest.mark.parametrize("engine", ["fast", "pycsep"])
def test_event_where_the_rate_is_zero_fails_with_minus_infinity(engine):
    found = results(case_of([[0, 0], [1, 1]], [0], baseline=np.ones((2, 2))), engine=engine)
    for test in ("L", "CL", "S", "binary-S", "binary-CL"):
        assert (found[test].verdict, found[test].statistic) == ("fail", -np.inf)
    for test in ("T", "W", "binary-T"):
        assert (found[test].verdict, found[test].statistic) == ("undefined", -np.inf)
    assert found["T"].gain == -np.inf


def test_tiny_rate_is_punished_by_the_binary_likelihood():
    found = results(case_of([[1e-17], [1], [1]], [0]), ["binary-S"])["binary-S"]
    assert (found.statistic, found.verdict) == (pytest.approx(np.log(1e-17) - 2), "fail")


@pytest.mark.parametrize("engine", ["fast", "pycsep"])
def test_binary_tests_end_when_one_bin_holds_nearly_all_the_rate(engine):
    found = results(case_of([[1.0], *[[1e-14]] * 9], [1, 2, 3]), BINARY_TESTS, engine=engine)
    assert [result.verdict for result in found.values()] == ["fail"] * 3


def test_forecast_of_nothing_or_of_a_trillion_events_gets_verdicts():
    assert results(case_of(np.zeros((2, 2)), []))["N"].verdict == "pass"
    assert results(case_of(np.zeros((2, 2)), [1]))["N"].verdict == "fail"
    assert results(case_of(np.full((2, 2), 1e12), [1]))["N"].verdict == "fail"


def test_number_tests_keep_their_far_tails():
    found = results(case_of([[1.0]], [0] * 30, variance=2.0))
    assert found["N"].delta1 == pytest.approx(stats.poisson.sf(29, 1), rel=1e-9, abs=0)
    assert found["NBN"].delta1 == pytest.approx(stats.nbinom.sf(29, 1, 0.5), rel=1e-6, abs=0)
    assert results(case_of([[1.0]], [0], variance=0.5))["NBN"].verdict == "undefined"


def test_paired_tests_agree_with_scipy():
    table, hits = random_case(3, events=40)
    baseline = np.full(table.shape, 0.05)
    found = results(case_of(table, hits, baseline), ["T", "W", "binary-T"])
    for test, bins in (("T", hits), ("binary-T", np.unique(hits))):
        gains = np.log(table.ravel()[bins] / 0.05) - (table.sum() - baseline.sum()) / len(bins)
        interval = stats.ttest_1samp(gains, 0).confidence_interval()
        assert (found[test].low, found[test].high) == pytest.approx(tuple(interval))
        assert found[test].statistic == pytest.approx(stats.ttest_1samp(gains, 0).statistic)
        assert found[test].gain == pytest.approx(gains.mean())
    gains = np.log(table.ravel()[hits] / 0.05) - (table.sum() - baseline.sum()) / 40
    assert found["W"].quantile == pytest.approx(stats.wilcoxon(gains, method="asymptotic").pvalue)


@pytest.mark.parametrize("hits", [range(20), range(20, 40)], ids=["better", "worse"])
def test_comparisons_give_no_verdict_however_clear_the_difference(hits):
    table = np.append(np.linspace(1, 2, 20), np.linspace(0.01, 0.02, 20)).reshape(40, 1)
    found = results(case_of(table, list(hits), np.full((40, 1), table.mean())), ["T", "W", "binary-T"])
    assert abs(found["T"].statistic) > 10
    assert {result.verdict for result in found.values()} == {"undefined"}


def test_one_event_has_a_gain_but_no_t():
    result = results(case_of([[2.0], [1.0]], [0], np.ones((2, 1))), ["T"])["T"]
    assert (result.statistic, result.gain) == (None, pytest.approx(np.log(2) - 1))


def test_pycsep_engine_is_repeatable_and_leaves_the_global_generator_alone():
    case, before = case_of(*random_case(1)), np.random.get_state()[1].copy()  # noqa: NPY002
    assert results(case, ["L"], engine="pycsep") == results(case, ["L"], engine="pycsep")
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_power_grows_with_the_events():
    table = np.random.default_rng(1).lognormal(0, 0.6, (100, 2))
    few, many = (results(case_of(table * n / table.sum(), np.arange(n) % 200)) for n in (2, 200))
    assert all(few[test].power < 0.4 < 0.9 < many[test].power for test in ("N", "S", "CL"))


@pytest.mark.parametrize(("factor", "verdict"), [(1, "pass"), (2, "fail")])
def test_calibration_passes_the_truth_in_spite_of_small_counts(factor, verdict):
    counts = np.random.default_rng(1).poisson(0.5 * factor, 300)
    rounds = [list(results(case_of([[0.5]], [0] * count), ["N"]).values()) for count in counts]
    assert [result.verdict for result in calibration_tests(rounds, alpha=0.05, seed=1)] == [verdict]
