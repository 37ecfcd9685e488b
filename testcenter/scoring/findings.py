"""What an audit finds. `audit` works these out, and `audit_text` puts them into words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from testcenter.scoring.luck import Chance
from testcenter.scoring.pairs import GainPair

Verdict = Literal["skill", "not shown", "undefined"]
Timing = Literal["shown", "not shown", "undefined"]
# A modest lead, in Brier skill or in nats per event. The audit says how many rounds it takes to show one.
YARDSTICK = 0.1
LEADERBOARD = "leaderboard"


@dataclass(frozen=True)
class Check:
    """One score, set beside what luck would give.

    `chances` holds the score's distribution under each kind of luck, and `guards` the p-values of further
    tests that have no distribution to show. `p_value` is the largest of all those p-values, except for the
    grid's gain, which takes the leaderboard's. `edge` is the score minus the highest mean of luck, and
    `deviation` is the largest of the standard deviations.
    """

    score: str
    value: float
    chances: Mapping[str, Chance]
    guards: Mapping[str, float]
    p_value: float
    edge: float
    deviation: float

    @classmethod
    def of(
        cls,
        score: str,
        value: float,
        chances: Mapping[str, Chance],
        guards: Mapping[str, float],
        error: float,
    ) -> "Check":
        value = round(float(value), 12) + 0.0
        return cls(
            score,
            value,
            chances,
            guards,
            max(*guards.values(), *(chance.p_value for chance in chances.values())),
            value - max(chance.mean for chance in chances.values()),
            max(error, *(chance.deviation for chance in chances.values())),
        )


@dataclass(frozen=True)
class Hindsight:
    """How much an R-score grows if the alarm threshold is chosen after the fact.

    `issued` is the R-score of the alarms as they were issued. `best` is that of the best threshold, and is
    never below `issued`. `noise` is the mean of `best` when the outcomes are permuted, and `noise_high` its
    95% point.
    """

    issued: float
    best: float
    noise: float
    noise_high: float


@dataclass(frozen=True)
class RoundsNeeded:
    """How many rounds the leaderboard's test needs to reach a verdict.

    `more_rounds` would confirm the entrant's lead in `score`, if the lead is real. It is 0 once the lead is
    confirmed, and None if there is no lead. `detectable` is the least skill or gain that the rounds so far
    could show. `yardstick_rounds` is the number of rounds in all that would show a lead of `YARDSTICK`, given
    that errors shrink as the square root of that number.
    """

    score: str
    more_rounds: int | None
    detectable: float | None
    yardstick_rounds: int | None


@dataclass(frozen=True)
class Finding:
    """The audit of one entrant on one question, the grid or the zones.

    `pair` is the leaderboard's comparison of the entrant with the benchmark, and `verdict` follows from it.
    `reason` says why a verdict is undefined. `timing` says whether the entrant is shown to know which rounds
    will be busy, which is less than skill. In the zones, `alarms` is the leaderboard's comparison of the
    entrant's alarms with guessing, and `zones` holds the hindsight of each zone, by its number.
    """

    verdict: Verdict
    rounds: int
    reason: str | None = None
    checks: Sequence[Check] = ()
    hindsight: Hindsight | None = None
    outlook: RoundsNeeded | None = None
    zones: Mapping[int, Hindsight] = field(default_factory=dict)
    timing: Timing = "undefined"
    pair: GainPair | None = None
    alarms: GainPair | None = None

    @property
    def is_of_alarms(self) -> bool:
        """Whether the verdict is that of the alarms, as for an entrant that says only yes or no."""
        return self.alarms is not None and self.pair is self.alarms
