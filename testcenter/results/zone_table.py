"""The zones' table: each entrant's Brier skill and alarm scores, and the verdict on every pair."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from testcenter.results.rows import Row, Standing
from testcenter.results.series import ZoneSeries, common_fields
from testcenter.results.verdicts import ranked
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.alarms import Confusion, evidence_weights
from testcenter.scoring.contests import zone_contest
from testcenter.scoring.pooled_alarms import pooled_alarm_scores
from testcenter.scoring.ranking import GainPair, decide


@dataclass(frozen=True, eq=False, kw_only=True)
class ZoneRow(Row):
    """The Brier skill pools all zones and rounds. The alarm scores weight each zone by its evidence.

    Those that end in `_mean` give every zone the same weight.
    """

    brier_skill: float | None = None
    r_score: float = math.nan
    auc: float = math.nan
    area_skill: float = math.nan
    brier: float | None = None
    r_score_time: float = math.nan
    positive: int | None = None
    brier_skill_low: float | None = None
    brier_skill_high: float | None = None
    r_score_low: float = math.nan
    r_score_high: float = math.nan
    auc_low: float = math.nan
    auc_high: float = math.nan
    area_skill_low: float = math.nan
    area_skill_high: float = math.nan
    r_score_mean: float = math.nan
    auc_mean: float = math.nan
    area_skill_mean: float = math.nan

    @property
    def score(self) -> float | None:
        return self.brier_skill


def zone_standing(campaign: Campaign, evidence: ZoneSeries) -> Standing[Row]:
    alpha = campaign.experiment.scoring.alpha
    names = [entrant.name for entrant in campaign.entrants if evidence.of(entrant.name)]
    pairs = [
        _pair(evidence, first, second, alpha=alpha, pairs=math.comb(len(names), 2))
        for first, second in combinations(names, 2)
    ]
    rows = [ZoneRow(**common_fields(campaign, entrant, evidence)) for entrant in campaign.entrants]
    rows = [_with_scores(row, evidence, alpha) if row.entrant in names else row for row in rows]
    return ranked(rows, pairs, names, "Brier score")


def _pair(evidence: ZoneSeries, first: str, second: str | None, *, alpha: float, pairs: int) -> GainPair:
    """With no `second`, against the reference."""
    shared = [number for number in evidence.of(first) if number in evidence.of(second or first)]
    pair = GainPair(first, second or "", len(shared), math.nan, -math.inf, math.inf, 1.0, None)
    if not shared:
        return pair
    outcome, own, reference = (
        evidence.series(first, field)[shared] for field in ("outcome", "probability", "reference")
    )
    rival = evidence.series(second, "probability")[shared] if second else reference
    contest = evidence.arranged(zone_contest(outcome, own, rival, reference), shared)
    if not outcome.any():  # a quiet spell only ever says that less is better
        return replace(pair, difference=float(contest.gains.mean()), gain=contest.gain)
    return decide(first, pair.second, contest, rounds=len(shared), alpha=alpha, pairs=pairs)


def _with_scores(row: ZoneRow, evidence: ZoneSeries, alpha: float) -> ZoneRow:
    zones = evidence.by_zone(row.entrant)
    outcome, probability, alarm, _ = map(np.column_stack, zip(*zones, strict=True))
    skill = _pair(evidence, row.entrant, None, alpha=alpha, pairs=1)
    scores: dict[str, Any] = {}
    pooled = pooled_alarm_scores(outcome, probability, alarm, alpha=alpha, overlap=evidence.overlap)
    for name, score in pooled.items():
        scores |= {f"{name}_{key}".removesuffix("_value"): value for key, value in vars(score).items()}
    if pooled:
        by_time = [Confusion.of(zone[0], zone[2]).r_score_time for zone in zones]
        scores["r_score_time"] = float(np.nan_to_num(by_time) @ evidence_weights(outcome))
    if math.isfinite(skill.gain_low) or math.isfinite(skill.gain_high):
        scores |= {"brier_skill_low": skill.gain_low, "brier_skill_high": min(1.0, skill.gain_high)}
    brier = float(np.square(probability - outcome).mean())
    return replace(row, **scores, brier=brier, brier_skill=skill.gain, positive=int(outcome.sum()))
