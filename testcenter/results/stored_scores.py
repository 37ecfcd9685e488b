"""The store's scores, made ready for a leaderboard, an audit or a page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from testcenter.core.schedule import Round
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.alarms import learnt_alarms
from testcenter.scoring.evidence import Evidence, ZoneEvidence
from testcenter.scoring.zones import levels
from testcenter.store.scores import Scored

if TYPE_CHECKING:
    from testcenter.results.round_scores import ScoringInput


def prepared(campaign: Campaign, rows: Sequence[Scored]) -> list[Scored]:
    """With today's evidence in every row, and alarms learnt. Doing it twice changes nothing."""
    if any(_is_outdated(row.evidence) for row in rows):
        from testcenter.results.round_scores import gridded, round_evidence

        experiment = campaign.experiment
        rows = reworked(
            campaign, rows, lambda own: round_evidence(experiment, own, gridded(experiment, own.forecasts))
        )
    rounds = {round_.start: round_ for round_ in campaign.scheduled}
    by_entrant: dict[str, dict[Round, ZoneEvidence]] = {}
    for row in rows:
        if row.round_start in rounds and row.evidence.zones:
            by_entrant.setdefault(row.entrant, {})[rounds[row.round_start]] = row.evidence.zones
    learnt = {
        (entrant, round_.start): zones
        for entrant, own in by_entrant.items()
        for round_, zones in with_learnt_alarms(own)
    }
    return [
        replace(row, evidence=replace(row.evidence, zones=learnt[key])) if key in learnt else row
        for row, key in ((row, (row.entrant, row.round_start)) for row in rows)
    ]


def with_learnt_alarms(rounds: dict[Round, ZoneEvidence]) -> Iterator[tuple[Round, ZoneEvidence]]:
    """Of one entrant's rounds in order, those whose alarms were by the reference, with learnt ones."""
    if all(zones.alarm_by != "reference" for zones in rounds.values()):
        return
    ends = np.maximum.accumulate([round_.end.timestamp() for round_ in rounds])
    known = np.searchsorted(ends, [round_.cutoff.timestamp() for round_ in rounds], side="right")
    outcomes = np.array([zones.outcome for zones in rounds.values()]).T
    chances = levels(np.array([zones.probability for zones in rounds.values()])).T
    alarms = np.array([learnt_alarms(*zone, known) for zone in zip(outcomes, chances, strict=True)])
    for (round_, zones), alarm in zip(rounds.items(), alarms.T.tolist(), strict=True):
        if zones.alarm_by == "reference":
            yield round_, replace(zones, alarm=alarm, alarm_by="learnt")


def reworked(
    campaign: Campaign, rows: Sequence[Scored], evidence_of: Callable[["ScoringInput"], dict[str, Evidence]]
) -> list[Scored]:
    """`rows`, with each round's evidence worked out again from its sealed forecasts."""
    from testcenter.results.score_updates import scoring_inputs  # which a plain leaderboard does not need
    from testcenter.rounds.observations import observe_stored

    by_start: dict[datetime | None, dict[str, str]] = {}
    for row in rows:
        by_start.setdefault(row.round_start, {})[row.entrant] = row.basis
    bases = {round_: by_start[round_.start] for round_ in campaign.issued if round_.start in by_start}
    observed = observe_stored(campaign, campaign.catalog, list(bases))
    fresh: dict[datetime | None, dict[str, Evidence]] = {
        own.round.start: evidence_of(own) for own in scoring_inputs(campaign, observed, bases)
    }
    return [
        replace(row, evidence=fresh[row.round_start][row.entrant]) if row.round_start else row for row in rows
    ]


def _is_outdated(evidence: Evidence) -> bool:
    """Whether an earlier release stored it. The next run replaces it; until then it is worked out here."""
    grid, zones = evidence.grid, evidence.zones
    return bool((grid and grid.binary is None) or (zones and zones.alarm_by is None))
