"""The zones' tables: each entrant's probabilities and its alarms, and the verdict on every pair."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from testcenter.core.experiment import Entrant, Experiment
from testcenter.results.places import without_a_place
from testcenter.results.rows import Row, Standing
from testcenter.results.series import BY_ZONE, ZoneSeries, common_fields
from testcenter.results.verdicts import ranked, tournament
from testcenter.scoring.alarms import Confusion, evidence_weights
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import alarm_contest, boldness, zone_contest
from testcenter.scoring.pairs import REFERENCE, GainPair, evidence_for
from testcenter.scoring.pooled_alarms import pooled_alarm_scores
from testcenter.scoring.tournament import Tournament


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


@dataclass(frozen=True, eq=False, kw_only=True)
class AlarmRow(Row):
    """`alarm_skill` ranks. It needs no hindsight, and in a long record comes close to the R-score.

    The counts are of all zones and rounds. `own_alarms` is whether the model stated any alarms itself.
    """

    alarm_skill: float | None = None
    alarm_skill_low: float | None = None
    alarm_skill_high: float | None = None
    r_score: float = math.nan
    r_score_low: float = math.nan
    r_score_high: float = math.nan
    hits: int | None = None
    misses: int | None = None
    false_alarms: int | None = None
    quiet: int | None = None
    own_alarms: bool = False

    @property
    def score(self) -> float | None:
        return self.alarm_skill


class ZoneTables:
    """Two tables from the same evidence: of the probabilities, and of the alarms."""

    def __init__(self, experiment: Experiment, entrants: Sequence[Entrant], evidence: ZoneSeries) -> None:
        self.evidence = evidence
        self._alpha = experiment.scoring.alpha
        self._fields = [common_fields(experiment, entrant, evidence) for entrant in entrants]
        self._names = [entrant.name for entrant in entrants if evidence.of(entrant.name)]
        self._alarm_scores = cache(self._pooled)

    @cached_property
    def chance_pairs(self) -> Tournament:
        names = [name for name in self._names if name not in self._only_alarms]
        rows = [Row(**fields) for fields in self._fields if fields["entrant"] not in self._only_alarms]
        return tournament(rows, names, self._meeting_on_chances, alpha=self._alpha)

    @cached_property
    def alarm_pairs(self) -> Tournament:
        rows = [Row(**fields) for fields in self._fields]
        return tournament(rows, self._names, self._meeting_on_alarms, alpha=self._alpha)

    def chances(self) -> Standing[Row]:
        rows = [self._with_chance_scores(ZoneRow(**fields)) for fields in self._fields]
        only_alarms = dict.fromkeys(
            self._only_alarms, "No place: it says only yes or no. See the table of alarms."
        )
        unplaced = only_alarms | without_a_place(rows)
        return ranked(rows, self.chance_pairs, unplaced, "Brier score", reference="the usual chance")

    def alarms(self) -> Standing[Row]:
        rows = [self._with_alarm_scores(AlarmRow(**fields)) for fields in self._fields]
        return ranked(rows, self.alarm_pairs, without_a_place(rows), "alarm skill", reference="guessing")

    @cached_property
    def _only_alarms(self) -> list[str]:
        """The entrants that say only 1 or 0, and so are judged by their alarms alone.

        One that beats the usual chance even so is not among them.
        """

        def says_only_yes_or_no(name: str) -> bool:
            rounds = (zones.probability for zones in self.evidence.of(name).values())
            certain = [chances for chances in rounds if set(chances) <= {0.0, 1.0}]
            # A majority is enough, since a failed round holds the baseline's chances.
            is_certain = 2 * len(certain) > len(self.evidence.of(name))
            met = self._meeting_on_chances(name, REFERENCE) if is_certain else None
            return met is not None and evidence_for(met[0]) < math.log(2 / self._alpha)

        return list(filter(says_only_yes_or_no, self._names))

    def _meeting_on_chances(self, first: str, second: str) -> tuple[Contest, int] | None:
        if not (shared := self.evidence.shared(first, second or first)):
            return None
        outcome, chance, _, usual = (self.evidence.series(first, field)[shared] for field in BY_ZONE)
        rival = usual if second == REFERENCE else self.evidence.series(second, "probability")[shared]
        return self.evidence.arranged(zone_contest(outcome, chance, rival, usual), shared), len(shared)

    def _meeting_on_alarms(self, first: str, second: str) -> tuple[Contest, int] | None:
        if not (shared := self.evidence.shared(first, second or first)):
            return None
        outcome, _, alarm, usual = (self.evidence.series(first, field)[shared] for field in BY_ZONE)
        rival = 0.0 if second == REFERENCE else self.evidence.series(second, "alarm")[shared]
        contest = alarm_contest(outcome, boldness(alarm - rival), usual)
        return self.evidence.arranged(contest, shared), len(shared)

    def _pooled(self, name: str) -> dict[str, Any]:
        outcome, probability, alarm, _ = self.evidence.zone_tables(name)
        pooled = pooled_alarm_scores(
            outcome, probability, alarm, alpha=self._alpha, overlap=self.evidence.overlap
        )
        return {
            f"{score}_{part}".removesuffix("_value"): value
            for score, parts in pooled.items()
            for part, value in vars(parts).items()
        }

    def _with_chance_scores(self, row: ZoneRow) -> ZoneRow:
        if row.entrant not in self._names:
            return row
        outcome, probability, alarm, _ = self.evidence.zone_tables(row.entrant)
        scores = dict(self._alarm_scores(row.entrant))
        if scores:
            by_time = [Confusion.of(*zone).r_score_time for zone in zip(outcome.T, alarm.T, strict=True)]
            scores["r_score_time"] = float(np.nan_to_num(by_time) @ evidence_weights(outcome))
        if row.entrant not in self._only_alarms:
            scores |= _skill("brier_skill", self.chance_pairs.pair(row.entrant, REFERENCE))
        brier = float(np.square(probability - outcome).mean())
        return replace(row, **scores, brier=brier, positive=int(outcome.sum()))

    def _with_alarm_scores(self, row: AlarmRow) -> AlarmRow:
        if row.entrant not in self._names:
            return row
        outcome, _, alarm, _ = self.evidence.zone_tables(row.entrant)
        pooled = self._alarm_scores(row.entrant)
        scores = {key: pooled[key] for key in ("r_score", "r_score_low", "r_score_high") if pooled}
        scores |= _skill("alarm_skill", self.alarm_pairs.pair(row.entrant, REFERENCE))
        states_alarms = any(zones.alarm_by == "model" for zones in self.evidence.of(row.entrant).values())
        return replace(row, **scores, **vars(Confusion.of(outcome, alarm)), own_alarms=states_alarms)


def _skill(name: str, pair: GainPair) -> dict[str, Any]:
    """A score against the reference, with its interval if there is one."""
    if not (math.isfinite(pair.gain_low) or math.isfinite(pair.gain_high)):
        return {name: pair.gain}
    return {
        name: pair.gain,
        f"{name}_low": pair.gain_low,
        f"{name}_high": max(pair.gain, min(1.0, pair.gain_high)),
    }
