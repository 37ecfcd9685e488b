"""What two forecasts have at stake against each other in each round, on the grid and in the zones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring.betting import Contest, premium_after
from testcenter.scoring.evidence import BUSIEST_WINDOWS, GridEvidence
from testcenter.scoring.ranking import differences


@dataclass(frozen=True, eq=False)
class Blocks:
    """An entrant's evidence as arrays, with a row for each block of time. Most rounds are one block."""

    per_round: int
    events: Floats
    expected: Floats
    poisson: Floats
    past_windows: Floats
    past_events: Floats
    past_poisson: Floats

    @classmethod
    def of(cls, rounds: Sequence[GridEvidence]) -> "Blocks":
        count = len(rounds[0].block_events) or 1

        def by_block(values: Sequence[object]) -> Floats:
            return np.repeat(np.array(values, dtype=np.float64), count, axis=0)

        def padded(values: Sequence[float]) -> list[float]:
            """The padding stands for a window with no event, which is always possible."""
            return [*values, *[0] * (BUSIEST_WINDOWS + 1 - len(values))]

        expected = by_block([own.expected / count for own in rounds])
        return cls(
            per_round=count,
            events=np.ravel([own.block_events or [own.events] for own in rounds]).astype(np.float64),
            expected=expected,
            poisson=np.ravel([own.block_poisson or [own.poisson] for own in rounds]),
            past_windows=np.add.outer([own.past_windows for own in rounds], np.arange(count)).ravel(),
            past_events=by_block([padded(own.past_events) for own in rounds]),
            past_poisson=expected[:, None] - by_block([padded(own.past_logs) for own in rounds]),
        )

    def take(self, rounds: Ints) -> "Blocks":
        rows = np.add.outer(rounds * self.per_round, np.arange(self.per_round)).ravel()
        arrays = (values[rows] for values in vars(self).values() if isinstance(values, np.ndarray))
        return Blocks(self.per_round, *arrays)


def grid_contest(own: Blocks, rival: Blocks, *, moments: Floats) -> Contest:
    """The difference in Poisson score, per event. `moments` has a row of `log_ratio_moments` a round.

    The risk is the worst loss that the two forecasts would have had in the busiest past windows, or in an
    empty one. It is at least the standard deviation if the other side is right, and at least one event's.
    """
    replayed = rival.past_poisson - own.past_poisson
    sums = np.repeat(moments / own.per_round, own.per_round, axis=0).T

    def deviation(side: int, null: float) -> Floats:
        total, first, second = (rival.expected, *sums[2:]) if side > 0 else (own.expected, *sums[:2])
        variance = np.maximum(second - 2 * null * first + null**2 * total, 0)
        return np.sqrt(variance / np.clip(total, 1e-300, 1))

    def risk(side: int, null: float) -> Floats:
        return np.maximum((side * (null * own.past_events - replayed)).max(axis=1), deviation(side, null))

    alike = (sums[1] == 0) & (sums[3] == 0)  # as when a failed round counts as the baseline's
    premium = np.where(alike, 0.0, premium_after(own.past_windows))
    return Contest(
        differences(own.poisson, rival.poisson), own.events, risk, premium, is_quiet=not own.events.any()
    )


def zone_contest(outcome: Floats, own: Floats, rival: Floats, reference: Floats) -> Contest:
    """The difference in Brier score, as a share of the reference's. Each array is rounds by zones.

    The risk is the worst outcome in every zone at once, since one earthquake can bring that about. Where the
    two forecasts nearly agree that is tiny, and the stake would be far above Kelly's: the round would add
    much noise and no evidence. So the risk is also large enough to keep stakes under twice Kelly's.
    """

    def brier(chance: Floats, outcomes: Floats) -> Floats:
        return np.square(chance - outcomes)

    either = np.array([0.0, 1.0])[:, None, None]
    gains, weights = brier(rival, either) - brier(own, either), brier(reference, either)

    least_risk = _kelly_risk(own, rival) / 2

    def risk(side: int, null: float) -> Floats:
        return np.maximum((side * (null * weights - gains)).max(axis=0).mean(axis=1), least_risk)

    scores = [brier(chance, outcome).mean(axis=1) for chance in (own, rival, reference)]
    return Contest(
        differences(scores[0], scores[1]), scores[2], risk, np.zeros(len(outcome)), is_quiet=not outcome.any()
    )


def _kelly_risk(chance: Floats, rival: Floats) -> Floats:
    """By round, the risk at which staking everything is Kelly's bet on a difference in Brier score.

    It is the difference's variance if the truth lies midway, over its mean if one forecast is right. For one
    zone that is 4 m (1 - m), with m midway, and the bet is then the likelihood ratio of Henzi and Ziegel
    (2022). Zones are taken as independent, which only sizes the stake. It is 0 if the forecasts agree.
    """
    squared_gap = np.square(chance - rival)
    midway = (chance + rival) / 2
    variance = (4 * squared_gap * midway * (1 - midway)).mean(axis=1) / chance.shape[1]
    return np.asarray(variance / np.maximum(squared_gap.mean(axis=1), 1e-300))


def boldness(alarm: Floats) -> Floats:
    """For rounds by zones: each alarm, as 1 or 0, less the zone's share of alarms so far."""
    return alarm - np.cumsum(alarm, axis=0) / np.arange(1, len(alarm) + 1)[:, None]


def alarm_contest(outcome: Floats, bolder: Floats, reference: Floats) -> Contest:
    """The difference in alarm skill. `bolder` is the first's `boldness` less the rival's, by round and zone.

    Alarm skill is sum((a - mean a) (y - u)) / sum((y - u)^2), for alarms a, outcomes y and usual chances u.
    With the means of the whole record in place of the running ones, that is the R-score. It is 0 on average
    for alarms that guess, and exactly 0 for "always" and "never", even if the usual chance is wrong.
    """
    either = np.array([0.0, 1.0])[:, None, None] - reference
    gains, weights = bolder * either, np.square(either)

    def risk(side: int, null: float) -> Floats:
        """The worst so far, or rounds with an alarm and rounds without would be weighed unevenly."""
        return np.maximum.accumulate((side * (null * weights - gains)).max(axis=0).mean(axis=1))

    surprise = outcome - reference
    scores = (bolder * surprise).mean(axis=1), np.square(surprise).mean(axis=1)
    return Contest(*scores, risk, np.zeros(len(outcome)), is_quiet=not outcome.any())
