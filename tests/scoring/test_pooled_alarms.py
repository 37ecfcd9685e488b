"""Raised alarms, and the alarm scores of many zones."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from testcenter.scoring.alarms import ALARM_MULTIPLE, Confusion, raised_alarms
from testcenter.scoring.molchan import Molchan
from testcenter.scoring.pooled_alarms import pooled_alarm_scores


def test_alarm_is_raised_at_a_multiple_of_the_usual_chance_and_certainty_always_is_one():
    usual = np.array([0.0052, 0.0052, 0.2, 0.2, 0.9, 0.9])
    chance = np.array([0.00013, 0.0052 * ALARM_MULTIPLE, 0.2, 0.6, 0.9, 1.0])
    assert raised_alarms(chance, usual).tolist() == [False, True] * 3


def test_zones_are_weighted_by_evidence_and_the_plain_mean_is_kept():
    rng = np.random.default_rng(1)
    chance = rng.random((100, 3)).round(1) * [0.08, 0.6, 0]
    outcome, alarm = rng.random(chance.shape) < chance, chance > 0.05
    pooled = pooled_alarm_scores(outcome, chance, alarm, alpha=0.05)
    positives = outcome.sum(axis=0)[:2]
    each = {
        "auc": [roc_auc_score(outcome[:, zone], chance[:, zone]) for zone in (0, 1)],
        "r_score": [Confusion.of(outcome[:, zone], alarm[:, zone]).r_score for zone in (0, 1)],
        "area_skill": [Molchan.of(outcome[:, zone] * 1.0, chance[:, zone]).area_skill for zone in (0, 1)],
    }
    for name, values in each.items():
        assert pooled[name].value == pytest.approx(np.average(values, weights=positives * (100 - positives)))
        assert pooled[name].mean == pytest.approx(np.mean(values))


@pytest.mark.parametrize(("quiet", "busy"), [(0.03, 0.03), (0.03, 0.3)])
def test_intervals_cover_the_truth_in_zones_that_share_their_earthquakes(quiet, busy):
    rng, covers, excludes_zero = np.random.default_rng(2), [], []
    usual = 0.3 * busy + 0.7 * quiet
    r_score = 0.3 * busy / usual - 0.3 * (1 - busy) / (1 - usual)
    for _ in range(300):
        alarm = np.tile(np.repeat(rng.random(40) < 0.3, 3)[:, None], 3)
        outcome = rng.random((120, 2))[:, [0, 0, 1]] < np.where(alarm, busy, quiet)
        if scores := pooled_alarm_scores(outcome, alarm * 1.0, alarm, alpha=0.05):
            truths = {"r_score": r_score, "area_skill": 0.5 + r_score / 2 * (1 - usual)}
            covers.append([scores[name].low <= truth <= scores[name].high for name, truth in truths.items()])
            excludes_zero.append(scores["r_score"].low > 0)
    assert (np.mean(covers, axis=0) >= 0.9).all()
    assert np.mean(excludes_zero) >= 0.9 if busy > quiet else np.mean(excludes_zero) <= 0.05
