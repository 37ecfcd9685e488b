"""The alarm scores of all zones together, weighted by their evidence, with intervals."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from testcenter.core.arrays import Floats, Mask
from testcenter.scoring.alarms import evidence_weights
from testcenter.scoring.intervals import half_width
from testcenter.scoring.zones import levels


@dataclass(frozen=True)
class Pooled:
    """`value` weights each zone by its evidence, and `mean` all alike. `low` to `high` is for `value`."""

    value: float
    mean: float
    low: float
    high: float


def pooled_alarm_scores(
    outcome: Mask, probability: Floats, alarm: Mask, *, alpha: float, overlap: int = 1
) -> dict[str, Pooled]:
    """The R-score, AUC and area skill, over the zones that have had both outcomes. Empty if none has.

    Each array is rounds by zones. Both the R-score and the AUC are a mean over positive rounds less a mean
    over quiet ones: of the alarm, and of the probability's rank. The area skill is the AUC drawn towards 0.5
    by the share of positive rounds.

    An interval holds for one look. It comes from the Newey-West variance of each round's influence, summed
    over the zones, so it allows for zones that share earthquakes and for runs of busy rounds. With few
    positive rounds that variance can be near zero, so it is never taken below what chance alone would give,
    with `overlap` rounds counting as one.
    """
    weights = evidence_weights(outcome)
    mixed = weights > 0
    if not mixed.any():
        return {}
    rounds = len(outcome)
    outcome = outcome[:, mixed]
    weights = weights[mixed]
    ranks = np.column_stack([_ranks(zone) for zone in levels(probability[:, mixed]).T])
    positives = outcome.sum(axis=0)
    contrast = np.where(outcome, 1 / positives, -1 / (rounds - positives))

    def pool(values: Floats, chance: float, least: float) -> Pooled:
        by_zone = (contrast * values).sum(axis=0)
        residuals = values - values.mean(axis=0) - by_zone * (outcome - positives / rounds)
        spread = half_width(rounds * (contrast * residuals) @ weights, alpha=alpha)
        by_chance = math.sqrt(
            overlap * values.var(axis=0) * np.square(contrast).sum(axis=0) @ np.square(weights)
        )
        half = max(spread, NormalDist().inv_cdf(1 - alpha / 2) * by_chance)
        value = round(chance + float(by_zone @ weights), 12) + 0.0
        return Pooled(value, chance + float(by_zone.mean()), max(least, value - half), min(1.0, value + half))

    return {
        "r_score": pool(alarm[:, mixed].astype(np.float64), 0.0, -1.0),
        "auc": pool(ranks, 0.5, 0.0),
        "area_skill": pool(ranks * (1 - positives / rounds), 0.5, 0.0),
    }


def _ranks(values: Floats) -> Floats:
    """The share of the values that are lower, ties counting half."""
    _, level, tied = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(tied) - tied / 2)[level] / len(values))
