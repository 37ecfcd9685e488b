"""Graphs as positions of a swarm, and hill climbing on them.

A position holds a key for each node and then a gate for each pair. A pair whose gate is above zero has an
edge from the lower key to the higher, so every position is a graph without cycles.
"""

import numpy as np
from numba import njit

from besbn_model.nodes import COUNT
from testcenter.core.arrays import Floats, Ints

WIDTH = COUNT + COUNT * (COUNT - 1) // 2
_BETTER = 1e-9
_AJAR = 1e-3


def graph_of(position: Floats) -> Ints:
    parents = np.empty(COUNT, dtype=np.int64)
    _decode(position, parents)
    return parents


def graph_scores(positions: Floats, table: Floats, climb: bool) -> Floats:
    """`table[node, parents]` is a family's score. Climbing moves each position to its local optimum."""
    scores = np.zeros(len(positions))
    _score(positions, table, climb, scores, *np.empty((2, COUNT), dtype=np.int64))
    return scores


@njit(cache=True)
def _score(positions: Floats, table: Floats, climb: bool, scores: Floats, parents: Ints, above: Ints) -> None:
    for member in range(len(positions)):
        position = positions[member]
        _decode(position, parents)
        if climb:
            moved = False
            while _step(parents, table, above):
                moved = True
            if moved:
                _encode(parents, position, above)
        for node in range(COUNT):
            scores[member] += table[node, parents[node]]


@njit(cache=True)
def _decode(position: Floats, parents: Ints) -> None:
    gate = COUNT
    for second in range(COUNT):
        parents[second] = 0
        for first in range(second):
            if position[gate] > 0:
                if position[first] <= position[second]:
                    parents[second] |= 1 << first
                else:
                    parents[first] |= 1 << second
            gate += 1


@njit(cache=True)
def _encode(parents: Ints, position: Floats, places: Ints) -> None:
    """Changes the position as little as is easy: the keys keep their order where the edges allow."""
    placed = 0
    for place in range(COUNT):
        next_node = -1
        for node in range(COUNT):
            free = not placed >> node & 1 and not parents[node] & ~placed
            if free and (next_node < 0 or position[node] < position[next_node]):
                next_node = node
        places[next_node] = place
        placed |= 1 << next_node
    gate = COUNT
    for second in range(COUNT):
        position[second] = (2 * places[second] + 1) / COUNT - 1
        for first in range(second):
            size = abs(position[gate]) or _AJAR
            position[gate] = size if (parents[second] >> first | parents[first] >> second) & 1 else -size
            gate += 1


@njit(cache=True)
def _step(parents: Ints, table: Floats, above: Ints) -> bool:
    """Adds, deletes or reverses the edge that gains most, if any does. `above` is left holding ancestors."""
    for node in range(COUNT):
        above[node] = parents[node]
    for middle in range(COUNT):
        for node in range(COUNT):
            above[node] |= above[middle] * (above[node] >> middle & 1)
    most, tail, head, reverse = 0.0, -1, -1, False
    for node in range(COUNT):
        its_parents, indirect = parents[node], 0
        now = table[node, its_parents]
        for other in range(COUNT):
            indirect |= above[other] * (its_parents >> other & 1)
        for other in range(COUNT):
            if other == node or above[other] >> node & 1:
                continue
            gain = table[node, its_parents ^ 1 << other] - now
            if gain > most + _BETTER:
                most, tail, head, reverse = gain, other, node, False
            if (its_parents & ~indirect) >> other & 1:
                gain += table[other, parents[other] | 1 << node] - table[other, parents[other]]
                if gain > most + _BETTER:
                    most, tail, head, reverse = gain, other, node, True
    if head < 0:
        return False
    parents[head] ^= 1 << tail
    if reverse:
        parents[tail] |= 1 << head
    return True
