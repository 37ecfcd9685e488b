"""The one test that ranks: a confidence sequence by betting, which may be looked at after every round.

Before each round a gambler stakes a share of their wealth on one forecast against the other. Between equally
good forecasts the game is fair, and by Ville's inequality the wealth ever grows 1 / alpha times with a
chance of at most alpha. A large win only adds to the wealth. After Waudby-Smith and Ramdas (2024), Henzi and
Ziegel (2022) and Choe and Ramdas (2024).

The Poisson score has no worst case, so there the stake is sized by the worst case so far and pays a premium
for a worse one. Its error rate is therefore measured, by `evaluations/ranking_errors.py`, and not proved.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.scoring.intervals import half_width

FEWEST_ROUNDS = 6
# Six gamblers start with equal wealth. Each stakes this share of their wealth in every round.
_STAKES = np.array([[0.05], [0.1], [0.2], [0.4], [0.7], [0.95]])
_LARGEST_WIN = 1e12  # in units of the risk, which may be zero
_HALVINGS = 11
_NEWTON_STEPS = 4
_WIDEST = 64.0
# After n windows, the next one is the worst yet with a chance of 1 / (n + 1). The premium supposes that it
# then loses this many times the risk, on top of the risk. The factor was chosen on simulated clusters with
# very heavy tails.
_UNSEEN_LOSS = 4.0


def premium_after(windows: Floats | Ints) -> Floats:
    """The premium, as a share of the risk, that pays for a loss greater than any in so many past windows."""
    return np.minimum(1.0, _UNSEEN_LOSS / (np.asarray(windows, dtype=np.float64) + 1))


def _pooled(growth: Floats) -> Floats:
    """The log of the gamblers' mean wealth after each round. `growth` is log growth by gambler and round."""
    log_wealth = np.cumsum(growth, axis=1)
    most = log_wealth.max(axis=0)
    return np.asarray(most + np.log(np.exp(log_wealth - most).mean(axis=0)))


def _rounds_together(wanting: Floats, pace: Floats) -> float:
    """The number of rounds n after which the gamblers' pooled wealth reaches the bar.

    A gambler's log wealth grows by `pace` a round, and would reach the bar alone after growing by `wanting`.
    Newton's method solves sum(exp(n * pace - wanting)) = 1.
    """
    rounds = float((wanting / pace).min())
    for _ in range(_NEWTON_STEPS):
        wealth = np.exp(rounds * pace - wanting)
        rounds -= math.log(wealth.sum()) * float(wealth.sum() / (wealth @ pace))
    return rounds


