"""How often the next-event leaderboard names a winner of two equal models, and of two unequal ones.

Equal pairs have the same total score over all the runs. The table is looked at every six months for ten
years. Beside it stands the t-test over events, looked at once, which takes each event as independent.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from scipy.stats import ttest_1samp
from support import harness
from support.harness import Figure
from walks import pairs


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    rng = np.random.default_rng(options.seed)
    worlds = [pairs.World.simulate(rng) for _ in range(options.runs)]
    for name, (first, second) in pairs.equal_pairs(worlds).items():
        winners, by_t_test = [], []
        for world in worlds:
            gains = first.scores(world) - second.scores(world)
            looks = range(6, pairs.MONTHS + 1, 6)
            winners.append(any(pairs.winner(pairs.contest(world, gains, months)) for months in looks))
            by_t_test.append(ttest_1samp(gains, 0).pvalue < 0.05)
        yield Figure(f"{name}: a false winner", np.mean(winners), at_most=0.05)
        yield Figure(f"{name}: by the t-test", np.mean(by_t_test))
    for name, (first, second) in pairs.unequal_pairs().items():
        gains = [first.scores(world) - second.scores(world) for world in worlds]
        yield Figure(f"the truth against {name}: nats per event", np.concatenate(gains).mean())
        for months in (24, pairs.MONTHS):
            contests = (pairs.contest(*run, months) for run in zip(worlds, gains, strict=True))
            wins = [pairs.winner(contest) == "first" for contest in contests]
            yield Figure(f"the truth against {name}: wins in {months} months", np.mean(wins))


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--runs", type=int, default=1000)
    arguments.add_argument("--seed", type=int, default=2026)
    harness.report(measure, arguments)
