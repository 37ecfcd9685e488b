"""Scores. They are derived: a rescoring adds rows, and the last one counts."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

from testcenter.scoring.evidence import Evidence
from testcenter.scoring.result import Result
from testcenter.store import signatures
from testcenter.store.session import Session


@dataclass(frozen=True)
class Scored:
    """An entrant's scores for one round, or for all rounds together if `round_start` is None.

    `basis` is a hash of all that went in, by which a run knows whether to score again.
    """

    entrant: str
    round_start: datetime | None
    catalog_version: int
    basis: str
    events: int
    evidence: Evidence
    results: Sequence[Result] = ()

    @classmethod
    def pending(cls, entrant: str, round_start: datetime | None, catalog_version: int) -> "Scored":
        """Once this is added, the entrant has no score for the round. Earlier ones stay in the history."""
        return cls(entrant, round_start, catalog_version, "pending", 0, Evidence())


def add(session: Session, experiment: str, scorings: Sequence[Scored], when: datetime) -> None:
    if not scorings:
        return
    signatures.signer(session)
    first = session.value("SELECT coalesce(max(id), 0) + 1 FROM scorings")
    rows, results = [], []
    for number, scoring in enumerate(scorings, first):
        columns = {key: value for key, value in vars(scoring).items() if key != "results"}
        evidence = json.dumps(scoring.evidence.to_dict())  # Python's dialect, which keeps -Infinity
        rows.append(
            {**columns, "id": number, "experiment": experiment, "scored_at": when, "evidence": evidence}
        )
        results += [
            {"scoring": number, "position": n, **vars(result)} for n, result in enumerate(scoring.results)
        ]
    session.insert("scorings", rows)
    session.insert("test_results", results)
    signatures.sign(session, "scores", f"{first}-{first + len(rows) - 1}")


def bases(session: Session, experiment: str) -> dict[tuple[str, datetime | None], str]:
    rows = session.rows(
        "SELECT entrant, round_start, basis FROM latest_scorings WHERE experiment = ?", experiment
    )
    return {(row["entrant"], row["round_start"]): row["basis"] for row in rows}


def latest(session: Session, experiment: str, *, with_results: bool = False) -> list[Scored]:
    """In the order of the rounds, and the cumulative ones last."""
    results: dict[int, list[Result]] = {}
    if with_results:
        columns = ", ".join(field.name for field in fields(Result))
        for number, *values in session.execute(
            f"SELECT scoring, {columns} FROM test_results "
            "WHERE scoring IN (SELECT id FROM latest_scorings WHERE experiment = ?) "
            "ORDER BY scoring, position",
            experiment,
        ).fetchall():
            results.setdefault(number, []).append(Result(*values))
    return [
        Scored(
            **{name: row[name] for name in ("entrant", "round_start", "catalog_version", "basis", "events")},
            evidence=Evidence.from_dict(json.loads(row["evidence"])),
            results=results.get(row["id"], ()),
        )
        for row in session.rows(
            "SELECT * FROM latest_scorings WHERE experiment = ? ORDER BY round_start NULLS LAST, id",
            experiment,
        )
    ]
