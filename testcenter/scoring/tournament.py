"""Every pair of a table's entrants, decided by the one test at one error rate."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, cached_property
from itertools import combinations

from testcenter.scoring.betting import Contest
from testcenter.scoring.loan import Loan, lend
from testcenter.scoring.pairs import REFERENCE, GainPair, described, evidence_for, total_gain
from testcenter.scoring.spending import Claim, claims

# The first's contest with the second, and the number of rounds that they share. None if they share none.
Meeting = Callable[[str, str], tuple[Contest, int] | None]


class Tournament:
    """The pairs of `names`, in order. Verdicts are cheap, and a pair's interval is worked out on request.

    `meeting` is asked once for each pair, with the names in their order and the `REFERENCE` last.
    `contenders` are those that a leader must beat. `idle` entrants have no forecast of their own, and so
    claim nothing and take no share of the error rate.
    """

    def __init__(
        self,
        names: Sequence[str],
        meeting: Meeting,
        *,
        alpha: float,
        benchmark: str = REFERENCE,
        contenders: Collection[str] | None = None,
        idle: Collection[str] = (),
    ) -> None:
        self.names = list(names)
        self.benchmark = benchmark
        self._alpha = alpha
        self._order = {name: place for place, name in enumerate([*names, REFERENCE])}
        self._contenders = set(names if contenders is None else contenders)
        self._active = [name for name in names if name not in idle]
        self._meeting = cache(meeting)
        self._claims = cache(self._claims_of)
        self._described = cache(self._describe)

    def beats(self, first: str, second: str) -> bool:
        return self._claim(first, second).p_value <= self._alpha

    def lead(self, first: str, second: str) -> float:
        """How much better the first scored in all the rounds that they share. NaN if that cannot be told."""
        met = self._met(first, second)
        return math.nan if met is None else total_gain(met[0])

    def pair(self, first: str, second: str) -> GainPair:
        if self._order[first] > self._order[second]:
            return self._described(second, first).reversed()
        return self._described(first, second)

    def __len__(self) -> int:
        return math.comb(len(self.names), 2)

    def __iter__(self) -> Iterator[GainPair]:
        return (self.pair(*names) for names in combinations(self.names, 2))

    @cached_property
    def _loan(self) -> Loan:
        contests = {}
        for name in self._active:
            has_benchmark = self.benchmark in self._order and name != self.benchmark
            if has_benchmark and (met := self._met(name, self.benchmark)):
                contests[name] = met[0]
        return lend(contests, entrants=max(2, len(self._active)), alpha=self._alpha)

    def _met(self, first: str, second: str) -> tuple[Contest, int] | None:
        if self._order[first] < self._order[second]:
            return self._meeting(first, second)
        if (met := self._meeting(second, first)) is None:
            return None
        contest, rounds = met
        return contest.reversed(), rounds

    def _claims_of(self, name: str) -> dict[str, Claim]:
        rivals = [rival for rival in dict.fromkeys([*self.names, self.benchmark]) if rival != name]
        p_values = {rival: self._p_value(name, rival) for rival in rivals if rival in self._order}
        return claims(
            p_values, self.benchmark, contenders=self._contenders, shares=self._loan.shares, alpha=self._alpha
        )

    def _p_value(self, name: str, rival: str) -> float:
        if (met := self._met(name, rival)) is None:
            return 1.0
        borrowed = self._loan.borrowed.get(name, 0.0) if rival == self.benchmark else 0.0
        return math.exp(-evidence_for(met[0], borrowed=borrowed))

    def _claim(self, first: str, second: str) -> Claim:
        if first in self._active:
            return self._claims(first)[second]
        # An idle entrant claims nothing, so its bar only sets an end of the interval.
        return Claim(1.0, self._claims(second)[first].bar if second in self._active else 2 / self._alpha)

    def _describe(self, first: str, second: str) -> GainPair:
        if (met := self._met(first, second)) is None:
            return GainPair(first, second, 0, math.nan, -math.inf, math.inf, 1.0, None)
        sides = self._claim(first, second), self._claim(second, first)
        return described(first, second, met[0], sides, rounds=met[1], alpha=self._alpha)
