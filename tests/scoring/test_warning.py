import numpy as np
import pytest
from early_warning import exact
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from testcenter.scoring.tournament import Tournament
from testcenter.scoring.warning import group_auc, meeting_on_cost, warning_scores


def compare(large, alarms, *, miss_cost, **options):
    meeting = meeting_on_cost(large, alarms, miss_cost=miss_cost)
    return Tournament(list(alarms), meeting, benchmark=next(iter(alarms)), **options)


@pytest.mark.parametrize("parents", [1, 2, 3])
def test_papers_test_matrices_give_its_costs_and_kappas(parents):
    matrix, cost, kappa = exact.PAPER_MATRICES[parents]
    scores = exact.matrix_scores(matrix)
    assert (scores["hits"], scores["misses"], scores["false_alarms"], scores["quiet"]) == matrix
    assert (round(scores["cost"], 1), round(scores["kappa"], 4)) == (cost, kappa)


@given(st.lists(st.tuples(st.booleans(), st.sampled_from([0, 0.1, 0.5, 1])), max_size=30))
def test_scores_agree_with_scikit_learn(rows):
    large, chance = map(np.array, zip((True, 0.5), (False, 0.1), *rows, strict=True))
    scores = warning_scores(large, chance, chance > 0.3, miss_cost=11.6)
    assert scores["auc"] == pytest.approx(metrics.roc_auc_score(large, chance))
    assert scores["kappa"] == pytest.approx(metrics.cohen_kappa_score(large, chance > 0.3))


def test_network_that_holds_one_class_gives_the_class_away():
    large = np.array([True, True, False, False])
    assert group_auc(large, np.array(["b", "b", "a", "a"])) == 1
    assert group_auc(large, np.array(["a", "b", "a", "b"])) == 0.5


def test_equal_costs_are_seldom_told_apart_though_misses_are_rare():
    """Always and never warning cost the same at this share. Short runs often have far fewer misses."""
    rng, alarms = np.random.default_rng(1), {"always": np.ones(30), "never": np.zeros(30)}
    pairs = [
        pair
        for _ in range(300)
        for pair in compare(rng.random(30) < 1 / 12.6, alarms, miss_cost=11.6, alpha=0.05)
    ]
    assert np.mean([pair.better is not None for pair in pairs]) <= 0.05


def test_entrant_that_catches_what_another_misses_is_better_on_the_events_that_they_share():
    large = np.arange(40) % 4 == 0
    late = np.where(np.arange(40) < 8, np.nan, 0.0)
    (pair,) = compare(large, {"silent": late, "right": large.astype(float)}, miss_cost=11.6, alpha=0.05)
    assert (pair.better, pair.rounds, pair.difference) == ("right", 32, pytest.approx(-11.6 / 4))


def test_entrant_that_failed_every_round_is_not_named_better_for_the_alarms_that_stood_in():
    large = np.arange(80) % 4 == 0
    alarms = {"baseline": large * 1.0, "failed": large * 1.0, "silent": np.zeros(80)}
    pairs = compare(large, alarms, miss_cost=11.6, alpha=0.05, idle=["failed"])
    assert pairs.pair("baseline", "silent").better == "baseline"
    assert pairs.pair("failed", "silent").better is None
