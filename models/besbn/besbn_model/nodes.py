"""The eight nodes, and how their values become states.

A set of nodes is an integer with a bit for each, and so is a joint state. A graph is each node's parents.
"""

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask

INDICATORS = ("A1", "A2", "B1", "B2", "B3", "C1", "C2")
NAMES = (*INDICATORS, "D")
COUNT = len(NAMES)
TARGET = COUNT - 1
SETS = 1 << COUNT
# State 1 is "active": a count above its threshold, or a quiet spell shorter than it.
SIGNS = np.array([1, 1, 1, 1, 1, 1, -1])


def states(values: Floats, thresholds: Floats) -> Mask:
    return values * SIGNS > thresholds * SIGNS


def codes(columns: Mask) -> Ints:
    return columns @ (1 << np.arange(columns.shape[-1]))


def members(nodes: int) -> list[int]:
    return [node for node in range(COUNT) if nodes >> node & 1]


def edges(parents: Ints) -> list[tuple[str, str]]:
    return [(NAMES[parent], NAMES[node]) for node in range(COUNT) for parent in members(parents[node])]


def blanket(parents: Ints) -> list[int]:
    """The indicators that bear on D when all are known: its parents, children and children's parents."""
    bits = int(parents[TARGET])
    for node in range(TARGET):
        if parents[node] >> TARGET & 1:
            bits |= 1 << node | int(parents[node])
    return members(bits & ~(1 << TARGET))
