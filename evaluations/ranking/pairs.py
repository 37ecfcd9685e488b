"""Pairs of models for a simulated world, and their contest as the center scores it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ranking.world import CELLS, World
from testcenter.core.forecast import Rates
from testcenter.results.evidence import grid_evidence
from testcenter.rounds.observations import Observation
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import Blocks, grid_contest
from testcenter.scoring.pairs import GainPair
from testcenter.scoring.tournament import Tournament

MODEL_ERROR = 1.0  # the spread of the logarithm of a flawed model's rates around the truth
TARGETED = ("truth and a flawed model", "truth and a uniform rate")
UNEQUAL = (*TARGETED, "following aftershocks, and steady")
# These pairs are as equal, or unequal, in the windows after large shocks as in any others.
AFTER_SHOCKS = ("mirror images", "following aftershocks")
_ONE_BIN = np.ones(1)


@dataclass(frozen=True)
class ModelPair:
    """Rates by round and cell, and the first's expected gain per event."""

    first: np.ndarray
    second: np.ndarray
    gain: float


def model_pairs(
    world: World, starts: np.ndarray, length: float, rng: np.random.Generator
) -> dict[str, ModelPair]:
    """All but those of `UNEQUAL` are equal: a flaw is sized so that the expected scores match."""
    truth = world.truth * length
    conditional = world.conditional(starts, length)
    errors = rng.normal(size=CELLS)
    flawed = truth * np.exp(MODEL_ERROR * errors)
    flawed *= truth.sum() / flawed.sum()
    errors -= np.average(errors, weights=conditional.sum(axis=0))

    def score(rates: np.ndarray, mean: np.ndarray) -> float:
        return float(np.sum(rates - mean * np.log(rates)))

    def pair(first: np.ndarray, second: np.ndarray, mean: np.ndarray = truth) -> ModelPair:
        gain = (score(second, mean) - score(first, mean)) / mean.sum()
        return ModelPair(*(np.broadcast_to(rates, conditional.shape) for rates in (first, second)), gain)

    def matched(
        first: np.ndarray, family: Callable[[float], np.ndarray], mean: np.ndarray = truth
    ) -> ModelPair:
        """`family(0)` is the best forecast, and it grows worse with its argument."""
        target = score(first, mean)
        flaw = scipy.optimize.brentq(lambda size: score(family(size), mean) - target, 0, 20, xtol=1e-6)
        return pair(first, family(flaw), mean)

    def to_the_power(power: float) -> np.ndarray:
        return truth**power * truth.sum() / (truth**power).sum()

    return {
        "mirror images": pair(flawed, flawed[::-1]),
        "too low and too high": matched(truth / 2, lambda size: truth * (1 + size)),
        "too smooth and too sharp": matched(to_the_power(0.5), lambda size: to_the_power(1 + size)),
        "steady, and following aftershocks too high": matched(
            truth, lambda size: conditional * np.exp(size), conditional
        ),
        "steady, and following aftershocks on a flawed map": matched(
            truth, lambda size: conditional * np.exp(size * errors), conditional
        ),
        "following aftershocks too low and too high": matched(
            conditional / 2, lambda size: conditional * (1 + size), conditional
        ),
        UNEQUAL[0]: pair(truth, flawed),
        UNEQUAL[1]: pair(truth, np.full(CELLS, truth.mean())),
        UNEQUAL[2]: pair(conditional, truth, conditional),
    }


def contest(pair: ModelPair, observations: Sequence[Observation]) -> Contest:
    rounds = [
        grid_evidence(
            {"first": Rates(first, _ONE_BIN), "second": Rates(second, _ONE_BIN)},
            observation,
            {"first": ["second"], "second": []},
        )
        for first, second, observation in zip(pair.first, pair.second, observations, strict=True)
    ]
    first, rival = (Blocks.of([evidence[name] for evidence in rounds]) for name in ("first", "second"))
    return grid_contest(first, rival, moments=np.array([both["first"].moments["second"] for both in rounds]))


def decide(first: str, second: str, contest: Contest, *, rounds: int, alpha: float) -> GainPair:
    """The leaderboard's verdict in a table of only these two, of which the second is the benchmark."""
    table = Tournament([first, second], lambda *_: (contest, rounds), alpha=alpha, benchmark=second)
    return table.pair(first, second)
