"""What catalog revisions did to an experiment's scores."""

import json
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.times import utc
from testcenter.scoring.evidence import Evidence
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.scores import Scored
from testcenter.store.session import Session

_VALUES = COLUMNS[:-1]
# Each scoring that replaced one made on an earlier version of the catalog.
_REPLACEMENTS = """
    SELECT id, entrant, round_start, catalog_version, scored_at, lag(id) OVER w AS before
    FROM scorings WHERE experiment = $1 AND round_start IS NOT NULL AND basis != 'pending'
    WINDOW w AS (PARTITION BY entrant, round_start ORDER BY id)
    QUALIFY lag(catalog_version) OVER w < catalog_version
"""


@dataclass(frozen=True)
class Rescoring:
    """Rounds were scored again on `version`. The experiment's scores had last been written on `previous`."""

    version: int
    previous: int
    scored_at: datetime
    scorings: int
    rounds: list[datetime]


def rescorings(session: Session, experiment: str) -> list[Rescoring]:
    """Oldest first. A version that changed no score has none."""
    rows = session.rows(
        f"""
        SELECT catalog_version AS version, max(scored_at) AS scored_at, count(*) AS scorings,
            list(DISTINCT round_start) AS rounds
        FROM ({_REPLACEMENTS}) GROUP BY 1 ORDER BY 1
        """,
        experiment,
    )
    used = session.column("SELECT DISTINCT catalog_version FROM scorings WHERE experiment = ?", experiment)
    return [
        Rescoring(
            **{**row, "rounds": sorted(map(utc, row["rounds"]))},
            previous=max(version for version in used if version < row["version"]),
        )
        for row in rows
    ]


def rescored(session: Session, experiment: str, version: int) -> list[dict[str, Any]]:
    """Each forecast that `version` scored again: events and evidence before and after, and new verdicts."""
    rows = session.rows(
        f"""
        WITH steps AS (SELECT * FROM ({_REPLACEMENTS}) WHERE catalog_version = $2),
        verdicts AS (
            SELECT id, string_agg(new.test || ': ' || old.verdict || ' to ' || new.verdict, '; '
                                  ORDER BY new.position) AS verdicts
            FROM steps JOIN test_results new ON new.scoring = id
                JOIN test_results old ON old.scoring = before AND old.test = new.test
            WHERE old.verdict != new.verdict GROUP BY id)
        SELECT steps.entrant, steps.round_start, old.events AS events_before, new.events AS events_after,
            old.evidence AS before, new.evidence AS after, coalesce(verdicts, '') AS verdicts
        FROM steps JOIN scorings new USING (id) JOIN scorings old ON old.id = steps.before
            LEFT JOIN verdicts ON verdicts.id = steps.id
        ORDER BY steps.round_start, steps.entrant
        """,
        experiment,
        version,
    )
    return [
        {**row, **{key: Evidence.from_dict(json.loads(row[key])) for key in ("before", "after")}}
        for row in rows
    ]


def scores_around(session: Session, experiment: str, version: int) -> tuple[list[Scored], list[Scored]]:
    """Every round's scores just after `version` was scored, without what it changed and with it.

    Both lists hold the same rounds, so that what differs between them is the revision's doing.
    """
    rows = session.rows(
        f"""
        WITH steps AS (SELECT * FROM ({_REPLACEMENTS}) WHERE catalog_version = $2),
        newest AS (
            SELECT entrant, round_start, max(id) AS after FROM scorings
            WHERE experiment = $1 AND round_start IS NOT NULL
                AND catalog_version <= $2 AND scored_at <= (SELECT max(scored_at) FROM steps)
            GROUP BY ALL),
        replaced AS (SELECT entrant, round_start, min(before) AS before FROM steps GROUP BY ALL)
        SELECT newest.entrant, newest.round_start, new.catalog_version, new.basis,
            new.events, new.evidence, old.events AS old_events, old.evidence AS old_evidence
        FROM newest JOIN scorings new ON new.id = after
            LEFT JOIN replaced
                ON replaced.entrant = newest.entrant AND replaced.round_start = newest.round_start
            LEFT JOIN scorings old ON old.id = before
        WHERE new.basis != 'pending' ORDER BY newest.round_start, after
        """,
        experiment,
        version,
    )
    before, after = [], []
    for row in rows:
        about = {key: row[key] for key in ("entrant", "round_start", "catalog_version", "basis", "events")}
        scored = Scored(**about, evidence=Evidence.from_dict(json.loads(row["evidence"])))
        after.append(scored)
        if row["old_evidence"] is not None:
            evidence = Evidence.from_dict(json.loads(row["old_evidence"]))
            scored = replace(scored, events=row["old_events"], evidence=evidence)
        before.append(scored)
    return before, after


def changed_events(
    session: Session, catalog: str, rescoring: Rescoring, min_magnitude: float
) -> list[dict[str, Any]]:
    """The events that differ between its two versions, and reach the magnitude in either.

    Each value comes as `NAME_before` and `NAME_after`, which is None where the catalog lacks the event.
    """
    sides = (("old", "before"), ("new", "after"))
    values = ", ".join(f"{side}.{name} AS {name}_{when}" for name in _VALUES for side, when in sides)
    return session.rows(
        f"""
        WITH touched AS (
            SELECT * FROM event_revisions WHERE catalog = $1 AND event_id IN (
                SELECT event_id FROM event_revisions WHERE catalog = $1 AND version > $2 AND version <= $3))
        SELECT event_id, {values}
        FROM ({_standing("touched", "$2")}) old FULL JOIN ({_standing("touched", "$3")}) new USING (event_id)
        WHERE greatest(old.magnitude, new.magnitude) >= $4
            AND ({" OR ".join(f"old.{name} IS DISTINCT FROM new.{name}" for name in _VALUES)})
        ORDER BY coalesce(new.time, old.time), event_id
        """,
        catalog,
        rescoring.previous,
        rescoring.version,
        min_magnitude,
    )


def strong_events(session: Session, version: CatalogVersion, min_magnitude: float) -> Catalog:
    """As `catalogs.load`, but far quicker where most events are below the magnitude."""
    query = f"""
        WITH strong AS (
            SELECT * FROM event_revisions WHERE catalog = $1 AND event_id IN (
                SELECT event_id FROM event_revisions WHERE catalog = $1 AND magnitude >= $3))
        SELECT {", ".join(COLUMNS)} FROM ({_standing("strong", "$2")}) WHERE magnitude >= $3
        ORDER BY time, event_id
    """
    return Catalog.from_arrow(session.arrow(query, version.catalog, version.version, min_magnitude))


def _standing(revisions: str, version: str) -> str:
    """The events among `revisions` as a version has them."""
    return (
        f"SELECT * FROM {revisions} WHERE version <= {version} "
        "QUALIFY row_number() OVER (PARTITION BY event_id ORDER BY version DESC) = 1 AND NOT removed"
    )
