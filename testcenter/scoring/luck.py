"""What a score would be with no sense of timing: the same forecasts, against outcomes put out of order."""

import bisect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints

# Takes orders of the outcomes, one a row, and gives a row of scores for each.
Scorer = Callable[[Ints], Floats]
_VALUES_AT_ONCE = 50_000  # few enough to stay in the processor's cache
_ROUNDING = 1e-9
_BINS = 25


@dataclass(frozen=True)
class Chance:
    """A score's distribution under one kind of luck. `low` and `high` are its 5% and 95% points."""

    draws: int
    mean: float
    deviation: float
    low: float
    high: float
    p_value: float
    edges: list[float]
    counts: list[int]

    @classmethod
    def of(cls, values: Floats, p_value: float) -> "Chance":
        values = np.round(values, 12) + 0.0
        low, high = np.quantile(values, (0.05, 0.95)).tolist()
        counts, edges = np.histogram(values, _BINS, (values.min() - _ROUNDING, values.max() + _ROUNDING))
        deviation = float(values.std()) if np.ptp(values) > _ROUNDING else 0.0
        mean = round(float(values.mean()), 12) + 0.0
        return cls(len(values), mean, deviation, low, high, p_value, edges.tolist(), counts.tolist())


def draws_for(alpha: float) -> int:
    """The number of draws: enough that ten lie beyond the level `alpha`, but from 999 to 99,999."""
    return min(max(999, math.ceil(10 / alpha) - 1), 99_999)


def shift_count(rounds: int) -> int:
    """The number of shifts that are used.

    The last tenth is left out. Those shifts set a forecast against events just before it, which its model had
    seen.
    """
    return max(0, rounds - 1 - rounds // 10)


def fewest_rounds(alpha: float) -> int:
    """The least number of rounds at which a score that beats every shift is significant."""
    rounds = math.floor(1 / alpha)
    while (shift_count(rounds) + 1) * alpha < 1:
        rounds += 1
    return rounds


def shifts(rounds: int, most: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Batches of orders in which each forecast meets the outcome of some rounds later.

    After the last round the outcomes start again from the first, as on a circle. So clusters stay whole.
    """
    steps = np.arange(1, shift_count(rounds) + 1)
    for batch in _batches(rng.choice(steps, most, replace=False) if len(steps) > most else steps, rounds):
        yield (np.arange(rounds) + batch[:, None]) % rounds


def permutations(rounds: int, draws: int, rng: np.random.Generator) -> Iterator[Ints]:
    """The circle of rounds is cut into blocks from a random place, and the blocks are shuffled."""
    length = _block_length(rounds)
    for offsets in _batches(rng.integers(rounds, size=draws), rounds):
        blocks = rng.random((len(offsets), math.ceil(rounds / length))).argsort(axis=1)
        places = (blocks[:, :, None] * length + np.arange(length)).ravel()
        yield (places[places < rounds].reshape(-1, rounds) + offsets[:, None]) % rounds


def out_of_order(score: Scorer, rounds: int, draws: int, rng: np.random.Generator) -> dict[str, Floats]:
    """The scores with the outcomes `shifted` and `permuted`. It needs two rounds or more."""
    orders = {"shifted": shifts(rounds, draws, rng), "permuted": permutations(rounds, draws, rng)}
    return {name: np.concatenate([score(batch) for batch in batches]) for name, batches in orders.items()}


def swapped_sums(differences: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """The summed difference between two entrants, when they swap forecasts in random blocks of rounds."""
    blocks = np.add.reduceat(differences, np.arange(0, len(differences), _block_length(len(differences))))
    return np.concatenate(
        [
            rng.choice((-1.0, 1.0), (len(batch), len(blocks))) @ blocks
            for batch in _batches(np.arange(draws), len(blocks))
        ]
    )


def forward_weights(values: Floats) -> Floats:
    """Weights for the outcomes, such that the weighted sum has a mean of zero if the order does not matter.

    Shuffling alone flatters forecasts that react to past outcomes. One that calls an event overdue seems
    right even on coin tosses, because within any record the quiet spells did end. So this sums the products
    of two differences: each value minus the mean of the values so far, and each outcome minus the mean of the
    outcomes from then on. That sum is a martingale. `values` has a row for each round.
    """
    seen = np.arange(1, len(values) + 1)[:, None]
    surprise = np.round(values - values.cumsum(axis=0) / seen, 9)
    return surprise - (surprise / seen[::-1]).cumsum(axis=0)


def running_ranks(values: Floats) -> Floats:
    """Each value's place from 0 to 1 among those so far, so that no later value has a say."""
    seen: list[float] = []
    ranks = []
    for value in values.tolist():
        bisect.insort(seen, value)
        ranks.append((bisect.bisect_left(seen, value) + bisect.bisect_right(seen, value)) / (2 * len(seen)))
    return np.array(ranks)


def chances(observed: Floats, draws: Mapping[str, Floats]) -> list[dict[str, Chance]]:
    """For each of several scores, its `Chance` under each kind of luck. Higher scores are better.

    `draws` has, for each kind of luck, a row for each draw and a column for each score. The p-values are
    one-sided, and allow for there being several scores by the max-T method: each is standardised, and set
    against the best of all the scores in each draw. The last kind of luck gives the means and standard
    deviations for that.
    """
    basis = list(draws.values())[-1]
    centre = basis.mean(axis=0)
    unit = np.where(np.ptp(basis, axis=0) > _ROUNDING, basis.std(axis=0), np.inf)
    by_score: list[dict[str, Chance]] = [{} for _ in observed]
    for name, values in draws.items():
        best = ((values - centre) / unit).max(axis=1)
        for column, score in enumerate((observed - centre) / unit):
            p_value = (1 + int((best >= score - _ROUNDING).sum())) / (1 + len(best))
            by_score[column][name] = Chance.of(values[:, column], p_value)
    return by_score


def _block_length(rounds: int) -> int:
    return max(1, round(rounds ** (1 / 3)))


def _batches(values: Ints, width: int) -> list[Ints]:
    size = max(1, _VALUES_AT_ONCE // width)
    return [values[first : first + size] for first in range(0, len(values), size)]
