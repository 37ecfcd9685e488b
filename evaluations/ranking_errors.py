"""How often does the leaderboard name a false winner, and how soon a true one, if it is read every round?

The catalogs are simulated, with heavy-tailed aftershock sequences. Two models are "equal" when their expected
Poisson scores are. It also measures overlapping and triggered rounds, tables of 20 entrants, the multiple
that raises an alarm, and the tests over all rounds on a world that follows its own past. It needs no --data.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
from ranking import field
from ranking.echo import joint_verdicts
from ranking.pairs import AFTER_SHOCKS, TARGETED, UNEQUAL, ModelPair, contest, decide, model_pairs
from ranking.world import PAST_ROUNDS, ROUNDS, START, World, rounds_at
from support.harness import Figure, parser, report

from testcenter.core.schedule import Trigger
from testcenter.results.series import RoundSeries
from testcenter.rounds.observations import Observation
from testcenter.scoring import pycsep_engine
from testcenter.scoring.alarms import ALARM_MULTIPLE
from testcenter.scoring.betting import Contest
from testcenter.scoring.evidence import Evidence
from testcenter.scoring.intervals import diebold_mariano
from testcenter.store.scores import Scored

ALPHA = 0.05
LOG_THRESHOLD = math.log(2 / ALPHA)


def first_win(played: Contest) -> float:
    """The look at which the leaderboard first names this side, or infinity."""
    won = played.log_evidence() >= LOG_THRESHOLD
    return float(won.argmax() + 1) if won.any() else math.inf


def t_test_names_one(pair: ModelPair, observations: list[Observation]) -> bool:
    first, second = (
        np.concatenate(
            [round_rates[seen.events.cells] for round_rates, seen in zip(rates, observations, strict=True)]
        )
        for rates in (pair.first, pair.second)
    )
    _, low, high, _ = pycsep_engine.paired_t(first, second, pair.first.sum(), pair.second.sum(), ALPHA)
    return not low <= 0 <= high


def rankings(runs: int, rng: np.random.Generator, past_rounds: int) -> Iterator[Figure]:
    """The targets are for ten years of catalog before the first round."""
    outcomes: dict[str, list[tuple[float, ...]]] = {}
    for _ in range(runs):
        world = World.simulate(rng)
        starts = np.arange(ROUNDS, dtype=np.float64)
        observations = world.observations(starts, past_rounds)
        for name, pair in model_pairs(world, starts, 1.0, rng).items():
            played = contest(pair, observations)
            verdict = decide("first", "second", played, rounds=ROUNDS, alpha=ALPHA)
            outcomes.setdefault(name, []).append(
                (
                    first_win(played),
                    first_win(played.reversed()),
                    verdict.gain_low <= pair.gain <= verdict.gain_high,
                    diebold_mariano(played.gains, alpha=ALPHA).p_value < ALPHA,
                    t_test_names_one(pair, observations),
                )
            )
    main = past_rounds > 0
    for name, rows in outcomes.items():
        first, second, covers, fixed, t_test = np.array(rows).T
        label = name if main else f"no past catalog, {name}"
        if name not in UNEQUAL:
            named = np.isfinite(np.minimum(first, second)).mean()
            yield Figure(f"{label}: ever names a winner", named, at_most=ALPHA if main else None)
        else:
            held = main and name in TARGETED
            median = np.quantile(first, 0.5, method="higher")
            yield Figure(
                f"{label}: finds the better", np.isfinite(first).mean(), at_least=0.9 if held else None
            )
            yield Figure(f"{label}: median rounds", median, at_most=30 if held else None)
            yield Figure(f"{label}: ever names the worse", np.isfinite(second).mean())
        if main:
            yield Figure(f"{label}: the interval covers", covers.mean(), at_least=0.9)
            yield Figure(f"{label}: Diebold-Mariano names one at the end", fixed.mean())
            yield Figure(f"{label}: pyCSEP's T-test names one at the end", t_test.mean())


def dependent_rounds(runs: int, rng: np.random.Generator, *, triggered: bool) -> Iterator[Figure]:
    """Rounds that overlap sevenfold, or that follow large shocks, arranged as the leaderboard does it."""
    kind = "triggered" if triggered else "sevenfold overlap"
    outcomes: dict[str, list[tuple[bool, bool]]] = {}
    for _ in range(runs):
        world = World.simulate(rng)
        starts = world.triggers() if triggered else np.arange(7 * (ROUNDS - 1) + 1) / 7
        rounds = rounds_at(starts, 1.0, Trigger("shock", START, 0, 0, 6) if triggered else None)
        rows = [Scored("first", round_.start, 1, "", 0, Evidence(), []) for round_ in rounds]
        series = RoundSeries(rows, "grid", rounds)
        observations = world.observations(starts, PAST_ROUNDS)
        for name, pair in model_pairs(world, starts, 1.0, rng).items():
            if not triggered or any(words in name for words in AFTER_SHOCKS):
                played = series.arranged(contest(pair, observations), list(range(len(rounds))))
                wins = (math.isfinite(first_win(side)) for side in (played, played.reversed()))
                outcomes.setdefault(name, []).append(tuple(wins))
    yield Figure(f"{kind}: runs", runs)
    for name, rows in outcomes.items():
        first, second = np.array(rows).T
        if name in UNEQUAL:
            yield Figure(f"{kind}, {name}: finds the better", first.mean())
        else:
            yield Figure(f"{kind}, {name}: ever names a winner", (first | second).mean(), at_most=ALPHA)


def fields(runs: int, rng: np.random.Generator) -> Iterator[Figure]:
    """Twenty entrants in one table. The rounds needed are medians, with and without the other 18."""
    worlds = [World.simulate(rng) for _ in range(runs)]
    yield Figure("20 entrants: runs", runs)
    for table, read in (("grid", field.on_the_grid), ("alarms", field.with_alarms)):
        false, crowded, alone = np.array([astuple(read(world, rng)) for world in worlds]).T
        rounds = [np.quantile(needed, 0.5, method="higher") for needed in (crowded, alone)]
        label = f"20 entrants, {table}"
        is_grid = table == "grid"
        yield Figure(f"{label}: any false winner, ever", false.mean(), at_most=ALPHA)
        yield Figure(f"{label}: the truth beats the benchmark", np.isfinite(crowded).mean(), at_least=0.9)
        yield Figure(f"{label}: it does so alone", np.isfinite(alone).mean())
        yield Figure(f"{label}: median rounds", rounds[0])
        yield Figure(
            f"{label}: times those needed alone", rounds[0] / rounds[1], at_most=1.4 if is_grid else None
        )


def multiples(runs: int, rng: np.random.Generator) -> Iterator[Figure]:
    """The center takes the least multiple at which a constant chance is under alarm in under 5% of rounds."""
    worlds = [World.simulate(rng) for _ in range(runs)]
    for multiple in sorted({1, 1.25, 1.5, 2, 3, ALARM_MULTIPLE}):
        alarmed, constant, learnt, informed = np.mean(
            [field.by_multiple(world, multiple) for world in worlds], axis=0
        )
        label = f"alarms from {multiple:g} times the usual"
        least = 0.9 if multiple == ALARM_MULTIPLE else None
        yield Figure(f"{label}: a constant chance's rounds under alarm", alarmed)
        yield Figure(f"{label}: a constant chance's R-score interval holds zero", constant, at_least=least)
        yield Figure(f"{label}: a learnt mean rate's does", learnt, at_least=least)
        yield Figure(f"{label}: R-score of following aftershocks", informed)


def joint_tests(runs: int, rng: np.random.Generator) -> Iterator[Figure]:
    verdicts = [joint_verdicts(rng) for _ in range(runs)]
    for key in verdicts[0]:
        failed = np.mean([run[key] == "fail" for run in verdicts])
        model, test = key
        bounds = {"at_most": 0.07} if model == "true" else {"at_least": 0.95}
        yield Figure(f"all rounds, {model} model: fails {test}", failed, **bounds)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    rng = np.random.default_rng(2011)
    runs = options.runs
    yield Figure("runs", runs)
    if options.part in (None, "pairs"):
        yield from rankings(runs, rng, past_rounds=120)
        yield from rankings(runs // 4 or 1, rng, past_rounds=0)
        yield from joint_tests(runs, rng)
        yield from dependent_rounds(runs // 4 or 1, rng, triggered=False)
        yield from dependent_rounds(runs, np.random.default_rng(2019), triggered=True)
    if options.part in (None, "field"):
        yield from fields(runs, np.random.default_rng(2020))
    if options.part in (None, "multiples"):
        yield from multiples(runs // 4 or 1, np.random.default_rng(2021))


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=int, default=1000, help="simulated experiments (default: 1000)")
    arguments.add_argument("--part", choices=("pairs", "field", "multiples"), help="default: all")
    report(measure, arguments)
