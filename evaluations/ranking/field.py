"""A field of 20 entrants, some of which join, leave and fail, whose table is read after every round."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np
import scipy

from ranking.world import CELLS, PAST_ROUNDS, ROUNDS, World
from testcenter.core.forecast import Rates
from testcenter.results.evidence import grid_evidence
from testcenter.scoring.alarms import raised_alarms
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import Blocks, alarm_contest, boldness, grid_contest
from testcenter.scoring.loan import lend
from testcenter.scoring.pairs import REFERENCE
from testcenter.scoring.pooled_alarms import pooled_alarm_scores
from testcenter.scoring.spending import claims
from testcenter.scoring.zones import off_the_ends

ALPHA, ENTRANTS = 0.05, 20
BASELINE, TRUTH = "baseline", "truth"
ZONE_CELLS = (slice(0, 15), slice(15, 55), slice(55, 135), slice(135, 260))
_ONE_BIN = np.ones(1)


@dataclass(frozen=True)
class Reading:
    """What the table said in one run. The rounds are those after which the truth first beat the benchmark."""

    has_false_winner: bool
    rounds_in_the_field: float
    rounds_alone: float


def attendance(names: list[str], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The rounds of each entrant. Of all but the first two, a third join late and a sixth leave early."""
    present = {name: np.arange(ROUNDS) for name in names}
    for name in names[2:]:
        first = rng.integers(1, 80) if rng.random() < 1 / 3 else 0
        present[name] = np.arange(first, rng.integers(first + 2, ROUNDS) if rng.random() < 1 / 6 else ROUNDS)
    return present


def at_each_look(values: np.ndarray, rounds: np.ndarray) -> np.ndarray:
    """After each round of the experiment, the value of the latest of these `rounds`, or 0 before them."""
    return np.append(0, values)[np.searchsorted(rounds, np.arange(ROUNDS), side="right")]


def read_every_round(
    contests: Mapping[tuple[str, str], tuple[Contest, np.ndarray, np.ndarray]],
    present: Mapping[str, np.ndarray],
    benchmark: str,
) -> Reading:
    """Each pair has its contest, its rounds, and the first's expected gain in each of those."""
    evidence: dict[str, dict[str, np.ndarray]] = {name: {} for name in (*present, REFERENCE)}
    is_better = {}
    for (first, second), (contest, rounds, expected) in contests.items():
        for name, rival, side in ((first, second, contest), (second, first, contest.reversed())):
            evidence[name][rival] = at_each_look(side.log_evidence(), rounds)
            is_better[name, rival] = (
                at_each_look(np.cumsum(expected * (1 if name == first else -1)), rounds) > 1e-3
            )

    @cache
    def against_the_benchmark(entered: tuple[str, ...]) -> tuple[float, dict[str, np.ndarray]]:
        """The number of shares, and each entrant's evidence with what it borrowed."""
        challengers = {
            name: replace(contests[name, benchmark][0], turns=present[name])
            for name in entered
            if name != benchmark
        }
        loan = lend(challengers, entrants=len(entered), alpha=ALPHA)
        return loan.shares, {
            name: at_each_look(contest.log_evidence(borrowed=loan.borrowed.get(name, 0.0)), present[name])
            for name, contest in challengers.items()
        }

    has_false_winner = False
    rounds_needed = math.inf
    for look in range(ROUNDS):
        entered = tuple(name for name, rounds in present.items() if rounds[0] <= look)
        shares, with_the_loan = against_the_benchmark(entered)
        for name in entered:
            rivals = dict.fromkeys(rival for rival in (*entered, benchmark) if rival != name)
            logs = {
                rival: evidence[name][rival][look] if rival in evidence[name] else 0.0 for rival in rivals
            }
            if name != benchmark:
                logs[benchmark] = with_the_loan[name][look]
            doubtful = [rival for rival, log in logs.items() if log > 3 and not is_better[name, rival][look]]
            if not doubtful and (name != TRUTH or rounds_needed < math.inf):
                continue
            p_values = {rival: math.exp(-log) for rival, log in logs.items()}
            shown = claims(p_values, benchmark, contenders=entered, shares=shares, alpha=ALPHA)
            has_false_winner |= any(shown[rival].p_value <= ALPHA for rival in doubtful)
            if name == TRUTH and shown[benchmark].p_value <= ALPHA:
                rounds_needed = min(rounds_needed, look + 1)
    alone = evidence[TRUTH][benchmark] >= math.log(2 / ALPHA)
    return Reading(has_false_winner, rounds_needed, float(alone.argmax() + 1) if alone.any() else math.inf)


