"""Who is ahead, as far as the evidence goes."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring.betting import Contest
from testcenter.scoring.intervals import Interval, diebold_mariano
from testcenter.scoring.pairs import Pair
from testcenter.scoring.spending import holm
from testcenter.scoring.tournament import Tournament

# For two entrants and some rounds: the least and the most that the first can gain on the second in each.
Bounds = Callable[[str, str, Ints], tuple[Floats, Floats]]
_ROUNDING = 1e-10


def bounded_tournament(
    losses: Mapping[str, Floats],
    *,
    alpha: float,
    events: Floats,
    bounds: Bounds,
    benchmark: str | None = None,
    contenders: Collection[str] | None = None,
    idle: Collection[str] = (),
) -> Tournament:
    """For scores with known bounds. With no `benchmark`, the first entrant is that."""

    def meeting(first: str, second: str) -> tuple[Contest, int] | None:
        shared = np.flatnonzero(~np.isnan(losses[first]) & ~np.isnan(losses[second]))
        if not len(shared):
            return None
        least, most = bounds(first, second, shared)
        gains = np.clip(differences(losses[first][shared], losses[second][shared]), least, most)

        def risk(side: int, null: float) -> Floats:
            """The worst so far. Stakes that followed each round's risk would weigh rounds unevenly."""
            return np.maximum.accumulate(side * null - (least if side > 0 else -most))

        weights = np.ones(len(shared))
        premium = np.zeros(len(shared))
        contest = Contest(gains, weights, risk, premium, is_quiet=not events[shared].any(), turns=shared)
        return contest, len(shared)

    benchmark = benchmark if benchmark in losses else next(iter(losses), "")
    return Tournament(
        list(losses), meeting, alpha=alpha, benchmark=benchmark or "", contenders=contenders, idle=idle
    )


def compare(
    losses: Mapping[str, Floats], *, alpha: float, events: Floats, bounds: Bounds | None = None
) -> list[Pair]:
    """Every pair, on the rounds that both have. `losses` holds a score a round, NaN where absent.

    With `bounds` this is the leaderboards' test. Without, it is the Diebold-Mariano test with Holm's
    correction, which holds for one look. Intervals hold for all pairs at once.
    """
    if bounds is not None:
        return list(bounded_tournament(losses, alpha=alpha, events=events, bounds=bounds))
    names = list(combinations(losses, 2))
    pairs = []
    for first, second in names:
        shared = np.flatnonzero(~np.isnan(losses[first]) & ~np.isnan(losses[second]))
        own, other = losses[first][shared], losses[second][shared]
        if not len(shared):
            interval = Interval(math.nan, -math.inf, math.inf, 1.0)
        elif np.isinf(own).any() or np.isinf(other).any():
            side = int(np.isinf(other).any()) - int(np.isinf(own).any())
            interval = Interval(side * math.inf if side else math.nan, -math.inf, math.inf, float(not side))
        else:
            interval = diebold_mariano(differences(own, other), alpha=alpha / len(names))
            if not events[shared].any():  # a quiet spell only ever says that less is better
                interval = replace(interval, p_value=1.0)
        pairs.append(
            Pair(
                first, second, len(shared), interval.mean, interval.low, interval.high, interval.p_value, None
            )
        )
    return [
        replace(
            pair,
            p_value=float(p),
            better=(pair.first if pair.difference > 0 else pair.second) if p < alpha else None,
        )
        for pair, p in zip(pairs, holm(np.array([pair.p_value for pair in pairs])), strict=True)
    ]


def differences(own: Floats, other: Floats) -> Floats:
    """How much better `own` scored in each round. What is only rounding counts as nothing."""
    with np.errstate(invalid="ignore"):
        gains = other - own
    return np.where(np.abs(gains) < _ROUNDING * (np.abs(own) + np.abs(other)), 0.0, gains)
