"""The test that ranks, against closed forms and simulated truth."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ranking.pairs import TARGETED, UNEQUAL, contest, decide, model_pairs
from ranking.world import ROUNDS, World

from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import zone_contest

GAINS = st.lists(st.floats(-3, 30), min_size=1, max_size=60).map(np.array)


def plain(gains, weights=None, **options):
    """Each round has one event, and is feared to lose at most 1 more than the null."""
    gains = np.asarray(gains, dtype=float)
    weights = np.ones(len(gains)) if weights is None else weights

    def risk(side, null):
        return np.full(len(gains), 1 + abs(null))

    return Contest(gains, weights, risk, np.zeros(len(gains)), **options)


def verdict(bet):
    return decide("a", "b", bet, rounds=len(bet.gains), alpha=0.05)


def test_wealth_is_the_mean_of_six_gamblers_products():
    wealth = np.mean([(1 + 0.5 * stake) ** 20 for stake in (0.05, 0.1, 0.2, 0.4, 0.7, 0.95)])
    assert verdict(plain([0.5] * 20)).p_value == pytest.approx(2 / wealth)


@given(GAINS)
def test_interval_holds_the_estimate_and_excludes_zero_just_when_one_is_better(gains):
    pair = verdict(plain(gains))
    assert pair.gain_low <= pair.gain <= pair.gain_high
    assert pair.better == ("a" if pair.gain_low > 0 else "b" if pair.gain_high < 0 else None)
    assert (pair.p_value <= 0.05) == (pair.better is not None)


@given(GAINS, st.integers(0, 59), st.floats(0, 1e6))
def test_larger_win_never_weakens_the_evidence(gains, round_, more):
    larger = gains.copy()
    larger[round_ % len(gains)] += more
    assert plain(larger).log_evidence()[-1] >= plain(gains).log_evidence()[-1] - 1e-9


@given(GAINS)
def test_verdict_does_not_depend_on_who_is_named_first(gains):
    mine, theirs = verdict(plain(gains)), verdict(plain(gains).reversed())
    assert (mine.gain_low, mine.p_value) == pytest.approx((-theirs.gain_high, theirs.p_value))


@pytest.mark.parametrize("win", [1e6, math.inf])
def test_five_rounds_separate_nobody_and_six_can(win):
    assert verdict(plain([win] * 5)).better is None
    assert verdict(plain([win] * 6)).better == "a"
    assert verdict(plain([win] * 35, overlap=7)).better is None


def test_lead_that_rests_on_one_round_is_no_verdict():
    assert verdict(plain([0.0] * 20 + [1e6])).better is None


def test_verdict_stands_through_a_setback_until_the_lead_is_gone():
    assert verdict(plain([1.0] * 30 + [-1.0] * 20)).better == "a"
    assert verdict(plain([1.0] * 30 + [-40.0])).better is None


def test_rounds_without_an_event_separate_nobody():
    assert verdict(plain([1.0] * 50, np.zeros(50))).better is None


def test_rounds_needed_are_about_those_that_it_then_takes():
    takes = next(count for count in range(6, 500) if verdict(plain([0.05] * count)).better)
    assert 20 + verdict(plain([0.05] * 20)).more_rounds == pytest.approx(takes, rel=0.15)
    assert verdict(plain([0.0] * 20)).more_rounds is None


def test_rounds_that_overlap_give_the_evidence_of_one_series_that_does_not():
    gains = np.random.default_rng(0).uniform(-0.5, 1, 40)
    apart, sevenfold = plain(gains), plain(np.repeat(gains, 7), overlap=7)
    assert sevenfold.log_evidence()[-1] == pytest.approx(apart.log_evidence()[-1])
    assert apart.log_evidence()[-1] > 1


def test_one_sequence_of_rounds_counts_once():
    assert verdict(plain([1.0] * 60, groups=np.arange(0, 60, 20))).better is None


def test_zones_hold_their_level_and_find_a_true_signal():
    rng, named, found = np.random.default_rng(1), 0, 0
    for _ in range(200):
        truth = rng.choice([0.1, 0.5], (120, 3))
        outcome, usual = (rng.random(truth.shape) < truth) * 1.0, np.full(truth.shape, 0.3)
        equal = zone_contest(outcome, truth - 0.09, truth + 0.09, usual)
        named += any(side.log_evidence().max() >= math.log(40) for side in (equal, equal.reversed()))
        found += zone_contest(outcome, truth, usual, usual).log_evidence()[-1] >= math.log(40)
    assert named <= 10
    assert found >= 160


def test_stake_in_a_zone_is_at_most_twice_that_of_the_likelihood_ratio():
    """Against the midpoint 0.25, a chance of 0.26 gains a factor of 0.26 / 0.25 from an earthquake."""
    outcome, chance, rival = (np.array([[value]]) for value in (1.0, 0.26, 0.24))
    bet = zone_contest(outcome, chance, rival, rival)
    assert bet.gains / bet.risk(1, 0.0) == pytest.approx(2 * (0.26 / 0.25 - 1))


def test_rounds_in_which_the_forecasts_nearly_agree_do_not_drown_those_that_tell_them_apart():
    rng = np.random.default_rng(2)
    usual = np.full((1000, 1), 0.3)
    outcome = (rng.random(usual.shape) < usual) * 1.0
    chance = usual + rng.normal(0, 0.001, usual.shape)
    chance[-30:] = np.where(outcome[-30:], 0.9, 0.02)
    assert zone_contest(outcome, chance, usual, usual).log_evidence()[-1] >= math.log(40)


def test_grid_holds_its_level_under_heavy_clusters_and_finds_the_truth():
    """A small part of what `evaluations/ranking_errors.py` measures."""
    rng, starts, false, true = np.random.default_rng(3), np.arange(ROUNDS, dtype=float), [], []
    for _ in range(25):
        world = World.simulate(rng)
        observations = world.observations(starts, 120)
        for name, pair in model_pairs(world, starts, 1.0, rng).items():
            if name in TARGETED or name not in UNEQUAL:
                (true if name in TARGETED else false).append(verdict(contest(pair, observations)).better)
    assert np.mean([better is not None for better in false]) <= 0.07
    assert true.count("a") >= 0.85 * len(true)
