"""The signed record of what changed in an experiment after it was added. Each entry names the one before."""

import json
from collections.abc import Iterator
from typing import Any

from testcenter.core.changes import Change
from testcenter.core.packing import canonical_json, digest
from testcenter.core.times import iso
from testcenter.store import signatures
from testcenter.store.session import Session


def of(session: Session, experiment: str) -> list[Change]:
    """In the order in which they were made."""
    rows = _rows(session, experiment)
    return [Change(row["kind"], json.loads(row["value"]), row["changed_at"]) for row in rows]


def add(session: Session, experiment: str, change: Change) -> None:
    signatures.signer(session)
    earlier = _rows(session, experiment)
    row = {**vars(change), "experiment": experiment, "position": len(earlier)}
    row["value"] = canonical_json(change.value)
    row["sha256"] = _hash(row, earlier[-1]["sha256"] if earlier else "")
    session.insert("experiment_change_log", [row])
    signatures.sign(session, "change", row["sha256"])


def forget(session: Session, experiment: str) -> None:
    """For an experiment that goes before its first seal."""
    for row in _rows(session, experiment):
        session.execute("DELETE FROM signatures WHERE kind = 'change' AND subject = ?", row["sha256"])
    session.execute("DELETE FROM experiment_change_log WHERE experiment = ?", experiment)


def problems(session: Session) -> Iterator[str]:
    for name in _changed(session):
        previous = ""
        for row in _rows(session, name):
            if _hash(row, previous) != row["sha256"]:
                yield f"the record of changes to {name} was edited."
            previous = row["sha256"]


def _changed(session: Session) -> list[str]:
    return session.column("SELECT DISTINCT experiment FROM experiment_change_log ORDER BY 1")


def _rows(session: Session, experiment: str) -> list[dict[str, Any]]:
    query = "SELECT * FROM experiment_change_log WHERE experiment = ? ORDER BY position"
    return session.rows(query, experiment)


def _hash(row: dict[str, Any], previous: str) -> str:
    return digest({**row, "changed_at": iso(row["changed_at"]), "sha256": previous})
