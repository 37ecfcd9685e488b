"""Which sources each target must sum, so that a pass over the pairs costs about as much as there are events.

Sources sit in a k-d tree over place and time, and targets in blocks of neighbours. A node that can give no
target of a block more than `TOLERANCE` of its rate is replaced by one of its members, drawn in proportion to
its weight and standing for them all. Each sum is then unbiased with a relative variance of at most
`TOLERANCE`, so the log-likelihood is expected to err by at most half of that for each event. This holds for
the kernel and rates that the sample was drawn with.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testcenter.core.arrays import Floats, Ints

TOLERANCE = 0.002
# With no more sources than this, summing every pair is as fast.
EXACT_UP_TO = 8000
_BLOCK, _LEAF = 64, 8
_BLOCKS_AT_ONCE = 64


class Block(NamedTuple):
    """The targets in `rows` sum these `sources`, each with a weight."""

    rows: Ints
    sources: NDArray[np.int32]
    log2_weights: NDArray[np.float32] | float


def preceding(earlier: Ints, most: int = EXACT_UP_TO) -> list[Block]:
    """For targets in time order, each with so many `earlier` sources: at least the `most` latest of those."""
    targets, sources = np.arange(len(earlier)), np.arange(earlier.max(initial=0), dtype=np.int32)
    runs = (targets[first : first + _BLOCK] for first in range(0, len(targets), _BLOCK))
    return [Block(rows, sources[max(earlier[rows[0]] - most, 0) : earlier[rows[-1]]], 0.0) for rows in runs]


class Tree:
    """`places` has the columns x, y and z in km, and the day. Each level halves the nodes of the last.

    Every other level does so in time, since the bound on the Omori law is loose where two spans overlap.
    """

    def __init__(self, places: Floats, leaf: int = _LEAF) -> None:
        count = len(places)
        timed = np.ptp(places[:, 3]) > 0
        self.order = np.arange(count)
        self.ends = [np.array([0, count])]
        self.low: list[Floats] = []
        self.high: list[Floats] = []
        while True:
            ends = self.ends[-1]
            ordered = places[self.order]
            low, high = np.minimum.reduceat(ordered, ends[:-1]), np.maximum.reduceat(ordered, ends[:-1])
            self.low.append(np.ascontiguousarray(low.T))
            self.high.append(np.ascontiguousarray(high.T))
            nodes = np.arange(len(low))
            if count <= leaf * len(nodes):
                return
            axis = (high - low)[:, :3].argmax(axis=1)
            if timed and len(self.ends) % 2:
                axis[:] = 3
            node = np.repeat(nodes, np.diff(ends))
            along = ordered[np.arange(count), axis[node]] - low[nodes, axis][node]
            self.order = self.order[np.argsort(node + along / (2 * (high - low)[nodes, axis] + 1e-9)[node])]
            self.ends.append(np.arange(2 * len(nodes) + 1) * count // (2 * len(nodes)))


class Sampler:
    def __init__(self, sources: Floats, targets: Floats) -> None:
        self._tree = Tree(sources)
        self._blocks = Tree(targets, _BLOCK)

    def draw(
        self, weights: Floats, cores: Floats, rho: float, decay: Callable[[Floats], Floats], rates: Floats
    ) -> list[Block]:
        """For the kernel weight * decay(lag) / (r^2 + core)^(1 + rho), and targets with at least `rates`."""
        tree = self._tree
        blocks = self._blocks
        rng = np.random.default_rng(0)
        weights = weights[tree.order]
        running = np.append(0, np.cumsum(weights))
        totals = [np.add.reduceat(weights, ends[:-1]) for ends in tree.ends]
        least_cores = [np.minimum.reduceat(cores[tree.order], ends[:-1]) for ends in tree.ends]
        allowed = TOLERANCE * np.minimum.reduceat(rates[blocks.order], blocks.ends[-1][:-1])
        low = blocks.low[-1]
        high = blocks.high[-1]
        rows = np.split(blocks.order, blocks.ends[-1][1:-1])
        sample: list[Block] = []
        for first in range(0, len(allowed), _BLOCKS_AT_ONCE):
            chunk = np.arange(first, min(first + _BLOCKS_AT_ONCE, len(allowed)))
            block = chunk
            node = np.zeros(len(chunk), np.int64)
            parts = list[tuple[Ints, Ints, Floats]]()
            for level, ends in enumerate(tree.ends):
                if level:
                    block = np.repeat(block, 2)
                    node = np.column_stack([2 * node, 2 * node + 1]).ravel()
                earlier = tree.low[level][3][node] < high[3][block]
                block = block[earlier]
                node = node[earlier]
                km2 = least_cores[level][node]
                for axis in range(3):
                    beyond = tree.low[level][axis][node] - high[axis][block]
                    short = low[axis][block] - tree.high[level][axis][node]
                    km2 += np.maximum(np.maximum(beyond, short), 0) ** 2
                lag = np.maximum(low[3][block] - tree.high[level][3][node], 0)
                small = totals[level][node] * decay(lag) <= allowed[block] * km2 ** (1 + rho)
                taken = node[small]
                total = totals[level][taken]
                start = ends[taken]
                member = np.searchsorted(running, running[start] + rng.random(len(taken)) * total) - 1
                member = np.clip(member, start, ends[taken + 1] - 1)
                parts.append((block[small], member, np.log2(total / weights[member])))
                block = block[~small]
                node = node[~small]
            members = np.diff(ends)[node]
            parts.append((np.repeat(block, members), _ranges(ends[node], members), np.zeros(members.sum())))
            block, member, log2_weight = map(np.concatenate, zip(*parts, strict=True))
            by_block = np.argsort((block - first).astype(np.int16), kind="stable")
            cuts = np.cumsum(np.bincount(block - first, minlength=len(chunk)))[:-1]
            sample += map(
                Block,
                rows[first : first + _BLOCKS_AT_ONCE],
                np.split(tree.order[member[by_block]].astype(np.int32), cuts),
                np.split(log2_weight[by_block].astype(np.float32), cuts),
            )
        return sample


def _ranges(starts: Ints, sizes: Ints) -> Ints:
    """The ranges of these starts and sizes, one after another."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
