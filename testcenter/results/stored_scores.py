"""The store's scores, made ready for a leaderboard, an audit or a page."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from testcenter.rounds.campaign import Campaign
from testcenter.scoring.alarms import raised_alarms
from testcenter.scoring.evidence import Evidence
from testcenter.store.scores import Scored

if TYPE_CHECKING:
    from testcenter.results.round_scores import ScoringInput


def prepared(campaign: Campaign, rows: Sequence[Scored]) -> list[Scored]:
    """With today's evidence in every row. Doing it twice changes nothing."""
    if any(_is_outdated(row.evidence) for row in rows):
        from testcenter.results.round_scores import gridded, round_evidence

        experiment = campaign.experiment
        rows = reworked(
            campaign, rows, lambda own: round_evidence(experiment, own, gridded(experiment, own.forecasts))
        )
    return [_with_raised_alarms(row) for row in rows]


def _with_raised_alarms(row: Scored) -> Scored:
    if (zones := row.evidence.zones) is None or zones.alarm_by != "reference":
        return row
    alarm = raised_alarms(np.array(zones.probability), np.array(zones.reference)).tolist()
    return replace(
        row, evidence=replace(row.evidence, zones=replace(zones, alarm=alarm, alarm_by="multiple"))
    )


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
    observed = observe_stored(campaign, list(bases))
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
