"""Simulated sequences, and the exact log-likelihoods of pairs of models for them.

The process is ETAS in time, with Omori's law as a sum of exponentials. For space, each sequence has a hidden
side, on which most of its events fall. Time is counted in months.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy.optimize import brentq

from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import walk_contest
from testcenter.scoring.tournament import Tournament

PAST_MONTHS, MONTHS = 96, 120
BACKGROUND, BRANCHING, ALPHA, LARGEST = 15.0, 0.75, 0.9, 4.0  # magnitudes count from the least
SCALES = 10.0 ** np.arange(-5, 2)
SHARES = np.array([0.1, 0.16, 0.2, 0.2, 0.16, 0.11, 0.07])
_MEAN_PRODUCTIVITY = (1 - 10 ** ((ALPHA - 1) * LARGEST)) / (1 - ALPHA) / (1 - 10**-LARGEST)


@dataclass(frozen=True)
class World:
    times: np.ndarray
    magnitudes: np.ndarray
    sides: np.ndarray

    @classmethod
    def simulate(cls, rng: np.random.Generator) -> "World":
        times = rng.uniform(-PAST_MONTHS, MONTHS, rng.poisson(BACKGROUND * (PAST_MONTHS + MONTHS)))
        hidden = rng.choice([-1, 1], len(times))
        generations = []
        while len(times):
            magnitudes = -np.log10(1 - rng.random(len(times)) * (1 - 10**-LARGEST))
            generations.append((times, magnitudes, hidden * rng.choice([-1, 1], len(times), p=[0.1, 0.9])))
            parents = np.repeat(np.arange(len(times)), rng.poisson(_productivity(magnitudes)))
            times = times[parents] + rng.exponential(rng.choice(SCALES, len(parents), p=SHARES))
            times, hidden = times[times < MONTHS], hidden[parents][times < MONTHS]
        columns = np.concatenate(generations, axis=1)
        return cls(*columns[:, np.argsort(columns[0])])

    @property
    def month(self) -> np.ndarray:
        return np.floor(self.times).astype(np.int64)


@dataclass(frozen=True)
class Model:
    """By default the truth in time. It takes no shock for larger than `cap`, and `lean`s to one side."""

    background: float = 1.0
    triggering: float = 1.0
    cap: float = LARGEST
    lean: float = 0.0

    def scores(self, world: World) -> np.ndarray:
        """For each event from month 0 on."""
        weights = self.triggering * _productivity(np.minimum(world.magnitudes, self.cap))
        in_time = _log_likelihoods(world.times, weights, self.background * BACKGROUND, SCALES, SHARES)
        return (in_time + np.log1p(self.lean * world.sides))[world.times >= 0]


def equal_to(model: Model, vary: Callable[[float], Model], worlds: Sequence[World]) -> Model:
    """The one of `vary(x)`, for x from 1 to 30, whose total score in all the worlds is the `model`'s."""

    def total(one: Model) -> float:
        return sum(one.scores(world).sum() for world in worlds)

    wanted = total(model)
    return vary(brentq(lambda x: total(vary(x)) - wanted, 1, 30, xtol=1e-3))


def equal_pairs(worlds: Sequence[World]) -> dict[str, tuple[Model, Model]]:
    weak, capped = Model(triggering=0.5), Model(cap=2.5)
    return {
        "each guesses one side of every sequence": (Model(lean=0.3), Model(lean=-0.3)),
        "too little triggering, too much": (weak, equal_to(weak, lambda x: Model(triggering=x), worlds)),
        "too little triggering, too much background": (weak, equal_to(weak, Model, worlds)),
        "wrong only after great shocks, always a little wrong": (capped, equal_to(capped, Model, worlds)),
    }


def unequal_pairs() -> dict[str, tuple[Model, Model]]:
    truth = Model()
    return {
        "a constant rate": (truth, Model(background=1 / (1 - BRANCHING), triggering=0.0)),
        "a model that ignores magnitudes": (truth, replace(truth, cap=0.0, triggering=_MEAN_PRODUCTIVITY)),
        "twice the triggering": (truth, replace(truth, triggering=2.0)),
        "twice the background": (truth, replace(truth, background=2.0)),
    }


def contest(world: World, gains: np.ndarray, months: int) -> Contest:
    """On the first so many `months`, as the center would make it."""
    month = world.month
    tested = month[month >= 0]
    gains, tested = gains[tested < months], tested[tested < months]
    return walk_contest(
        np.bincount(tested, gains, months),
        np.bincount(tested, minlength=months),
        gains,
        past_windows=PAST_MONTHS,
        past_busiest=int(np.bincount(-month[month < 0]).max()),
    )


def winner(met: Contest) -> str | None:
    pairs = Tournament(["first", "second"], lambda *_: (met, 1), alpha=0.05, benchmark="second")
    rivals = (("first", "second"), ("second", "first"))
    return next((name for name, rival in rivals if pairs.beats(name, rival)), None)


def _productivity(magnitudes: np.ndarray) -> np.ndarray:
    return BRANCHING * 10 ** (ALPHA * magnitudes) / _MEAN_PRODUCTIVITY


@njit
def _log_likelihoods(
    times: np.ndarray, weights: np.ndarray, background: float, scales: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    due = np.zeros(len(scales))  # the aftershocks still to come, on each scale
    scores = np.zeros(len(times))
    for row in range(1, len(times)):
        wait = times[row] - times[row - 1]
        rate = background
        expected = background * wait
        for part, scale in enumerate(scales):
            before = due[part] + weights[row - 1] * shares[part]
            due[part] = before * np.exp(-wait / scale)
            expected += before - due[part]
            rate += due[part] / scale
        scores[row] = np.log(rate) - expected
    return scores
