"""What two forecasts have at stake against each other: on the grid, in a walk and in the zones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints
from testcenter.scoring.betting import Contest, premium_after
from testcenter.scoring.evidence import BUSIEST_WINDOWS, GridEvidence
from testcenter.scoring.ranking import differences

# A model may go wrong only after a greater shock than any so far. The factor was chosen on simulated pairs.
_ROOM_FOR_WORSE = 1.2


@dataclass(frozen=True, eq=False)
class Blocks:
    """An entrant's `GridEvidence` as arrays, with a row for each block of time.

    Most rounds are one block, and a long round is `per_round` of them. `past_events` and `past_poisson` have
    a column for each of the busiest past windows: its events, and the Poisson score that this block's
    forecast would have had there.
    """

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

        expected = by_block([round_.expected / count for round_ in rounds])
        return cls(
            per_round=count,
            events=np.ravel([round_.block_events or [round_.events] for round_ in rounds]).astype(np.float64),
            expected=expected,
            poisson=np.ravel([round_.block_poisson or [round_.poisson] for round_ in rounds]),
            past_windows=np.add.outer([round_.past_windows for round_ in rounds], np.arange(count)).ravel(),
            past_events=by_block([padded(round_.past_events) for round_ in rounds]),
            past_poisson=expected[:, None] - by_block([padded(round_.past_logs) for round_ in rounds]),
        )

    def take(self, rounds: Ints) -> "Blocks":
        rows = np.add.outer(rounds * self.per_round, np.arange(self.per_round)).ravel()
        arrays = (values[rows] for values in vars(self).values() if isinstance(values, np.ndarray))
        return Blocks(self.per_round, *arrays)


def grid_contest(entrant: Blocks, rival: Blocks, *, moments: Floats) -> Contest:
    """The contest on the difference in Poisson score, per event.

    `moments` has a row of `log_ratio_moments` for each round. The risk is the worst loss that these two
    forecasts would have had in one of the busiest past windows, or in an empty one. It is never less than the
    standard deviation of the difference if the other side is right, counted for at least one event.
    """
    replayed = rival.past_poisson - entrant.past_poisson
    sums = np.repeat(moments / entrant.per_round, entrant.per_round, axis=0).T

    def deviation(side: int, null: float) -> Floats:
        total = rival.expected if side > 0 else entrant.expected
        log_sum, square_sum = sums[2:] if side > 0 else sums[:2]
        variance = np.maximum(square_sum - 2 * null * log_sum + null**2 * total, 0)
        return np.sqrt(variance / np.clip(total, 1e-300, 1))

    def risk(side: int, null: float) -> Floats:
        return np.maximum((side * (null * entrant.past_events - replayed)).max(axis=1), deviation(side, null))

    alike = (sums[1] == 0) & (sums[3] == 0)  # as when a failed round counts as the baseline's
    premium = np.where(alike, 0.0, premium_after(entrant.past_windows))
    return Contest(
        differences(entrant.poisson, rival.poisson),
        entrant.events,
        risk,
        premium,
        is_quiet=not entrant.events.any(),
    )


def walk_contest(
    gains: Floats, events: Ints, event_gains: Floats, *, past_windows: int, past_busiest: int
) -> Contest:
    """The contest on the log-likelihood of a point process, per event.

    `gains` and `events` are by block of time, and `event_gains` by event, in order. A block is one bet,
    however many events it holds. The models cannot be replayed on past windows, so the risk is that of a
    block as busy as the busiest so far. Its events are feared to bring the losses seen so far and none of the
    wins, or to go as those of the worst block did, whichever costs more. The risk is never less than such a
    block's standard deviation. Nothing is staked before the first event.
    """
    earlier = np.cumsum(events) - events
    busiest = np.maximum.accumulate(np.append(max(past_busiest, 1), events))[:-1]

    def mean_so_far(values: Floats) -> Floats:
        return np.append(0.0, np.cumsum(values))[earlier] / np.maximum(earlier, 1)

    def risk(side: int, null: float) -> Floats:
        excess = side * (event_gains - null)
        losses = _ROOM_FOR_WORSE * mean_so_far(np.maximum(-excess, 0))
        block_loss = np.where(events > 0, side * (null - gains / np.maximum(events, 1)), 0.0)
        worst = np.maximum.accumulate(np.append(0.0, block_loss))[:-1]
        deviation = np.sqrt(busiest * mean_so_far(np.square(excess)))
        feared = np.maximum(busiest * np.maximum(losses, worst), deviation)
        return np.where(feared > 0, feared, np.inf)

    is_staked = (earlier > 0) & (gains != 0)  # the gain is 0 where a failed round counts as the baseline's
    premium = np.where(is_staked, premium_after(past_windows + np.arange(len(gains))), 0.0)
    return Contest(gains, events.astype(np.float64), risk, premium, is_quiet=not events.any())


def zone_contest(outcome: Floats, chance: Floats, rival: Floats, reference: Floats) -> Contest:
    """The difference in Brier score, as a share of the reference's. Each array is rounds by zones.

    The risk is the worst outcome in every zone at once, since one earthquake can bring that about. Where the
    two forecasts nearly agree that is tiny, and the stake would be far above Kelly's: the round would add
    much noise and no evidence. So the risk is also large enough to keep stakes under twice Kelly's.
    """

    def brier(probability: Floats, outcomes: Floats) -> Floats:
        return np.square(probability - outcomes)

    either = np.array([0.0, 1.0])[:, None, None]  # the two outcomes that a zone can have
    gains = brier(rival, either) - brier(chance, either)
    weights = brier(reference, either)
    least_risk = _kelly_risk(chance, rival) / 2

    def risk(side: int, null: float) -> Floats:
        return np.maximum((side * (null * weights - gains)).max(axis=0).mean(axis=1), least_risk)

    score, rival_score, usual_score = (brier(p, outcome).mean(axis=1) for p in (chance, rival, reference))
    no_premium = np.zeros(len(outcome))
    return Contest(differences(score, rival_score), usual_score, risk, no_premium, is_quiet=not outcome.any())


def _kelly_risk(chance: Floats, rival: Floats) -> Floats:
    """For each round, the risk at which staking all one's wealth is Kelly's bet, the one that grows fastest.

    It is the variance of the difference in Brier score if the truth lies midway between the forecasts,
    divided by its mean if one forecast is right. For one zone that is 4 m (1 - m), with m midway, and the bet
    is then the likelihood ratio of Henzi and Ziegel (2022). Zones are taken as independent, which affects
    only the size of the stake. The risk is 0 if the forecasts agree.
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
    gains = bolder * either
    weights = np.square(either)

    def risk(side: int, null: float) -> Floats:
        """The worst possible loss of any round so far, so that all rounds weigh alike, alarm or not."""
        return np.maximum.accumulate((side * (null * weights - gains)).max(axis=0).mean(axis=1))

    surprise = outcome - reference
    scores = (bolder * surprise).mean(axis=1), np.square(surprise).mean(axis=1)
    return Contest(*scores, risk, np.zeros(len(outcome)), is_quiet=not outcome.any())
