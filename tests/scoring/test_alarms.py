import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics
from sklearn.isotonic import IsotonicRegression

from testcenter.scoring import alarms, reliability
from testcenter.scoring.diagnostics import GridDiagnostics
from testcenter.scoring.molchan import Molchan, chance_band

rounds = st.lists(st.tuples(st.booleans(), st.integers(0, 10)), min_size=2, max_size=30).map(
    lambda rows: (np.array([row[0] for row in rows]), np.array([row[1] / 10 for row in rows]))
)


def test_published_confusion_matrix():
    table = alarms.Confusion(hits=30, misses=2, false_alarms=9, quiet=221)
    assert (table.cost(miss=11.6), table.kappa, table.accuracy) == pytest.approx(
        (32.2, 0.8211, 0.958), abs=5e-4
    )
    assert (table.r_score, table.r_score_time) == pytest.approx((30 / 32 - 9 / 230, 30 / 32 - 39 / 262))
    assert table.p_value == pytest.approx(stats.binom.sf(29, 32, 39 / 262), abs=0, rel=1e-9)


@given(rounds)
def test_auc_and_kappa_agree_with_scikit_learn(sample):
    outcome, values = sample
    assume(0 < outcome.sum() < len(outcome))
    assert alarms.auc(outcome, values) == pytest.approx(metrics.roc_auc_score(outcome, values))
    table = alarms.Confusion.of(outcome, values > 0.5)
    assert table.kappa == pytest.approx(metrics.cohen_kappa_score(outcome, values > 0.5))
    assert alarms.hindsight_r_score(outcome, values) >= table.r_score - 1e-12


def test_scores_with_no_positive_round_are_not_numbers():
    quiet = np.zeros(5, dtype=bool)
    assert np.isnan([alarms.auc(quiet, np.arange(5.0)), alarms.Confusion.of(quiet, quiet).r_score]).all()


def test_molchan_counts_events_weighs_area_and_goes_below_chance():
    events = np.array([3.0, 1.0])
    assert Molchan.of(events, np.ones(2)).area_skill == 0.5
    curve = Molchan.of(events, np.array([2.0, 1.0]), np.array([1.0, 9.0]))
    assert (curve.tau.tolist(), curve.nu.tolist()) == ([0, 0.1, 1], [1, 0.25, 0])
    assert curve.summary()["max_gain"] == pytest.approx(7.5) == curve.mean_gain(0.1)
    assert Molchan.of(events, np.array([1.0, 2.0])).area_skill == pytest.approx(0.375)


@given(rounds)
def test_mean_gain_is_the_integral_of_the_gain(sample):
    assume(sample[0].any())
    curve, tau = Molchan.of(sample[0] * 1.0, sample[1]), (np.arange(20_000) + 0.5) / 20_000
    assert curve.mean_gain() == pytest.approx(
        np.mean(np.interp(tau, curve.tau, 1 - curve.nu) / tau), rel=1e-3
    )


def test_random_alarms_stay_in_the_chance_band():
    missed = np.random.default_rng(1).binomial(50, 0.7, 5000) / 50
    low, high = chance_band(np.array([0.3]), 50)
    assert 0.95 <= np.mean((missed >= low - 1e-9) & (missed <= high + 1e-9)) < 0.99


@given(rounds)
def test_corp_parts_add_up_and_follow_isotonic_regression(sample):
    outcome, probability = sample
    found = reliability.brier_reliability(outcome, probability)
    fitted = IsotonicRegression().fit(probability, outcome * 1.0).predict(found.forecast)
    assert found.observed == pytest.approx(fitted)
    assert found.miscalibration - found.discrimination + found.uncertainty == pytest.approx(found.score)
    assert min(found.miscalibration, found.discrimination) >= -1e-12


@given(rounds)
def test_area_under_the_murphy_curve_is_half_the_squared_error(sample):
    curve = reliability.murphy(sample[0] * 1.0, sample[1], reliability.PROBABILITY_THRESHOLDS)
    assert curve.mean() == pytest.approx(np.sum((sample[1] - sample[0]) ** 2) / 2, abs=1e-9)


def test_streamed_diagnostics_equal_those_of_all_rounds_at_once():
    rng = np.random.default_rng(1)
    rates, area = rng.lognormal(-2, 1, (6, 50)), rng.uniform(1, 2, 50)
    counts, streamed = rng.poisson(rates), GridDiagnostics()
    for step in (streamed.note, streamed.add):
        for own, seen in zip(rates, counts, strict=True):
            step(np.repeat(np.arange(50), seen), own, area, None)
    found = streamed.summary(0.05)
    whole = Molchan.of(counts.ravel() * 1.0, (rates / area).ravel(), np.tile(area, 6))
    assert found["molchan"]["area"]["area_skill"] == pytest.approx(whole.area_skill)
    murphy = reliability.murphy(counts.ravel() * 1.0, rates.ravel(), reliability.RATE_THRESHOLDS)
    assert found["murphy"] == pytest.approx(murphy / 6)
    fitted = IsotonicRegression().fit_transform(rates.ravel(), counts.ravel())
    recalibrated = -(
        stats.poisson.logpmf(counts.ravel(), fitted) - stats.poisson.logpmf(counts.ravel(), rates.ravel())
    )
    assert found["reliability"]["miscalibration"] == pytest.approx(-recalibrated.sum() / 6)


def test_guessing_stays_below_the_chance_skill_95_times_in_100():
    rng, events = np.random.default_rng(1), np.arange(1000) < 30
    guesses = [Molchan.of(events * 1.0, rng.random(1000)) for _ in range(2000)]
    limit = np.quantile([curve.area_skill for curve in guesses], 0.95)
    assert guesses[0].summary()["chance_skill"] == pytest.approx(limit, abs=0.007)
