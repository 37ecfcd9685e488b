"""How a table's chance of a false verdict is shared among the claims that one entrant beats another.

Each entrant gets an equal part of the error rate, for the claims that it beats others. It spends that part
where the questions are:

1. Most goes to beating the benchmark: the baseline, or in the zones the usual chance.
2. Once that is shown, the whole part passes on. Half goes to the lead, which is the claim to beat all the
   others at once, and so needs no further sharing. Half goes to the others one by one, by Holm's steps.
3. The little that the first step keeps back serves the others until then.

This is a closed test, in which a claim that is shown hands its share on. It needs only p-values that hold at
every look, and allows any dependence among them. The evidence that the two questions need grows with the
number of entrants, and not with the number of their pairs. A large table also has spare shares for the first
step: see `loan`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats


@dataclass(frozen=True)
class Claim:
    """The claim that one entrant beats another.

    `p_value` allows for all the claims of the table. The claim is shown once the wealth has grown `bar`
    times.
    """

    p_value: float
    bar: float


def holm(p_values: Floats) -> Floats:
    """Holm's (1979) step-down p-values, which hold the chance of any false finding at the level chosen."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def claims(
    p_values: Mapping[str, float], benchmark: str, *, contenders: Collection[str], shares: float, alpha: float
) -> dict[str, Claim]:
    """One entrant's claims against each rival, in a table whose error rate is cut into so many `shares`.

    `p_values` are those of its bets, before any allowance for the table. `contenders` are the rivals that a
    leader must beat. If the entrant is itself the benchmark, it starts at the second step.
    """
    others = [rival for rival in p_values if rival != benchmark]
    kept_back = 1 / (len(others) + 1) if others else 0.0  # of its share, for step 3
    by_rival = {}
    p_skill = 0.0
    if benchmark in p_values:
        cost = shares / (1 - kept_back)
        p_skill = cost * p_values[benchmark]
        by_rival[benchmark] = Claim(min(1.0, p_skill), cost / alpha)
    if not others:
        return by_rival
    by_holm = shares * holm(np.array([p_values[rival] for rival in others]))
    p_lead = shares * max((p_values[rival] for rival in others if rival in contenders), default=1.0)
    halves = 2 if len(others) > 1 else 1  # with one other rival, beating it and leading are the same claim
    cost = halves if p_skill <= alpha else 1 / kept_back
    bar = shares * cost * max(1, int((cost * by_holm > alpha).sum())) / alpha
    for rival, p_rival in zip(others, by_holm.tolist(), strict=True):
        passed_on = halves * (min(p_rival, p_lead) if rival in contenders else p_rival)
        p_value = min(1.0, max(p_skill, passed_on), p_rival / kept_back)
        by_rival[rival] = Claim(p_value, bar)
    return by_rival
