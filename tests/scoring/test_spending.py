"""One error rate for a whole table, and where it is spent."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ranking import field
from ranking.world import World

from testcenter.core.catalog import Catalog
from testcenter.scoring.alarms import Confusion
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import alarm_contest, boldness
from testcenter.scoring.molchan import chance_band, chance_skill, run_lengths
from testcenter.scoring.spending import claims
from testcenter.scoring.tournament import Tournament
from testcenter.seismology import sequence_sizes

RIVALS = ["baseline", "a", "b", "c", "d"]


def shown(p_values, entrants=6):
    found = claims(
        dict(zip(RIVALS, p_values, strict=True)), "baseline", contenders=RIVALS, shares=entrants, alpha=0.3
    )
    return np.array([found[rival].p_value <= 0.3 for rival in RIVALS])


@pytest.mark.parametrize("true_nulls", [[0], [0, 1, 2, 3, 4], [1], [1, 2], [1, 2, 3, 4], [0, 4]])
@pytest.mark.parametrize("dependence", ["none", "same", "apart"])
def test_entrant_errs_within_its_share_whatever_is_true_and_however_its_tests_depend(true_nulls, dependence):
    """False nulls have the p-value 0, which hands on the most. Each true one's runs evenly over 0 to 1."""
    rng, evenly, errors = np.random.default_rng(0), (np.arange(2000) + 0.5) / 2000, 0
    columns = {
        "none": [rng.permutation(evenly) for _ in true_nulls],
        "same": [evenly for _ in true_nulls],
        "apart": [np.roll(evenly, 400 * n) for n in range(len(true_nulls))],
    }[dependence]
    for row in np.transpose(columns):
        p_values = np.zeros(len(RIVALS))
        p_values[true_nulls] = row
        errors += shown(p_values)[true_nulls].any()
    assert 0.01 < errors / len(evenly) <= 0.05


def test_bar_for_the_baseline_and_for_the_lead_grows_with_the_entrants_and_not_their_pairs():
    rivals = ["baseline", *map(str, range(18))]

    def is_leader(evidence):
        found = claims(
            dict.fromkeys(rivals, 1 / evidence), "baseline", contenders=rivals, shares=20, alpha=0.05
        )
        return [found["baseline"].p_value <= 0.05, all(claim.p_value <= 0.05 for claim in found.values())]

    assert [is_leader(evidence) for evidence in (420, 425, 801)] == [
        [False, False],
        [True, False],
        [True, True],
    ]


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=5), st.integers(0, 100))
def test_interval_of_every_pair_excludes_zero_just_when_it_has_a_winner(means, seed):
    scores = np.random.default_rng(seed).uniform(0, 1, (len(means), 80)) + np.array(means)[:, None] / 2

    def meeting(first, second):
        gains = scores[int(first)] - scores[int(second)]
        return Contest(gains, np.ones(80), lambda _, null: np.full(80, 2 + abs(null)), np.zeros(80)), 80

    pairs = Tournament([str(n) for n in range(len(means))], meeting, alpha=0.05, benchmark="0")
    assert len(list(pairs)) == math.comb(len(means), 2)
    for pair in pairs:
        assert pair.gain_low <= pair.gain <= pair.gain_high
        assert (pair.gain_low > 0, pair.gain_high < 0) == (
            pairs.beats(pair.first, pair.second),
            pairs.beats(pair.second, pair.first),
        )
        assert (
            (pair.p_value <= 0.05) == (pair.better is not None) == (pair.gain_low > 0 or pair.gain_high < 0)
        )


def test_alarm_skill_is_the_r_score_and_nothing_for_always_even_if_the_usual_chance_is_wrong():
    rng = np.random.default_rng(1)
    outcome = rng.random((20_000, 1)) < 0.3
    alarm = rng.random(outcome.shape) < np.where(outcome, 0.7, 0.2)
    skill = alarm_contest(outcome * 1.0, boldness(alarm * 1.0), np.full(outcome.shape, 0.3)).gain
    assert skill == pytest.approx(Confusion.of(outcome, alarm).r_score, abs=0.01)
    assert (
        alarm_contest(outcome * 1.0, boldness(np.ones(outcome.shape)), np.full(outcome.shape, 0.01)).gain == 0
    )


def test_twenty_entrants_that_join_and_leave_have_no_false_winner_and_the_best_alarms_are_found():
    """A small part of what `evaluations/ranking_errors.py` measures."""
    rng = np.random.default_rng(5)
    readings = [field.with_alarms(World.simulate(rng), rng) for _ in range(20)]
    assert sum(reading.has_false_winner for reading in readings) <= 1
    assert sum(math.isfinite(reading.rounds_in_the_field) for reading in readings) >= 18


def test_chance_band_holds_random_alarms_of_clustered_events_and_still_shows_good_ones():
    rng, tau, outside, as_independent, found = np.random.default_rng(2), np.array([0.3]), 0, 0, 0
    for _ in range(200):
        counts = 1 + rng.poisson(np.minimum(0.5 / rng.random(60), 200))
        days, places = (
            np.repeat(rng.uniform(0, 3650, 60), counts),
            np.repeat(rng.uniform(0, 50, (2, 60)), counts, axis=1),
        )
        times = np.datetime64("2000-01-01") + ((days + rng.exponential(1, len(days))) * 86_400).astype(
            "timedelta64[s]"
        )
        sizes = sequence_sizes(Catalog.of(times, *places, 5.0))
        guessed, skilled = (1 - counts @ (rng.random(60) < share) / counts.sum() for share in (0.3, 0.8))
        (low,), (high,) = chance_band(tau, counts.sum(), sizes=sizes)
        (narrow_low,), (narrow_high,) = chance_band(tau, counts.sum())
        outside += not low <= guessed <= high
        as_independent += not narrow_low <= guessed <= narrow_high
        found += skilled < low
    assert (outside <= 14, as_independent > 80, found > 150) == (True, True, True)


def test_clusters_of_one_size_count_as_so_many_events():
    tau = np.linspace(0.05, 0.95, 10)
    np.testing.assert_allclose(chance_band(tau, 90, sizes=np.full(30, 3)), chance_band(tau, 30))
    assert chance_skill(np.full(30, 3)) == pytest.approx(0.5 + 1.6449 / math.sqrt(12 * 30), abs=1e-4)
    assert run_lengths(np.array([1, 1, 0, 1, 0, 0, 1, 1, 1], dtype=bool)).tolist() == [2, 1, 3]