def on_the_grid(world: World, rng: np.random.Generator) -> Reading:
    """Beside a uniform baseline and the truth, nine flawed maps are as poor as the baseline, and nine midway.

    Every third fails a tenth of its rounds, which then count as the baseline's.
    """
    truth = world.truth
    uniform = np.full(CELLS, world.truth.mean())

    def score(rates: np.ndarray) -> np.ndarray:
        return np.sum(rates - truth * np.log(rates), axis=-1)

    def flawed(target: float) -> np.ndarray:
        errors = rng.normal(size=CELLS)

        def rates(size: float) -> np.ndarray:
            return truth * np.exp(size * errors) * truth.sum() / (truth @ np.exp(size * errors))

        return rates(scipy.optimize.brentq(lambda size: score(rates(size)) - target, 0, 20, xtol=1e-9))

    levels = [score(uniform), (score(uniform) + score(truth)) / 2] * (ENTRANTS // 2 - 1)
    maps = {BASELINE: uniform, TRUTH: truth} | {
        f"flawed {n}": flawed(level) for n, level in enumerate(levels)
    }
    names = list(maps)
    failed = {name: (rng.random(ROUNDS) < 0.1) & (n % 3 == 2) for n, name in enumerate(names)}
    rates = {name: Rates(values, _ONE_BIN) for name, values in maps.items()}
    rivals = {name: names[:place] for place, name in enumerate(names)}
    rounds = [
        grid_evidence({name: rates[BASELINE if failed[name][n] else name] for name in names}, seen, rivals)
        for n, seen in enumerate(world.observations(np.arange(ROUNDS, dtype=np.float64), PAST_ROUNDS))
    ]
    blocks = {name: Blocks.of([evidence[name] for evidence in rounds]) for name in names}
    expected = {name: np.where(failed[name], score(uniform), score(maps[name])) for name in names}
    present = attendance(names, rng)
    contests = {}
    for first, second in combinations(names, 2):
        if len(shared := np.intersect1d(present[first], present[second])):
            moments = np.array([rounds[n][second].moments[first] for n in shared])
            contest = grid_contest(blocks[second].take(shared), blocks[first].take(shared), moments=moments)
            contests[second, first] = contest, shared, (expected[first] - expected[second])[shared]
    return read_every_round(contests, present, BASELINE)


def zone_record(world: World) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By round and zone: the outcome, the usual chance, and the mean count so far."""
    edges = np.arange(-PAST_ROUNDS, ROUNDS + 1)
    in_zones = ((world.cells >= cells.start) & (world.cells < cells.stop) for cells in ZONE_CELLS)
    counts = np.column_stack([np.histogram(world.times[inside], edges)[0] for inside in in_zones])
    windows = np.arange(PAST_ROUNDS, PAST_ROUNDS + ROUNDS)[:, None]
    positive, events = (np.cumsum(values, axis=0)[PAST_ROUNDS - 1 : -1] for values in (counts > 0, counts))
    return counts[PAST_ROUNDS:] > 0, off_the_ends(positive, windows), events / windows


def with_alarms(world: World, rng: np.random.Generator) -> Reading:
    """The truth's alarms match the outcome 73% of the time. Nine entrants guess, from "never" to "always".

    Ten have an R-score of 0.3, from shy to bold.
    """
    outcome, usual, _ = zone_record(world)
    styles = {"never": (0.0, 0.0), TRUTH: (0.73, 0.27)}
    styles |= {f"guess {n}": (share, share) for n, share in enumerate(np.linspace(0.05, 1, 8))}
    styles |= {f"informed {n}": (false + 0.3, false) for n, false in enumerate(np.linspace(0, 0.7, 10))}
    alarms = {
        name: (rng.random(outcome.shape) < np.where(outcome, *rates)) * 1.0 for name, rates in styles.items()
    }
    r_scores = {name: hit - false for name, (hit, false) in styles.items()} | {REFERENCE: 0.0}
    present = attendance(list(styles), rng)
    contests = {}
    for first, second in combinations([*styles, REFERENCE], 2):
        if len(shared := np.intersect1d(present[first], present[second or first])):
            bolder = boldness((alarms[first] - alarms.get(second, 0.0))[shared])
            contest = alarm_contest(outcome[shared] * 1.0, bolder, usual[shared])
            contests[first, second] = (
                contest,
                shared,
                np.full(len(shared), r_scores[first] - r_scores[second]),
            )
    return read_every_round(contests, present, REFERENCE)


def by_multiple(world: World, multiple: float) -> tuple[float, bool, bool, float]:
    """The share of rounds in which a constant chance is under alarm, and whether its R-score's interval holds
    zero. Whether that of a learnt Poisson rate does. The R-score of following aftershocks.
    """
    outcome, usual, mean_count = zone_record(world)
    following = world.conditional(np.arange(ROUNDS, dtype=np.float64))
    by_zone = np.column_stack([following[:, cells].sum(axis=1) for cells in ZONE_CELLS])
    quiet = np.array([world.mainshock_rate(cells) for cells in ZONE_CELLS])
    informed = -np.expm1(-(by_zone - by_zone.min(axis=0) + quiet))
    steady = np.broadcast_to(informed.mean(axis=0), outcome.shape)
    scores = [
        pooled_alarm_scores(outcome, chance, raised_alarms(chance, usual, multiple), alpha=ALPHA)["r_score"]
        for chance in (steady, -np.expm1(-mean_count), informed)
    ]
    alarmed = float(raised_alarms(steady, usual, multiple).mean())
    return (
        alarmed,
        scores[0].low <= 0 <= scores[0].high,
        scores[1].low <= 0 <= scores[1].high,
        scores[2].value,
    )
