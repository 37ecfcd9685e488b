"""A fitted network as plain arrays, and inference in it. Node 0 is the class, and node n is feature n - 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.core.records import FEATURES

NODES = ("large", *FEATURES)
Parents = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Network:
    """`cuts` divide each feature into states. A node's table has an axis for each parent, then its own."""

    cuts: Sequence[Floats]
    parents: Parents
    tables: Sequence[Floats]

    def probability(self, features: Floats) -> Floats:
        """Each row's chance of a large earthquake. A feature that is NaN is missing, and summed over."""
        states = discretise(features, self.cuts)
        missing = np.isnan(features)
        chances = np.empty(len(features))
        for pattern in {tuple(row) for row in missing.tolist()}:
            rows = (missing == pattern).all(axis=1)
            unknown = [0, *(np.flatnonzero(pattern) + 1).tolist()]
            # Each unknown node gets an axis of its own, after that of the rows.
            grid = np.ix_(
                np.arange(rows.sum()), *(np.arange(self.tables[node].shape[-1]) for node in unknown)
            )
            values = {node: column[grid[0]] for node, column in enumerate(states[rows].T, 1)}
            values |= dict(zip(unknown, grid[1:], strict=True))
            joint = np.ones(grid[0].shape)
            for node, table in enumerate(self.tables):
                joint = joint * table[tuple(values[member] for member in (*self.parents[node], node))]
            by_class = joint.reshape(len(joint), 2, -1).sum(axis=2)
            chances[rows] = by_class[:, 1] / by_class.sum(axis=1)
        return chances

    def to_dict(self) -> dict[str, Any]:
        return {
            "cuts": [feature_cuts.tolist() for feature_cuts in self.cuts],
            "parents": self.parents,
            "tables": [table.tolist() for table in self.tables],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Network":
        return cls(list(map(np.array, data["cuts"])), data["parents"], list(map(np.array, data["tables"])))


def discretise(features: Floats, cuts: Sequence[Floats]) -> Ints:
    """A value on a cut belongs to the state below it."""
    return np.column_stack(
        [np.searchsorted(feature_cuts, column) for feature_cuts, column in zip(cuts, features.T, strict=True)]
    )
