"""The graph with the best BIC, by a swarm or exactly."""

import numpy as np
from scipy import special

from besbn_model import climbing
from besbn_model.nodes import COUNT, SETS, codes, members
from besbn_model.swarms import SWARMS, Swarm
from testcenter.core.arrays import Floats, Ints, Mask

_ALL = np.arange(SETS)
_BITS = 1 << np.arange(COUNT)[:, None]
# For each set of nodes and each joint state, a number for the state of that set.
_MARGINS = (_ALL[:, None] * SETS + (_ALL[:, None] & _ALL)).ravel()


def family_scores(states: Mask) -> Floats:
    """BIC for every node and set of parents: ln L - k ln(n) / 2, as in pgmpy, so that higher is better.

    The rows are counted once. With F(S) the sum of c ln c over the counts of the set S, a family's
    log-likelihood is F(node and parents) - F(parents).
    """
    joint = np.bincount(codes(states), minlength=SETS)
    counts = np.bincount(_MARGINS, np.tile(joint, SETS), SETS * SETS).reshape(SETS, SETS)
    sums = special.xlogy(counts, counts).sum(axis=1)
    penalty = 2.0 ** np.bitwise_count(_ALL).astype(int) * np.log(max(len(states), 1)) / 2
    return np.where(_ALL & _BITS, -np.inf, sums[_ALL | _BITS] - sums - penalty)


def graph_score(parents: Ints, table: Floats) -> float:
    return float(table[np.arange(COUNT), parents].sum())


def search(table: Floats, method: str, *, population: int, iterations: int, rng: np.random.Generator) -> Ints:
    """Each node's parents in the best graph found."""
    if method == "exact":
        return exact(table)
    swarm = Swarm(
        lambda positions, climb: climbing.graph_scores(positions, table, climb),
        rng.uniform(-1, 1, (population, climbing.WIDTH)),
        rng,
    )
    SWARMS[method](swarm, iterations)
    return climbing.graph_of(swarm.best)


def exact(table: Floats) -> Ints:
    """Dynamic programming. Every graph has a node with no children; the rest is the best graph without it."""
    best, best_parents = table.copy(), np.tile(_ALL, (COUNT, 1))  # a node's best parents within each set
    for bit in _BITS.ravel():
        fewer = best[:, _ALL & ~bit] >= best
        best, best_parents = (
            np.where(fewer, values[:, _ALL & ~bit], values) for values in (best, best_parents)
        )
    totals, last = [0.0], [0]
    for nodes in range(1, SETS):
        total, node = max((totals[nodes ^ 1 << n] + best[n, nodes ^ 1 << n], n) for n in members(nodes))
        totals.append(total)
        last.append(node)
    parents = np.zeros(COUNT, dtype=np.int64)
    nodes = SETS - 1
    while nodes:
        node = last[nodes]
        nodes ^= 1 << node
        parents[node] = best_parents[node, nodes]
    return parents
