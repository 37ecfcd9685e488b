import importlib.util
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import LogisticRegression
from support.harness import model_defaults

from testcenter import bundled
from testcenter.core.records import FEATURES

sys.path.append(str(bundled.MODELS / "early-warning"))
from warning_network.discretising import find_cuts
from warning_network.fitting import estimate, learn
from warning_network.learning import Learner, deal_folds, validate
from warning_network.network import NODES, discretise
from warning_network.outliers import find_outliers

DEFAULTS = model_defaults("early-warning")


def sample(count=600, seed=1):
    """Feature 3 nearly repeats feature 0, feature 2 is noise, and the others tell of the class apart."""
    rng = np.random.default_rng(seed)
    large = rng.random(count) < 0.3
    features = rng.standard_normal((count, 7)) + np.outer(large, [2, 1, 0, 0, 1, 1, 1])
    features[:, 3] = features[:, 0] + 0.1 * rng.standard_normal(count)
    return features, large


def columns(features, large):
    labels = {"large": large, "magnitude": 4.0 + 2 * large, "event": np.arange(len(large)) // 2}
    return {**dict(zip(FEATURES, features.T, strict=True)), **labels, "network": np.full(len(large), "XX")}


def slow_cuts(rows):
    """Fayyad and Irani's rule as it is written, on sorted (value, class) pairs."""

    def entropy(part):
        return stats.entropy(np.bincount([label for _, label in part]), base=2)

    def kinds(part):
        return len({label for _, label in part})

    n = len(rows)
    places = [at for at, (a, b) in enumerate(pairwise(rows), 1) if a[0] < b[0]]
    if not places or kinds(rows) < 2:
        return []
    left_over, at = min(
        (round((at * entropy(rows[:at]) + (n - at) * entropy(rows[at:])) / n, 12), at) for at in places
    )
    low, high = rows[:at], rows[at:]
    delta = np.log2(7) - (2 * entropy(rows) - kinds(low) * entropy(low) - kinds(high) * entropy(high))
    if entropy(rows) - left_over <= (np.log2(n - 1) + delta) / n:
        return []
    return [*slow_cuts(low), (low[-1][0] + high[0][0]) / 2, *slow_cuts(high)]


@pytest.mark.parametrize("seed", range(4))
def test_cuts_follow_the_rule_of_minimum_description_length(seed):
    rng = np.random.default_rng(seed)
    values = np.round(rng.uniform(0, 3, 150), 1)
    large = rng.random(150) < np.where((values > 1) & (values < 2), 0.97, 0.03)
    expected = slow_cuts(sorted(zip(values.tolist(), large.astype(int).tolist(), strict=True)))
    assert len(expected) >= 2
    assert find_cuts(values, large).tolist() == pytest.approx(expected)


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), max_size=60))
def test_cuts_lie_between_values_whatever_their_order(rows):
    values, large = np.array([v for v, _ in rows], dtype=float), np.array([c for _, c in rows], dtype=bool)
    cuts = find_cuts(values, large)
    assert cuts.tolist() == find_cuts(values[::-1], large[::-1]).tolist()
    assert all(values.min() < cut < values.max() and cut not in values for cut in cuts)


def test_k2_scores_as_pgmpy_and_finds_the_feature_that_repeats_another():
    from pgmpy.structure_score import K2

    learner = Learner(*sample())
    reference = K2(pd.DataFrame(learner.states, columns=NODES))
    for node, parents in ((1, [0]), (5, [0, 2])):
        expected = reference.local_score(NODES[node], tuple(NODES[parent] for parent in parents))
        assert learner.score(node, parents) == pytest.approx(expected)
    assert learner.parents(1) == [[], *[[0]] * 7]
    assert learner.parents(2)[4] == [0, 1]
    assert len(learner.cuts[2]) == 0


