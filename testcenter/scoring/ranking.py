"""Who is ahead, as far as the evidence goes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring.betting import Contest
from testcenter.scoring.intervals import Interval, diebold_mariano
from testcenter.scoring.pairs import Pair
from testcenter.scoring.spending import holm
from testcenter.scoring.tournament import Meeting, Tournament

# For two entrants and some rounds: the least and the most that the first can gain on the second in each.
Bounds = Callable[[str, str, Ints], tuple[Floats, Floats]]
_ROUNDING = 1e-10


def bounded_meeting(losses: Mapping[str, Floats], events: Floats, bounds: Bounds) -> Meeting:
    """The leaderboard's bet, for any score whose difference in a round has known `bounds`.

    The arguments are as for `compare`.
    """

    def meeting(first: str, second: str) -> tuple[Contest, int] | None:
        shared = _shared_rounds(losses[first], losses[second])
        if not len(shared):
            return None
        least, most = bounds(first, second, shared)
        gains = np.clip(differences(losses[first][shared], losses[second][shared]), least, most)

        def risk(side: int, null: float) -> Floats:
            """The worst possible loss of any round so far, so that all rounds weigh alike."""
            return np.maximum.accumulate(side * null - (least if side > 0 else -most))

        weights = np.ones(len(shared))
        premium = np.zeros(len(shared))
        contest = Contest(gains, weights, risk, premium, is_quiet=not events[shared].any(), turns=shared)
        return contest, len(shared)

    return meeting


def compare(
    losses: Mapping[str, Floats], *, alpha: float, events: Floats, bounds: Bounds | None = None
) -> list[Pair]:
    """Compares every pair of entrants on the rounds that both have.

    `losses` holds each entrant's score in each round: lower is better, and NaN means that it was absent.
    `events` counts each round's events; rounds without any never name a winner. The chance of any false
    winner is at most `alpha`, and the intervals hold for all pairs at once.

    Without `bounds`, this is the Diebold-Mariano test with Holm's correction, which holds only if the data
    are looked at once. With them it is the leaderboard's bet, which may be looked at after every round.
    `bounds(first, second, rounds)` gives the least and the most that the first can gain on the second in each
    of those rounds.
    """
    if bounds is not None:
        meeting = bounded_meeting(losses, events, bounds)
        return list(Tournament(list(losses), meeting, alpha=alpha, benchmark=next(iter(losses), "")))
    name_pairs = list(combinations(losses, 2))
    pairs = []
    for first, second in name_pairs:
        shared = _shared_rounds(losses[first], losses[second])
        ours, theirs = losses[first][shared], losses[second][shared]
        test = _one_look(ours, theirs, events[shared], alpha / len(name_pairs))
        pairs.append(Pair(first, second, len(shared), test.mean, test.low, test.high, test.p_value, None))
    decided = []
    for pair, p_value in zip(pairs, holm(np.array([pair.p_value for pair in pairs])).tolist(), strict=True):
        ahead = pair.first if pair.difference > 0 else pair.second
        decided.append(replace(pair, p_value=p_value, better=ahead if p_value < alpha else None))
    return decided


def _shared_rounds(losses: Floats, rival_losses: Floats) -> Ints:
    return np.flatnonzero(~np.isnan(losses) & ~np.isnan(rival_losses))


def _one_look(ours: Floats, theirs: Floats, events: Floats, alpha: float) -> Interval:
    """The Diebold-Mariano test of one pair's losses, before any allowance for the other pairs."""
    if side := int(np.isinf(theirs).any()) - int(np.isinf(ours).any()):  # only one has an infinite loss
        return Interval(side * math.inf, -math.inf, math.inf, 0.0)
    if not len(ours) or np.isinf(ours).any():
        return Interval(math.nan, -math.inf, math.inf, 1.0)
    interval = diebold_mariano(differences(ours, theirs), alpha=alpha)
    # A quiet spell always favours whoever forecast less.
    return interval if events.any() else replace(interval, p_value=1.0)


def differences(losses: Floats, rival_losses: Floats) -> Floats:
    """How much lower `losses` are than the rival's in each round. A mere rounding error counts as 0."""
    with np.errstate(invalid="ignore"):
        gains = rival_losses - losses
    return np.where(np.abs(gains) < _ROUNDING * (np.abs(losses) + np.abs(rival_losses)), 0.0, gains)
