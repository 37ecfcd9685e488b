"""A part of a large table's error rate that is lent to whichever entrant is nearest to showing skill.

With equal shares, an entrant that is plainly the best must clear the same bar as the many that are not. So a
large table has spare shares. Before each round they are lent to the entrant whose bet against the benchmark
has the most wealth, and they grow or shrink with that bet. When another entrant overtakes it, the loan moves
on, less what it lost. The winnings stay where they were won.

Why the error rate holds: add up the wealth of all entrants that have no skill, and the loan as it was last
handed over if it is elsewhere. Every move is decided before the round, and no winnings ever move, so an
entrant with skill cannot add to this sum. The sum is therefore a nonnegative supermartingale that starts at
those entrants' shares plus the spare ones, and Ville's inequality bounds it under any dependence.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from testcenter.core.arrays import Floats, Mask
from testcenter.scoring.betting import Contest

# Both were chosen on simulations. More spare shares find the best entrant sooner, and all others later.
_MOST_ENTRANTS_WITHOUT = 5
_SPARE_SHARES_AN_ENTRANT = 0.5
_TIE = 1e-9  # in the log of the wealth, so that rounding does not part equal forecasts
_RUINED = -700.0  # the log of a wealth that an infinite score has left undefined


@dataclass(frozen=True, eq=False)
class Loan:
    """The error rate is cut into `shares`: one for each entrant, and the spare ones.

    `borrowed` holds, for each of an entrant's bets against the benchmark, how many shares it has beside its
    own.
    """

    shares: float
    borrowed: Mapping[str, Floats] = field(default_factory=dict)


def lend(contests: Mapping[str, Contest], *, entrants: int, alpha: float) -> Loan:
    """Lends the spare shares of a table of so many `entrants`. `contests` are theirs with the benchmark.

    A small table has no spare shares. Nor has a table whose rounds overlap, since there the wealth so far
    already tells something of the round to come. Its contests have no `turns`.
    """
    spare = _SPARE_SHARES_AN_ENTRANT * (entrants - _MOST_ENTRANTS_WITHOUT)
    turns = {name: contest.turns for name, contest in contests.items() if contest.turns is not None}
    if spare <= 0 or not turns or len(turns) < len(contests):
        return Loan(entrants)
    shape = len(turns), 1 + max(int(numbers[-1]) for numbers in turns.values())
    is_betting = np.zeros(shape, dtype=bool)
    log_wealth = np.zeros(shape)  # before each turn
    for row, (name, numbers) in enumerate(turns.items()):
        with np.errstate(invalid="ignore"):
            after_each_bet = np.nan_to_num(contests[name].log_wealth(), nan=_RUINED)
        is_betting[row, numbers] = True
        log_wealth[row] = np.append(0.0, after_each_bet)[np.searchsorted(numbers, np.arange(shape[1]))]
    shares = entrants + spare
    holders = _holders(log_wealth, is_betting, log_bar=math.log(shares / alpha))
    borrowed = spare * _parts_of_the_loan(log_wealth, holders)
    return Loan(shares, {name: borrowed[row, numbers] for row, (name, numbers) in enumerate(turns.items())})


def _holders(log_wealth: Floats, is_betting: Mask, *, log_bar: float) -> Mask:
    """Who holds the loan, by entrant and turn.

    It is the wealthiest of the entrants whose wealth has grown, but has not yet passed the bar unaided.
    """
    needs_no_loan = np.maximum.accumulate(log_wealth, axis=1) >= log_bar
    may_borrow = is_betting & (log_wealth > _TIE) & ~needs_no_loan
    most = np.where(may_borrow, log_wealth, 0.0).max(axis=0)
    return np.asarray(may_borrow & (log_wealth >= most - _TIE))


def _parts_of_the_loan(log_wealth: Floats, holders: Mask) -> Floats:
    """By entrant and turn: what it holds and has won, for a loan of 1, as a multiple of its own wealth.

    Entrants that tie hold equal parts.
    """
    parts = np.zeros(holders.shape)
    winnings = np.zeros(len(holders))
    principal = 1.0
    turn_count = holders.shape[1]
    changes = (1 + np.flatnonzero((holders[:, 1:] != holders[:, :-1]).any(axis=0))).tolist()
    for start, end in zip([0, *changes], [*changes, turn_count], strict=True):
        parts[:, start:end] = winnings[:, None]
        holding = np.flatnonzero(holders[:, start])
        if not len(holding):
            continue
        lent = principal / len(holding)
        part = lent * np.exp(-log_wealth[holding, start])
        parts[holding, start:end] += part[:, None]
        if end < turn_count:
            wealth = np.exp(np.maximum(log_wealth[holding, end], _RUINED))
            repaid = np.minimum(part * wealth, lent)
            winnings[holding] += np.maximum(part - repaid / wealth, 0.0)
            principal = float(repaid.sum())
    return parts