@pytest.mark.parametrize("hidden", [[], [6], [0, 6]], ids=str)
def test_inference_agrees_with_pgmpy_also_with_evidence_missing(hidden):
    from pgmpy.inference import VariableElimination

    learner, asked = Learner(*sample()), sample(6, seed=2)[0]
    model, network = estimate(learner, 3, 3.27)
    assert model.check_model()
    states, asked[1:, hidden] = discretise(asked, network.cuts), np.nan
    evidence = [
        {n: s for n, s, v in zip(FEATURES, *row, strict=True) if not np.isnan(v)}
        for row in zip(states, asked, strict=True)
    ]
    expected = [
        VariableElimination(model).query(["large"], own, show_progress=False).values[1] for own in evidence
    ]
    assert network.probability(asked) == pytest.approx(expected)
    assert learner.network(3, 3.27).probability(asked) == pytest.approx(expected)


def test_learnt_network_nears_the_true_odds():
    learnt = learn(columns(*sample(3000)), DEFAULTS, miss_cost=11.6, seed=1)
    features, large = sample(5000, seed=2)
    found = learnt.learner.network(learnt.trials[0].max_parents, learnt.trials[0].alpha).probability(features)
    shifts = np.array([2, 1, 0, 0, 1, 1, 1])
    true = 1 / (1 + 7 / 3 * np.exp(shifts @ shifts / 2 - features @ shifts))
    assert learnt.trials[0].max_parents > 1  # with one parent, the repeated feature would count twice
    assert np.mean((found - large) ** 2) < 1.25 * np.mean((true - large) ** 2)


def test_validation_holds_out_whole_events():
    """An event's records are alike, and say nothing of its class. Only a split through events scores."""
    rng = np.random.default_rng(1)
    events = np.repeat(np.arange(40), 30)
    features, large = rng.standard_normal((40, 7))[events], events % 2 == 0
    folds = deal_folds(events, large, 5, rng)
    assert (folds.reshape(40, 30).std(axis=1) == 0).all()
    assert np.bincount(folds, large).tolist() == [120] * 5
    by_event, by_record = (
        validate(features, large, own, [(1, 1.0)], miss_cost=1, use_distance=True)[0].cost
        for own in (folds, np.arange(1200) % 5)
    )
    assert by_record < 100 < 300 < by_event


def test_screen_drops_the_few_that_cluster_with_another_network():
    rng = np.random.default_rng(1)
    points, networks = rng.normal(0, 0.3, (1200, 8)), np.repeat(["Irpinia", "Japan"], [1000, 200])
    points[996:] += 3
    assert np.flatnonzero(find_outliers(points, networks, 0.01, 1)).tolist() == [996, 997, 998, 999]
    assert not find_outliers(points, networks, 0, 1).any()
    assert not find_outliers(points, np.full(1200, "one"), 0.01, 1).any()


@pytest.mark.parametrize(("count", "expected"), [(0, 0.5), (1, 0.25), (8, 0.5 / 9)])
def test_with_no_large_record_the_answer_is_the_smoothed_share(count, expected):
    records = columns(sample(count)[0], np.zeros(count, dtype=bool))
    learnt = learn(records, DEFAULTS | {"alpha": 0.5}, miss_cost=11.6, seed=1)
    assert estimate(learnt.learner, 3, 0.5)[1].probability(np.zeros((1, 7))) == pytest.approx([expected])


@pytest.mark.parametrize("shift", [0, 50], ids=["overlapping", "separable"])
def test_baseline_is_scikit_learns_logistic_regression(shift):
    spec = importlib.util.spec_from_file_location(
        "pd_threshold", bundled.MODELS / "pd-threshold" / "judge.py"
    )
    spec.loader.exec_module(model := importlib.util.module_from_spec(spec))
    features, large = sample(200)
    given = features[:, [0, 6]] + shift * large[:, None] / 10
    reference = LogisticRegression(C=100, fit_intercept=False, tol=1e-10, solver="newton-cg")
    reference.fit(np.column_stack([np.ones(200), given]), large)
    assert model.regress(given, large) == pytest.approx(reference.coef_[0], abs=1e-3)
