"""How `ensemble` learns its weights. test_first_models.py runs it in a center, beside its members."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from testcenter import bundled
from testcenter.formats.models.model_folder import read_model

sys.path.append(str(bundled.MODELS / "ensemble"))
from record import Record
from stacking import best_weights
from weighting import grid_weights, lessons, merit

DEFAULTS = read_model(bundled.MODELS / "ensemble").manifest.with_defaults({})


def record_of(rounds):
    """A round is the members' totals, their rates at each target, and perhaps those at small events."""
    events = [
        (rates, number, kind == 0)
        for number, (_, *kinds) in enumerate(rounds)
        for kind, at_events in enumerate(kinds)
        for rates in at_events
    ]
    rates, numbers, is_target = map(np.array, zip(*events, strict=True))
    return Record(np.array([totals for totals, *_ in rounds], float), rates.astype(float), numbers, is_target)


def weights_after(rounds, now=None, **options):
    now = rounds[0][0] if now is None else now
    return grid_weights(record_of(rounds), np.array(now, float), {**DEFAULTS, **options})


def merit_after(rounds):
    record = record_of(rounds)
    return merit(record, *lessons(record, 0))


def test_stacking_finds_the_top_that_a_general_search_finds():
    rng = np.random.default_rng(0)
    chances, counts, totals = rng.lognormal(0, 2, (40, 6)), rng.random(40), rng.uniform(0, 30, (2, 3))

    def loss(logits):
        weights = special.softmax(logits.reshape(2, 3), axis=1).ravel()
        return totals.ravel() @ weights - counts @ np.log(chances @ weights) - 0.5 * np.log(weights).sum()

    best = special.softmax(optimize.minimize(loss, np.zeros(6)).x.reshape(2, 3), axis=1)
    assert best_weights(chances, counts, totals, np.full((2, 3), 0.5)) == pytest.approx(best, abs=1e-4)


def calm_and_alert(small=()):
    """The first member is best in quiet rounds, and the second in every sixth round, which is active."""
    quiet = ([1, 1], [[1, 0.3]], list(small) * 9)
    active = ([1, 9], [[0.1, 5]] * 10, list(small) * 90)
    return [active if number % 6 == 0 else quiet for number in range(60)]


def test_ensemble_trusts_the_member_that_did_best_in_rounds_as_active():
    assert weights_after(calm_and_alert(), [1, 9], prior_events=1, small_events=0)[1] > 0.7
    assert weights_after(calm_and_alert(), [1, 1], prior_events=1, small_events=0)[0] > 0.6


def test_member_that_sleeps_through_a_first_shock_counts_for_little_but_one_alone_silences_none():
    alike = [([2, 2, 2], [[1, 1, 1]])] * 10
    assert weights_after(alike, [2, 20, 60]) == pytest.approx(np.array([0.1, 1, 1]) / 2.1)
    assert weights_after(alike, [2, 2, 60]) == pytest.approx([1 / 3] * 3)


def test_ensemble_learns_from_small_events():
    for_first, for_second = (
        weights_after(calm_and_alert([rates]), [1, 1], prior_events=1, small_events=0.3)[0]
        for rates in ([1, 0.01], [0.01, 1])
    )
    assert for_first > 0.6 > 0.2 > for_second


def test_one_great_sequence_does_not_outweigh_all_other_rounds():
    """The first member is ten times as good at the 2 events of 30 rounds, and the second at 500 in one."""
    rounds = [([2, 2], [[1, 0.1]] * 2)] * 30 + [([2, 2], [[0.1, 1]] * 500)]
    assert weights_after(rounds, by_activity=False)[0] > 0.9


def test_merit_is_exponential_in_the_log_likelihood():
    """The members share the events' cells. Over 15 events, the second expects 4.5 more in vain."""
    first, second = merit_after([([1, 1.3], [[0.5, 0.5]])] * 15)
    assert np.log(first / second) == pytest.approx(1.5 * 4.5 / 16**0.75)


def test_merit_makes_a_young_blend_of_like_members_better_than_stacking_alone():
    """Three members know the map with errors of their own, and three know nothing. 20 events have come."""
    rng = np.random.default_rng(0)
    gains = []
    for _ in range(40):
        truth = rng.lognormal(0, 1.5, 200)
        truth /= truth.sum()
        maps = np.hstack([truth[:, None] * rng.lognormal(0, 0.5, (200, 3)), np.ones((200, 3))])
        maps /= maps.sum(axis=0)
        rounds = [(np.ones(6), [maps[cell]]) for cell in rng.choice(200, 20, p=truth)]
        blend, stacked = (maps @ weights_after(rounds, **options) for options in ({}, {"merit_events": 0}))
        gains.append(truth @ np.log(blend / stacked))
    assert np.mean(gains) > 3 * np.std(gains) / np.sqrt(len(gains))


def test_members_that_complement_each_other_outweigh_one_with_more_merit():
    """Two members each know one half of the events. The third is fair at all, but worse than their mean."""
    rounds = [([10, 10, 10], [[1, 0.001, 0.3], [0.001, 1, 0.3]] * 5)] * 100
    assert merit_after(rounds)[2] > 0.99
    assert weights_after(rounds)[:2].sum() > 0.7


@pytest.mark.parametrize(("rate", "least", "most"), [(0.1, 0, 0.02), (3, 0.6, 1)])
def test_late_member_is_judged_by_its_own_rounds(rate, least, most):
    before = [([3, 3, np.nan], [[1, 1, np.nan]] * 3)] * 200
    since = [([3, 3, 3], [[1, 1, rate]] * 3)] * 10
    assert weights_after(before, [3, 3, 3]) == pytest.approx([1 / 3] * 3)
    assert least < merit_after(before + since)[2] < most


def test_member_that_once_ruled_an_event_out_can_still_lead():
    rounds = [([1, 1], [[0, 0.5], [0, 0]])] + [([1, 1], [[1, 0.5]])] * 50
    assert merit_after(rounds)[0] > 0.8
    assert weights_after(rounds)[0] > 0.8


def test_rounds_without_events_favour_the_member_that_expected_fewer():
    tables = {
        "past_rounds": pd.DataFrame({"round_start": "2010", "entrant": ["few", "many"], "expected": [1, 2]}),
        "past_events": pd.DataFrame(columns=["round_start", "entrant", "event", "rate"]),
        "past_small_events": pd.DataFrame(columns=["round_start", "entrant", "event", "rate"]),
    }
    few, many, new = grid_weights(Record.read(tables.get, ["few", "many", "new"]), np.ones(3), DEFAULTS)
    assert few > new > many > 0
    assert few + new + many == pytest.approx(1)
