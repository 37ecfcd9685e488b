"""The chance of D straight from counts: what pgmpy gives, at the speed that a search needs.

The Dirichlet prior of each row of a node's table is `prior_weight` imagined rounds that follow the node's
overall share. So a state of the parents that was never seen gives that share, and not one half. A node
with no parents gets half a round in each state.
"""

import numpy as np
from numba import njit

from besbn_model.nodes import COUNT, SETS, SIGNS, TARGET, blanket, codes, states
from testcenter.core.arrays import Floats, Ints, Mask

_EVENT = 1 << TARGET


def chances(values: Floats, outcome: Mask, thresholds: Floats, parents: Ints, prior_weight: float) -> Floats:
    """P(D = 1) for each joint state of the indicators, by its code."""
    joint = np.bincount(codes(np.column_stack([states(values, thresholds), outcome])), minlength=SETS)
    predicted = np.empty(_EVENT)
    _chances(joint * 1.0, np.arange(_EVENT), parents, float(prior_weight), predicted, np.empty(SETS))
    return predicted


class AlarmScorer:
    """The R-score of many choices of thresholds for one graph, with its tables estimated afresh for each."""

    def __init__(self, values: Floats, outcome: Mask, parents: Ints, prior_weight: float) -> None:
        self._nodes = np.array(blanket(parents), dtype=np.int64)
        self._values = np.ascontiguousarray((values * SIGNS).T[self._nodes])
        self._states = np.unique(np.arange(_EVENT) & (1 << self._nodes).sum())
        self._events = outcome * _EVENT
        self._parents = parents
        self._prior_weight = float(prior_weight)

    def __call__(self, thresholds: Floats, alarms: Floats) -> Floats:
        """`thresholds` has a row for each choice, and a column for each node of D's blanket."""
        joints, scores = np.zeros((len(alarms), SETS)), np.zeros(len(alarms))
        signed = np.ascontiguousarray(thresholds * SIGNS[self._nodes])
        _count(self._values, signed, self._nodes, self._events, joints, np.empty_like(self._events))
        scratch = np.empty(_EVENT), np.empty(SETS)
        _r_scores(joints, self._states, self._parents, self._prior_weight, alarms, scores, *scratch)
        return scores


@njit(cache=True)
def _count(values: Floats, thresholds: Floats, nodes: Ints, events: Ints, joints: Floats, rows: Ints) -> None:
    for choice in range(len(joints)):
        for row in range(len(rows)):
            rows[row] = events[row]
        for column in range(len(nodes)):
            threshold, bit = thresholds[choice, column], 1 << nodes[column]
            for row in range(len(rows)):
                rows[row] += bit * (values[column, row] > threshold)
        for row in range(len(rows)):
            joints[choice, rows[row]] += 1


@njit(cache=True)
def _r_scores(
    joints: Floats,
    used: Ints,
    parents: Ints,
    prior_weight: float,
    alarms: Floats,
    scores: Floats,
    predicted: Floats,
    family: Floats,
) -> None:
    for choice in range(len(joints)):
        joint = joints[choice]
        _chances(joint, used, parents, prior_weight, predicted, family)
        positive = quiet = hits = false_alarms = 0.0
        for state in used:
            raised = predicted[state] > alarms[choice]
            positive += joint[state | _EVENT]
            hits += raised * joint[state | _EVENT]
            quiet += joint[state]
            false_alarms += raised * joint[state]
        scores[choice] = hits / positive - false_alarms / quiet


@njit(cache=True)
def _chances(
    joint: Floats, used: Ints, parents: Ints, prior_weight: float, predicted: Floats, family: Floats
) -> None:
    """Fills `predicted` at the states in `used`. Only the families that hold D change its odds."""
    for state in used:
        predicted[state] = 1.0
    for node in range(COUNT):
        bit = 1 << node
        held = parents[node] | bit
        if not held & _EVENT:
            continue
        total = active = 0.0
        for state in used:
            family[state & held] = family[state & held | _EVENT] = 0.0
        for state in used:
            for whole in (state, state | _EVENT):
                family[whole & held] += joint[whole]
                total += joint[whole]
                active += joint[whole] * (whole >> node & 1)
        share, weight = ((active + 0.5) / (total + 1), prior_weight) if parents[node] else (0.5, 1.0)
        for state in used:
            for whole in (state, state | _EVENT):
                count = family[whole & held]
                prior = weight * (share if whole & bit else 1 - share)
                chance = (count + prior) / (count + family[whole & held ^ bit] + weight)
                predicted[state] *= chance if whole & _EVENT else 1 / chance
    for state in used:
        predicted[state] /= 1 + predicted[state]
