"""K2, and the choice of its limit and of the smoothing on events that were held out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.warning import least_cost_threshold
from warning_network.discretising import find_cuts
from warning_network.network import NODES, Network, Parents, discretise


class Learner:
    """Labelled records, discretised."""

    def __init__(self, features: Floats, large: Mask) -> None:
        self.cuts = [find_cuts(column, large) for column in features.T]
        self.sizes = [2, *(len(cuts) + 1 for cuts in self.cuts)]
        self.states = np.column_stack([large.astype(np.int64), discretise(features, self.cuts)])
        self._graphs: dict[int, Parents] = {}

    def counts(self, node: int, parents: Sequence[int]) -> Ints:
        family = [*parents, node]
        shape = [self.sizes[member] for member in family]
        cells = np.ravel_multi_index(tuple(self.states[:, family].T), shape)
        return np.bincount(cells, minlength=int(np.prod(shape))).reshape(shape)

    def score(self, node: int, parents: Sequence[int]) -> float:
        """Cooper and Herskovits's: the log marginal likelihood of the node's column, with uniform priors."""
        counts = self.counts(node, parents)
        size = self.sizes[node]
        rows = special.gammaln(size) - special.gammaln(counts.sum(axis=-1) + size)
        return float(rows.sum() + special.gammaln(counts + 1).sum())

    def parents(self, most: int) -> Parents:
        """K2: each feature has the class as parent, and takes the earlier features that raise its score."""
        if most not in self._graphs:
            self._graphs[most] = [[], *(self._grow(node, most) for node in range(1, len(NODES)))]
        return self._graphs[most]

    def network(self, most_parents: int, alpha: float) -> Network:
        parents = self.parents(most_parents)
        smoothed = (self.counts(node, its_parents) + alpha for node, its_parents in enumerate(parents))
        return Network(self.cuts, parents, [table / table.sum(axis=-1, keepdims=True) for table in smoothed])

    def _grow(self, node: int, most: int) -> list[int]:
        parents = [0]
        while len(parents) < most and (others := [other for other in range(1, node) if other not in parents]):
            scores = [self.score(node, [*parents, other]) for other in others]
            if max(scores) < self.score(node, parents) + 1e-9:
                break
            parents.append(others[int(np.argmax(scores))])
        return parents


@dataclass(frozen=True, order=True)
class Trial:
    """A setting and its results on the validation records. The best sorts first."""

    cost: float
    log_loss: float
    max_parents: int
    alpha: float


def deal_folds(events: Ints, large: Mask, count: int, rng: np.random.Generator) -> Ints:
    """The fold of each record. Whole events are dealt round, the large first, so each fold gets some."""
    _, first, event = np.unique(events, return_index=True, return_inverse=True)
    order = np.lexsort((rng.random(len(first)), ~large[first]))
    return (np.argsort(order) % count)[event]


def validate(
    features: Floats,
    large: Mask,
    folds: Ints,
    settings: Sequence[tuple[int, float]],
    *,
    miss_cost: float,
    use_distance: bool,
) -> list[Trial]:
    """Each fold is judged by cuts, graph and tables from the others. Log loss decides between equal costs."""
    shown = features if use_distance else np.column_stack([features[:, :-1], np.full(len(large), np.nan)])
    chances = np.empty((len(settings), len(large)))
    for fold in np.unique(folds):
        held = folds == fold
        learner = Learner(features[~held], large[~held])
        for number, setting in enumerate(settings):
            chances[number, held] = learner.network(*setting).probability(shown[held])
    alarms = chances > least_cost_threshold(miss_cost)
    costs = miss_cost * (large & ~alarms).sum(axis=1) + (~large & alarms).sum(axis=1)
    losses = -np.log(np.maximum(np.where(large, chances, 1 - chances), 1e-15)).sum(axis=1)
    return sorted(
        Trial(round(float(cost), 9), round(float(loss), 9), *setting)
        for cost, loss, setting in zip(costs, losses, settings, strict=True)
    )
