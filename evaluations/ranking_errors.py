"""How often does each test name a winner between two equally good models, if it is looked at every round?

The map is its own mirror image, and the two models are mirror images of each other, so neither is better.
Mainshocks come at random. Each has a heavy-tailed number of aftershocks, in its own cell or the next, which
spill into later rounds by Omori's law. It needs no --data.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from support.harness import Figure, parser, report

from testcenter.scoring import pycsep_engine, ranking
from testcenter.scoring.proper_scores import (
    brier_gain_bounds,
    brier_score,
    occupancy,
    occupancy_limit,
    poisson_score,
)

ROUNDS, PAST_ROUNDS, CELLS, ALPHA = 120, 120, 400, 0.05
MAINSHOCKS_PER_ROUND = 2.5
MOST_AFTERSHOCKS = 300
MODEL_ERROR = 1.0  # the spread of the logarithm of a model's rates around the truth


@dataclass(frozen=True)
class World:
    """`truth` is each cell's long-run rate, and `rounds` holds the cell of each event, round by round."""

    truth: np.ndarray
    rounds: list[np.ndarray]

    @classmethod
    def simulate(cls, rng: np.random.Generator) -> "World":
        half = rng.lognormal(0, 1.5, CELLS // 2)
        shares = np.concatenate([half, half[::-1]]) / (2 * half.sum())
        span = PAST_ROUNDS + ROUNDS
        count = rng.poisson(MAINSHOCKS_PER_ROUND * span)
        cells, times = rng.choice(CELLS, count, p=shares), rng.uniform(0, span, count)
        parent = np.repeat(np.arange(count), rng.poisson(productivity(rng.random(count))))
        delays = 0.001 * ((1 - rng.random(len(parent))) ** -2.5 - 1)
        cells = np.append(cells, (cells[parent] + rng.choice([-1, 0, 0, 1], len(parent))) % CELLS)
        times = np.floor(np.append(times, times[parent] + delays))
        spread = (np.roll(shares, 1) + 2 * shares + np.roll(shares, -1)) / 4
        aftershocks = productivity((np.arange(100_000) + 0.5) / 100_000).mean()
        return cls(
            MAINSHOCKS_PER_ROUND * (shares + aftershocks * spread), [cells[times == n] for n in range(span)]
        )

    def flawed(self, rng: np.random.Generator) -> np.ndarray:
        rates = self.truth * rng.lognormal(0, MODEL_ERROR, CELLS)
        return rates * self.truth.sum() / rates.sum()


def productivity(uniform: np.ndarray) -> np.ndarray:
    """Expected aftershocks under b = 1, when they grow as 10^(0.9 M)."""
    return np.minimum(0.2 * (1 - uniform) ** -0.9, MOST_AFTERSHOCKS)


def winners(world: World, first: np.ndarray, second: np.ndarray) -> dict[str, np.ndarray]:
    """For each test and each look: 1 if it names the first model, -1 the second, and 0 neither."""
    rounds, models = world.rounds[PAST_ROUNDS:], {"first": first, "second": second}
    record = np.maximum.accumulate([len(np.unique(cells)) for cells in world.rounds])[PAST_ROUNDS - 1 : -1]
    least, most = np.transpose(
        [brier_gain_bounds(occupancy(first), occupancy(second), occupancy_limit(int(n))) for n in record]
    )
    brier = {name: np.array([brier_score(c, occupancy(own)) for c in rounds]) for name, own in models.items()}
    poisson = {name: np.array([poisson_score(c, own) for c in rounds]) for name, own in models.items()}
    events = np.array([len(cells) for cells in rounds], dtype=np.float64)

    def named(losses: dict[str, np.ndarray], look: int, bounds: ranking.Bounds | None) -> int:
        so_far = {name: values[:look] for name, values in losses.items()}
        (pair,) = ranking.compare(so_far, alpha=ALPHA, events=events[:look], bounds=bounds)
        return {"first": 1, "second": -1, None: 0}[pair.better]

    def t_test(look: int) -> int:
        if len(cells := np.concatenate(rounds[:look])) < 2:
            return 0
        totals = look * first.sum(), look * second.sum()
        _, low, high, _ = pycsep_engine.paired_t(first[cells], second[cells], *totals, ALPHA)
        return int(low > 0) - int(high < 0)

    looks = range(1, ROUNDS + 1)
    return {
        "anytime-valid": np.array([named(brier, n, lambda _, __, at: (least[at], most[at])) for n in looks]),
        "fixed-sample": np.array([named(poisson, look, None) for look in looks]),
        "pyCSEP T-test": np.array([t_test(look) for look in looks]),
    }


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    rng = np.random.default_rng(2011)
    equal, unequal = [], {"a flawed model": [], "a uniform model": []}
    for run in range(options.runs):
        world = World.simulate(rng)
        flawed = world.flawed(rng)
        equal.append(winners(world, flawed, flawed[::-1]))
        if run % 4 == 0:
            unequal["a flawed model"].append(winners(world, world.truth, flawed))
            unequal["a uniform model"].append(winners(world, world.truth, np.full(CELLS, world.truth.mean())))
    yield Figure("runs with equal models", options.runs)
    yield Figure("events expected in a round", world.truth.sum())
    for test in equal[0]:
        named = np.array([run[test] for run in equal]) != 0
        bound = ALPHA if test == "anytime-valid" else None
        yield Figure(f"equal models, {test}: ever names a winner", named.any(axis=1).mean(), at_most=bound)
        yield Figure(f"equal models, {test}: names one at the last look", named[:, -1].mean())
    for rival, runs in unequal.items():
        named = np.array([run["anytime-valid"] for run in runs])
        found = (named == 1).any(axis=1)
        first_look = np.where(found, np.argmax(named == 1, axis=1) + 1, np.inf)
        yield Figure(f"truth against {rival}, anytime-valid: found in {ROUNDS} rounds", found.mean())
        yield Figure(
            f"truth against {rival}, anytime-valid: median rounds",
            np.quantile(first_look, 0.5, method="lower"),
        )
        yield Figure(
            f"truth against {rival}, anytime-valid: ever names the worse", (named == -1).any(axis=1).mean()
        )
        at_end = np.mean([run["fixed-sample"][-1] == 1 for run in runs])
        yield Figure(f"truth against {rival}, fixed-sample: found at the last look", at_end)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=int, default=400, help="simulated experiments (default: 400)")
    report(measure, arguments)
