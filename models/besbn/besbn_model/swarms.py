"""Five swarm searches for the highest score in the box from -1 to 1. A stage moves all members at once."""

from collections.abc import Callable

import numpy as np

from testcenter.core.arrays import Floats

# Scores each row of positions. If asked to climb, it may first improve them in place.
Objective = Callable[[Floats, bool], Floats]
_BETTER = 1e-9


class Swarm:
    def __init__(self, objective: Objective, positions: Floats, rng: np.random.Generator) -> None:
        self._objective = objective
        self.positions = positions
        self.rng = rng
        self.scores = objective(positions, False)
        self.best, self.best_score = positions[self.scores.argmax()].copy(), float(self.scores.max())

    def draw(self, low: float = 0.0, high: float = 1.0) -> Floats:
        """A column with one uniform number for each member."""
        return self.rng.uniform(low, high, (len(self.positions), 1))

    def move(self, proposals: Floats, *, climb: bool, only_up: bool) -> None:
        proposals = np.clip(proposals, -1.0, 1.0)
        scores = self._objective(proposals, climb)
        taken = scores > self.scores + _BETTER if only_up else slice(None)
        self.positions[taken] = proposals[taken]
        self.scores[taken] = scores[taken]
        if scores.max() > self.best_score + _BETTER:
            self.best = proposals[scores.argmax()].copy()
            self.best_score = float(scores.max())


def eagle(swarm: Swarm, iterations: int) -> None:
    """Bald Eagle Search: select a space, search it along a spiral while climbing, and swoop."""
    birds = swarm.positions

    def spiral(across: np.ufunc, along: np.ufunc) -> tuple[Floats, Floats]:
        angle = swarm.draw(0, 10 * np.pi)
        radius = angle + swarm.draw(0, 1.5)
        x, y = radius * across(angle), radius * along(angle)
        return x / np.abs(x).max(), y / np.abs(y).max()

    for _ in range(iterations):
        reach = swarm.draw(1.5, 2) * swarm.rng.random(birds.shape)
        swarm.move(swarm.best + reach * (birds.mean(axis=0) - birds), climb=False, only_up=True)

        x, y = spiral(np.sin, np.cos)
        step = y * (birds - np.roll(birds, -1, axis=0)) + x * (birds - birds.mean(axis=0))
        swarm.move(birds + step, climb=True, only_up=True)

        x, y = spiral(np.sinh, np.cosh)
        from_mean = birds - swarm.draw(1, 2) * birds.mean(axis=0)
        from_best = birds - swarm.draw(1, 2) * swarm.best
        step = x * from_mean + y * from_best
        swarm.move(swarm.rng.random(birds.shape) * swarm.best + step, climb=False, only_up=True)


def ant(swarm: Swarm, iterations: int) -> None:
    """An ant colony. Each ant picks one of a few levels for every coordinate, by the scent on them.

    The scent evaporates, and the ants lay more of it the better they rank.
    """
    levels, evaporation = 8, 0.1
    ants, width = swarm.positions.shape
    scent = np.ones((width, levels))
    laid = 1 / np.arange(1, ants + 1)
    for _ in range(iterations):
        ladder = scent.cumsum(axis=1) / scent.sum(axis=1, keepdims=True)
        picked = (swarm.rng.random((ants, width, 1)) > ladder[:, :-1]).sum(axis=2)
        swarm.move(2 * (picked + swarm.rng.random(picked.shape)) / levels - 1, climb=True, only_up=False)
        reached = np.minimum((swarm.positions + 1) * levels / 2, levels - 1).astype(int)
        scent *= 1 - evaporation
        np.add.at(scent, (np.arange(width), reached[np.argsort(-swarm.scores, kind="stable")]), laid[:, None])


def sparrow(swarm: Swarm, iterations: int) -> None:
    """Sparrow search: the best fifth produce, the rest scrounge or fly off, and a tenth keep watch."""
    birds = swarm.positions
    rng = swarm.rng
    safety = 0.8
    count, width = birds.shape
    for _ in range(iterations):
        order = np.argsort(-swarm.scores, kind="stable")
        rank = np.argsort(order)[:, None] + 1
        worst = birds[order[-1]]
        jump = rng.normal(size=(count, 1))
        produced = birds * np.exp(-rank / (swarm.draw(1e-3) * iterations))
        if rng.random() >= safety:
            produced = birds + jump
        leader = produced[order[0]]
        beside = leader + (np.abs(birds - leader) * rng.choice((-1, 1), birds.shape)).mean(
            axis=1, keepdims=True
        )
        scrounged = np.where(rank > count / 2, jump * np.exp((worst - birds) / rank**2), beside)
        fled = np.where(
            rank > 1,
            swarm.best + rng.normal(size=(count, width)) * np.abs(birds - swarm.best),
            birds + swarm.draw(-1, 1) * np.abs(birds - worst) / (np.ptp(swarm.scores) + _BETTER),
        )
        foraged = np.where(rank <= max(1, count // 5), produced, scrounged)
        swarm.move(np.where(swarm.draw() < 0.1, fled, foraged), climb=True, only_up=True)


def wolf(swarm: Swarm, iterations: int) -> None:
    """Grey wolves: each goes to the mean of three points near the three best found, ever nearer."""
    pack = swarm.positions
    leaders = swarm.positions[:0]
    scores = swarm.scores[:0]
    for spread in np.linspace(2, 0, iterations, endpoint=False):
        leaders, scores = np.concatenate([leaders, pack]), np.concatenate([scores, swarm.scores])
        top = np.argsort(-scores, kind="stable")[:3]
        leaders = leaders[top]
        scores = scores[top]
        stride, pull = swarm.rng.random((2, 3, *pack.shape))
        near = leaders[:, None] - spread * (2 * stride - 1) * np.abs(2 * pull * leaders[:, None] - pack)
        swarm.move(near.mean(axis=0), climb=True, only_up=False)


def whale(swarm: Swarm, iterations: int) -> None:
    """Whales: each spirals in on the best, or circles it, or on a long stride circles another whale."""
    pod = swarm.positions
    for spread in np.linspace(2, 0, iterations, endpoint=False):
        stride, turn = swarm.draw(-spread, spread), swarm.draw(-1, 1)
        prey = np.where(np.abs(stride) < 1, swarm.best, pod[swarm.rng.integers(len(pod), size=len(pod))])
        circling = prey - stride * np.abs(swarm.draw(0, 2) * prey - pod)
        spiralling = swarm.best + np.abs(swarm.best - pod) * np.exp(turn) * np.cos(2 * np.pi * turn)
        swarm.move(np.where(swarm.draw() < 0.5, circling, spiralling), climb=True, only_up=False)


SWARMS = {search.__name__: search for search in (eagle, ant, sparrow, wolf, whale)}
