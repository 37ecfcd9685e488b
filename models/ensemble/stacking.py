"""The weights under which a blend would have scored best."""

import numpy as np

from testcenter.core.arrays import Floats

_MOST_STEPS, _DONE_NATS = 200, 1e-10


def best_weights(chances: Floats, counts: Floats, totals: Floats, prior: Floats) -> Floats:
    """Maximises counts @ ln(chances @ w) - totals @ w + prior @ ln(w), with a row of `chances` an outcome.

    `totals` and `prior` have a row for each set of weights, and each set adds up to 1. The score is concave,
    so Newton's method finds its one top.
    """
    sets, members = totals.shape
    possible = chances.any(axis=1)  # what every member ruled out says nothing about the weights
    chances = chances[possible] / chances[possible].max(axis=1, keepdims=True)
    counts = counts[possible]
    totals, prior = (totals - totals.min(axis=1, keepdims=True)).ravel(), prior.ravel()
    weights = np.full(sets * members, 1 / members)
    sums = np.repeat(np.eye(sets), members, axis=1)

    def score(weights: Floats) -> float:
        return float(counts @ np.log(chances @ weights) - totals @ weights + prior @ np.log(weights))

    for _ in range(_MOST_STEPS):
        # The step is in units of each weight, so that one near 0 is as well conditioned as the others.
        shares = chances * weights / (chances @ weights)[:, None]
        slope = counts @ shares - totals * weights + prior
        curvature = (shares.T * counts) @ shares + np.diag(prior)
        system = np.block([[curvature, (sums * weights).T], [sums * weights, np.zeros((sets, sets))]])
        step = np.linalg.solve(system, np.append(slope, np.zeros(sets)))[: len(weights)]
        if not slope @ step > _DONE_NATS:
            break
        step *= 0.9 / max(0.9, -step.min())
        before = score(weights)
        while score(weights * (1 + step)) < before and np.abs(step).max() > 1e-12:
            step /= 2
        weights = weights * (1 + step)
    weights = weights.reshape(sets, members)
    return weights / weights.sum(axis=1, keepdims=True)
