"""What an audit finds. `audit` works these out, and `audit_text` puts them into words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from testcenter.scoring.luck import Chance
from testcenter.scoring.pairs import GainPair

Verdict = Literal["skill", "not shown", "undefined"]
Timing = Literal["shown", "not shown", "undefined"]
# A modest edge, in Brier skill or in nats per event, by which to say how sharp an experiment is.
YARDSTICK = 0.1
LEADERBOARD = "leaderboard"


@dataclass(frozen=True)
class Check:
    """A score beside its luck. `guards` holds the p-values of further tests that it must pass.

    `p_value` is the largest of all, or the leaderboard's if that is among them.
    `edge` is the lead over the highest mean of luck, and `deviation` the widest of the standard deviations.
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
    """R-scores: of the alarms as issued, of the best threshold chosen afterwards, and of that on noise.

    The alarms as issued need not follow any one threshold, so they are among the choices for the `best`.
    `noise` is the mean over permuted outcomes, and `noise_high` their 95% point.
    """

    issued: float
    best: float
    noise: float
    noise_high: float


@dataclass(frozen=True)
class RoundsNeeded:
    """Rounds that the leaderboard's test needs, given that errors shrink as the root of their number.

    `more_rounds` would confirm the edge in `score` if it is real: 0 once it is confirmed, and None if there
    is no edge. `detectable` is the least Brier skill or gain that the rounds so far would show, and
    `yardstick_rounds` the rounds in all that one of `YARDSTICK` needs.
    """

    score: str
    more_rounds: int | None
    detectable: float | None
    yardstick_rounds: int | None


@dataclass(frozen=True)
class Finding:
    """One question's audit. `reason` says why it is undefined; `zones` holds hindsight by zone's number.

    The `verdict` is the leaderboard's, and `pair` its comparison with the benchmark. `timing` says whether
    the entrant is shown to know which rounds will be busy, which is less than skill. `alarms` is the
    leaderboard's comparison of its alarms with guessing.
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
