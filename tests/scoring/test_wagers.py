"""The test of a list's skill, and the gambling score."""

import math

import numpy as np
import pytest

from testcenter.scoring.wagers import ALLOWANCE, ALPHA, Wagers, claimed_odds_ratio, gambling_score


def alarms(chances, won):
    """Bets whose chances, with the test's allowance, are these."""
    hazard = -np.log1p(-np.asarray(chances, dtype=float)) / ALLOWANCE
    return Wagers(hazard, np.full(len(hazard), np.inf), np.asarray(won, dtype=bool))


def test_p_value_is_one_over_the_mean_wealth():
    wealth = np.mean([g**3 / (1 + (g - 1) * 0.1) ** 4 for g in (1.5, 3, 6, 12, 24)])
    assert alarms([0.1] * 4, [1, 1, 0, 1]).p_value == pytest.approx(1 / wealth)


def test_one_success_never_shows_skill_and_two_can():
    assert alarms([1e-9], [1]).p_value > ALPHA
    assert alarms([1e-9], [1]).detectable_gain is None
    assert alarms([1e-3] * 2, [1, 1]).p_value < ALPHA


def test_error_rate_holds_for_a_list_that_stops_when_it_is_ahead():
    rng = np.random.default_rng(1)
    lucky = 0
    for _ in range(300):
        chances = rng.uniform(0.01, 0.3, 40)
        won = rng.random(40) < chances
        lucky += any(alarms(chances[: n + 1], won[: n + 1]).p_value <= ALPHA for n in np.flatnonzero(won))
    assert lucky / 300 <= ALPHA


def test_detectable_gain_is_found_four_times_in_five():
    rng = np.random.default_rng(2)
    hazard = np.full(60, 0.03)
    claimed = np.full(60, np.inf)
    gain = Wagers(hazard, claimed, np.zeros(60, dtype=bool)).detectable_gain
    outcomes = rng.random((300, 60)) < -np.expm1(-gain * hazard)
    assert 0.75 < np.mean([Wagers(hazard, claimed, won).p_value <= ALPHA for won in outcomes]) < 0.97


def test_a_probability_stakes_no_more_than_it_claims():
    hazard = np.full(6, -math.log(0.9) / ALLOWANCE)
    claimed = claimed_odds_ratio(np.full(6, 1 / 7), hazard)
    assert claimed == pytest.approx(1.5)
    assert Wagers(hazard, claimed, np.ones(6, dtype=bool)).p_value == pytest.approx(0.7**6)
    assert claimed_odds_ratio(np.array([0.0, 1.0]), hazard[:2]).tolist() == [0, math.inf]


@pytest.mark.parametrize(
    ("happened", "stated", "score"),
    [(True, 1, 4), (False, 1, -1), (False, 0, 0.25), (True, 0, -1), (True, 0.5, 1.5)],
)
def test_gambling_score_pays_fair_odds(happened, stated, score):
    assert gambling_score(
        np.array([happened]), np.array([stated]), reference=np.array([0.2])
    ) == pytest.approx(score)
