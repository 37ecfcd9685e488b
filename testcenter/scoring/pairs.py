"""What is said of two entrants: who is better, by how much, and how long it would take to know."""

import math
from dataclasses import dataclass, replace

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.scoring.betting import Contest
from testcenter.scoring.spending import Claim

REFERENCE = ""  # stands for a benchmark that is no entrant, such as the usual chance


@dataclass(frozen=True)
class Pair:
    """The verdict on two entrants, from the `rounds` that they share.

    `difference` is how much better `first` scored per round, and `low` to `high` is its interval. `p_value`
    allows for all the pairs of the table. `better` names the winner, if there is one.
    """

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


def total_gain(contest: Contest) -> float:
    with np.errstate(invalid="ignore"):
        return contest.side * float(contest.gains.sum()) + 0.0


def evidence_for(contest: Contest, *, borrowed: Floats | float = 0.0) -> float:
    """The log of the evidence that the contest's side is the better one, with any shares it has `borrowed`.

    If the rival's score is infinite, this side wins without a bet once there are enough rounds. A record with
    no event is no evidence, since it always favours whoever forecast less.
    """
    total = total_gain(contest)
    if not total > 0 or contest.is_quiet:
        return 0.0
    if math.isinf(total):
        return math.inf if contest.is_long_enough else 0.0
    return float(contest.log_evidence(borrowed=borrowed)[-1])


def described(
    first: str, second: str, contest: Contest, claims: tuple[Claim, Claim], *, rounds: int, alpha: float
) -> GainPair:
    """The pair's verdict, gain and interval.

    `claims` holds the first's claim to beat the second, and the second's claim to beat the first. The
    interval excludes zero exactly when one is named better. The exception is the `REFERENCE`, which is never
    named better, although the interval against it may lie below zero.
    """
    total = total_gain(contest)
    weight = float(contest.weights.sum())
    undecided = GainPair(first, second, rounds, total / rounds, -math.inf, math.inf, 1.0, None)
    if not weight or math.isnan(total):
        return undecided
    if contest.is_quiet:
        return replace(undecided, gain=total / weight)
    sides = contest, contest.reversed()
    ahead = 0 if total > 0 else 1
    p_value = claims[ahead].p_value
    better = (first, second)[ahead] if p_value <= alpha else None
    if math.isinf(total):
        ends = (total, total) if better else (-math.inf, math.inf)
        return GainPair(first, second, rounds, total, *ends, p_value, better, total, *ends)
    bars = [math.log(claim.bar) for claim in claims]
    if better:  # a share that was passed on or lent can show a claim below its bar
        bars[ahead] = min(bars[ahead], evidence_for(sides[ahead]))
    more = math.inf if better else sides[ahead].rounds_to_win(bars[ahead]) * rounds / len(contest)
    low = sides[0].lower_bound(bars[0])
    high = 0.0 - sides[1].lower_bound(bars[1])
    # Stakes are small in busy rounds, so if the gain comes from those, a bound can lie too close to it. Each
    # end is therefore at least as far out as Newey and West's, unless it is the end that shows the winner.
    gain = total / weight
    margin = contest.margin(min(alpha, 2 / min(claim.bar for claim in claims)))
    if better != first:
        low = min(low, gain - margin, 0.0)
    if better != second:
        high = max(high, gain + margin, -math.inf if second == REFERENCE else 0.0)
    return replace(
        undecided,
        low=low * weight / rounds,
        high=high * weight / rounds,
        p_value=p_value,
        better=better,
        gain=gain,
        gain_low=low,
        gain_high=high,
        more_rounds=math.ceil(more) if math.isfinite(more) else None,
    )
