"""Who is ahead, as far as the evidence goes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring.betting import Contest
from testcenter.scoring.intervals import Interval, confidence_sequence, diebold_mariano

Method = Literal["fixed-sample", "anytime-valid"]
# For two entrants and some rounds: the least and the most that the first can gain on the second in each.
Bounds = Callable[[str, str, Ints], tuple[Floats, Floats]]
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Pair:
    """`difference` is how much better `first` scored per shared round. `p_value` allows for all the pairs."""

    first: str
    second: str
    rounds: int
    difference: float
    low: float
    high: float
    p_value: float
    better: str | None


@dataclass(frozen=True)
class GainPair(Pair):
    """With the same difference in the table's own unit: nats per event, or Brier skill.

    `more_rounds` is how many the one ahead would need to win at its pace so far, if it is gaining at all.
    """

    gain: float = math.nan
    gain_low: float = -math.inf
    gain_high: float = math.inf
    more_rounds: int | None = None

    def reversed(self) -> "GainPair":
        """From the second's side."""
        return replace(
            self,
            first=self.second,
            second=self.first,
            difference=0.0 - self.difference,
            low=-self.high,
            high=-self.low,
            gain=0.0 - self.gain,
            gain_low=-self.gain_high,
            gain_high=-self.gain_low,
        )


def decide(first: str, second: str, contest: Contest, *, rounds: int, alpha: float, pairs: int) -> GainPair:
    """The verdict on one of so many pairs. The chance of any false one, at any look, is held to `alpha`.

    The interval excludes zero just when one is named better. An infinite score loses without a bet, once
    there are rounds enough.
    """
    log_threshold = math.log(2 * pairs / alpha)
    with np.errstate(invalid="ignore"):
        total = contest.side * float(contest.gains.sum()) + 0.0
    weight = float(contest.weights.sum())
    undecided = GainPair(first, second, rounds, total / rounds, -math.inf, math.inf, 1.0, None)
    if not weight or math.isnan(total):  # a quiet spell only ever says that less is better
        return undecided
    ahead, leading = (first, contest) if total > 0 else (second, contest.reversed())
    if math.isinf(total):
        if not contest.is_long_enough:
            return replace(undecided, gain=total)
        return GainPair(first, second, rounds, total, total, total, 0.0, ahead, total, total, total)
    log_evidence = float(leading.log_evidence()[-1])
    better = ahead if log_evidence >= log_threshold else None
    more = math.inf if better else leading.rounds_to_win(log_threshold) * rounds / len(contest)
    low, high = contest.lower_bound(log_threshold), -contest.reversed().lower_bound(log_threshold)
    # Stakes are small in busy rounds, so a gain that comes from those can leave a bound too near. Each end
    # is therefore at least as far out as for one look, unless it is the one that carries the verdict.
    gain, margin = total / weight, contest.margin(alpha / pairs)
    low = low if low > 0 else min(low, gain - margin)
    high = high if high < 0 else max(high, gain + margin)
    return replace(
        undecided,
        low=low * weight / rounds,
        high=high * weight / rounds,
        p_value=min(1.0, 2 * pairs * math.exp(-log_evidence)),
        better=better,
        gain=gain,
        gain_low=low,
        gain_high=high,
        more_rounds=math.ceil(more) if math.isfinite(more) else None,
    )


def compare(
    losses: Mapping[str, Floats], *, alpha: float, events: Floats, bounds: Bounds | None = None
) -> list[Pair]:
    """Every pair, on the rounds that both have. `losses` holds a score a round, NaN where absent.

    This is for scores with known bounds, or for one look. Forecast leaderboards use `decide`.

    Without `bounds` this is the fixed-sample test with Holm's correction. With them it is the confidence
    sequence with Bonferroni's, since Holm's would need the looks to stop. Intervals hold for all at once.
    """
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
            gains = differences(own, other)
            if bounds is None:
                interval = diebold_mariano(gains, alpha=alpha / len(names))
            else:
                interval = confidence_sequence(
                    gains, *bounds(first, second, shared), alpha=alpha / len(names)
                )
            if not events[shared].any():  # a quiet spell only ever says that less is better
                interval = replace(interval, p_value=1.0)
        pairs.append(
            Pair(
                first, second, len(shared), interval.mean, interval.low, interval.high, interval.p_value, None
            )
        )
    raw = np.array([pair.p_value for pair in pairs])
    adjusted = holm(raw) if bounds is None else np.minimum(1.0, raw * len(pairs))
    return [
        replace(
            pair,
            p_value=float(p),
            better=(pair.first if pair.difference > 0 else pair.second) if p < alpha else None,
        )
        for pair, p in zip(pairs, adjusted, strict=True)
    ]


def differences(own: Floats, other: Floats) -> Floats:
    """How much better `own` scored in each round. What is only rounding counts as nothing."""
    with np.errstate(invalid="ignore"):
        gains = other - own
    return np.where(np.abs(gains) < _ROUNDING * (np.abs(own) + np.abs(other)), 0.0, gains)


def holm(p_values: Floats) -> Floats:
    """Holm's (1979) step-down p-values, which hold the chance of any false finding at the level chosen."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def ranks(names: Sequence[str], pairs: Sequence[Pair], *, last: Sequence[str] = ()) -> dict[str, int]:
    """1 plus the number of entrants that are significantly better. Those in `last` come after all others."""
    beaten = {name: 0 for name in names if name not in last}
    for pair in pairs:
        if pair.better is not None and pair.first in beaten and pair.second in beaten:
            beaten[pair.second if pair.better == pair.first else pair.first] += 1
    return {name: 1 + beaten.get(name, len(beaten)) for name in names}