@dataclass(frozen=True, eq=False)
class Contest:
    """One forecast against a rival, as a series of bets. Each array has a value for each round.

    `gains` is how much better the first forecast scored, and `weights` is what a gain is counted per, such as
    the round's events. So the overall gain is sum(`gains`) / sum(`weights`). `side` is 1, or -1 to see the
    contest from the rival's side.

    `risk(side, g)` sizes the stake when testing whether the overall gain is g. It is the most that each round
    is feared to lose, in side * (gain - g * weight), judged before the round. `premium` is the share of that
    risk which is charged for the chance of a still greater loss.

    The other fields say how the rounds depend on each other. `overlap` is the number of rounds that one
    earthquake can fall in. `groups` holds the first round of each run of rounds that makes one bet. If each
    bet is settled before the next is placed, `turns` numbers these bets among all those of the table. The
    contest `is_quiet` if no round had an event.
    """

    gains: Floats
    weights: Floats
    risk: Callable[[int, float], Floats]
    premium: Floats
    overlap: int = 1
    groups: Ints | None = None
    side: int = 1
    is_quiet: bool = False
    turns: Ints | None = None

    def __len__(self) -> int:
        return len(self.gains if self.groups is None else self.groups)

    @property
    def is_long_enough(self) -> bool:
        return len(self) > (FEWEST_ROUNDS - 1) * self.overlap

    @property
    def gain(self) -> float:
        return self.side * float(self.gains.sum() / self.weights.sum())

    def reversed(self) -> "Contest":
        """From the rival's side."""
        return replace(self, side=-self.side)

    def log_wealth(self) -> Floats:
        """After each round, the log of the gamblers' pooled wealth, which starts at 1."""
        return _pooled(self._growth(0.0)[1])

    def log_evidence(self, null: float = 0.0, *, borrowed: Floats | float = 0.0) -> Floats:
        """After each round, the log of the evidence that the gain exceeds `null`: the peak wealth so far.

        It is zero before `FEWEST_ROUNDS`, and whenever the lead would be gone without its best round. In each
        round the wealth counts 1 + `borrowed` times, as `loan` explains.
        """
        excess, growth = self._growth(null)
        log_wealth = _pooled(growth) + np.log1p(borrowed)
        log_wealth[: (FEWEST_ROUNDS - 1) * self.overlap] = 0
        leads: Mask = np.cumsum(excess) > np.maximum.accumulate(np.maximum(excess, 0))
        return np.where(leads, np.maximum.accumulate(np.maximum(log_wealth, 0)), 0.0)

    def lower_bound(self, log_threshold: float) -> float:
        """The largest gain that the bet rules out as too low, found by bisection. It may be minus infinity.

        A gain is ruled out when the log evidence against it reaches `log_threshold`. The bound is above 0
        exactly when 0 is ruled out.
        """

        def ruled_out(null: float) -> bool:
            return bool(self.log_evidence(null)[-1] >= log_threshold)

        low, high = 0.0, self.gain
        if high <= 0 or not ruled_out(0.0):
            high = min(high, 0.0)
            step = 0.25
            while not ruled_out(high - step):
                if step > _WIDEST:
                    return -math.inf
                high -= step
                step *= 2
            low = high - step
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if ruled_out(middle):
                low = middle
            else:
                high = middle
        return (low + high) / 2 if high else 0.0

    def margin(self, alpha: float) -> float:
        """Half the width of the gain's Newey-West interval, which holds for a single look at the data."""
        residuals = self.side * self.gains - self.gain * self.weights
        firsts = np.arange(0, len(residuals), self.overlap) if self.groups is None else self.groups
        half = half_width(np.add.reduceat(residuals, firsts), alpha=alpha)
        return half * len(firsts) / float(self.weights.sum())

    def rounds_to_win(self, log_threshold: float) -> float:
        """How many more rounds like these the gamblers need between them; infinite if none is gaining."""
        _, growth = self._growth(0.0)
        # The premium falls as the record grows, so the rounds to come pay no more than the latest.
        fees = np.log1p(_STAKES * self._premiums()) / self.overlap
        pace = (growth + fees).mean(axis=1) - fees[:, -1]
        if self.gain <= 0 or pace.max() <= 0:
            return math.inf
        wanting = log_threshold + math.log(len(_STAKES)) - growth.sum(axis=1)
        needed = _rounds_together(wanting[pace > 0], pace[pace > 0])
        return max(1.0, FEWEST_ROUNDS * self.overlap - len(self), needed)

    def _growth(self, null: float) -> tuple[Floats, Floats]:
        """Each round's excess over the null, and what it adds to the log of each gambler's wealth."""
        excess = self.side * self.gains - null * self.weights
        risk = self.risk(self.side, self.side * null)
        if self.groups is not None:
            excess, risk = (np.add.reduceat(values, self.groups) for values in (excess, risk))
        # A loss that has been suffered can come again, whatever today's forecasts say.
        suffered = np.concatenate([np.zeros(self.overlap), np.maximum.accumulate(-excess)])[: len(excess)]
        with np.errstate(over="ignore"):
            returns = np.clip(excess / np.maximum(np.maximum(risk, suffered), 1e-300), -1, _LARGEST_WIN)
        # Overlapping rounds make `overlap` series that do not overlap. This is their geometric mean.
        growth = np.log((1 + _STAKES * returns) / self._charges) / self.overlap
        return excess, growth

    @cached_property
    def _charges(self) -> Floats:
        """By gambler and round, what the premium divides the wealth by."""
        return 1 + _STAKES * self._premiums()

    def _premiums(self) -> Floats:
        if self.groups is None:
            return self.premium
        # An aftershock sequence can change the scores far more than an ordinary window. So for triggered
        # rounds, the premium is at least that for the number of earlier sequences.
        usual = self.premium[self.groups]
        return np.where(usual > 0, np.maximum(usual, premium_after(np.arange(len(usual)))), 0.0)
