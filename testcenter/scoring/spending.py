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
    """`p_value` allows for the whole table. The claim is shown once the wealth has grown `bar` times."""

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
    """One entrant's claims, from its own p-value against each rival, if it has one of so many `shares`.

    `contenders` are the rivals that a leader must beat. The benchmark itself has no first step.
    """
    others = [rival for rival in p_values if rival != benchmark]
    kept_back = 1 / (len(others) + 1) if others else 0.0
    by_rival = {}
    gate = 0.0
    if benchmark in p_values:
        cost = shares / (1 - kept_back)
        gate = cost * p_values[benchmark]
        by_rival[benchmark] = Claim(min(1.0, gate), cost / alpha)
    if not others:
        return by_rival
    stepped = shares * holm(np.array([p_values[rival] for rival in others]))
    for_the_lead = shares * max((p_values[rival] for rival in others if rival in contenders), default=1.0)
    halves = 2 if len(others) > 1 else 1
    cost = halves if gate <= alpha else 1 / kept_back
    bar = shares * cost * max(1, int((cost * stepped > alpha).sum())) / alpha
    for rival, one_by_one in zip(others, stepped.tolist(), strict=True):
        passed_on = halves * (min(one_by_one, for_the_lead) if rival in contenders else one_by_one)
        p_value = min(1.0, max(gate, passed_on), one_by_one / kept_back)
        by_rival[rival] = Claim(p_value, bar)
    return by_rival
