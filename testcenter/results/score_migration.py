"""Bringing the scores that formats 3 and 4 stored up to date.

This is no step of the store's own migration, since it needs the scoring code and the center's key. Stored
scores are signed and never change, so the new evidence is added as new scorings. A center that has no key,
or that cannot be written to, gets the same evidence without keeping it.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from testcenter.core import times
from testcenter.core.errors import CenterError
from testcenter.results.round_scores import ScoringInput, gridded, round_evidence
from testcenter.results.score_updates import with_new_evidence
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.alarms import raised_alarms
from testcenter.scoring.evidence import Evidence
from testcenter.store import scores, signatures
from testcenter.store.database import Database
from testcenter.store.scores import Scored


def migrate(campaign: Campaign, rows: Sequence[Scored]) -> list[Scored]:
    """Returns `rows` with today's evidence, and stores that evidence if the center can sign it."""
    experiment = campaign.experiment

    def from_forecasts(scoring_input: ScoringInput) -> dict[str, Evidence]:
        return round_evidence(experiment, scoring_input, gridded(experiment, scoring_input.forecasts))

    outdated = [row for row in rows if row.evidence.is_outdated]
    migrated = [_with_raised_alarms(row) for row in outdated if not row.evidence.is_of_format_3]
    for version in campaign.versions[experiment.catalog]:
        group = [
            row for row in outdated if row.evidence.is_of_format_3 and row.catalog_version == version.version
        ]
        if group:
            migrated += with_new_evidence(campaign, group, version, from_forecasts)
    by_key = {(row.entrant, row.round_start): row for row in migrated}
    with suppress(CenterError):  # the key is not the store's, or another program holds the store
        _store(campaign.database, experiment.name, by_key)
    return [by_key.get((row.entrant, row.round_start), row) for row in rows]


def _with_raised_alarms(row: Scored) -> Scored:
    """Format 4 raised an alarm at any chance above the usual one. Today it takes a multiple of that."""
    zones = row.evidence.zones
    assert zones is not None
    alarm = raised_alarms(np.array(zones.probability), np.array(zones.reference)).tolist()
    zones = replace(zones, alarm=alarm, alarm_by="multiple")
    return replace(row, evidence=replace(row.evidence, zones=zones))


def _store(
    database: Database, experiment: str, migrated: Mapping[tuple[str, datetime | None], Scored]
) -> None:
    if not database.is_writable or signatures.read_key(database.folder) is None:
        return
    with database.writing() as session:
        # They are read again, since a run or another reader may have replaced some of them meanwhile.
        rows = [
            replace(row, evidence=migrated[row.entrant, row.round_start].evidence)
            for row in scores.latest(session, experiment, with_results=True)
            if row.evidence.is_outdated
        ]
        scores.add(session, experiment, rows, times.now())
