"""Scores of warnings. The unit of evidence is the earthquake: its records share one label."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.scoring import ranking
from testcenter.scoring.alarms import Confusion, auc
from testcenter.scoring.tournament import Meeting


def warning_scores(large: Mask, probability: Floats, alarm: Mask, *, miss_cost: float) -> dict[str, Any]:
    """The confusion matrix, its cost in false alarms, kappa and AUC. NaN marks what the data cannot give."""
    matrix = Confusion.of(large, alarm)
    cost = matrix.cost(miss=miss_cost)
    return {"cost": cost, "kappa": matrix.kappa, "auc": auc(large, probability), **vars(matrix)}


def group_auc(large: Mask, groups: np.ndarray) -> float:
    """The AUC of scoring each record by its group's share of large ones, in hindsight."""
    _, group = np.unique(groups, return_inverse=True)
    return auc(large, (np.bincount(group, large) / np.bincount(group))[group]) if len(large) else math.nan


def meeting_on_cost(large: Mask, alarms: Mapping[str, Floats], *, miss_cost: float) -> Meeting:
    """Any two entrants' contest. `alarms` holds 1 or 0 for each event, and NaN where one was absent.

    A t-test would not do: a run with no miss is common and makes silence look safe. The leaderboards' bet
    allows for the miss that could have come, once the two have disagreed.
    """

    def bounds(first: str, second: str, shared: Ints) -> tuple[Floats, Floats]:
        bolder = alarms[first][shared] - alarms[second][shared]
        gains = np.array([bolder * miss_cost, -bolder])
        return gains.min(axis=0), gains.max(axis=0)

    costs = {name: np.where(large, (1 - alarm) * miss_cost, alarm) for name, alarm in alarms.items()}
    return ranking.bounded_meeting(costs, large.astype(np.float64), bounds)
