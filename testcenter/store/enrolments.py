"""Who is entered, with which token and webhook, in a form that can bring a restored store up to date."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from testcenter.core.times import iso
from testcenter.store.session import Session

Row = Mapping[str, Any]  # of a table, as JSON values
_PRIVATE_TABLES = ("upload_tokens", "entrant_webhooks", "notices_sent")


def entries(session: Session, experiment: str) -> list[Row]:
    """In the order in which they joined."""
    return _rows(session, "SELECT * FROM entries WHERE experiment = ? ORDER BY position", experiment)


def set_entries(session: Session, experiment: str, rows: Sequence[Row]) -> None:
    session.execute("DELETE FROM entries WHERE experiment = ?", experiment)
    session.insert("entries", [{**row, "position": position} for position, row in enumerate(rows)])


def private_rows(session: Session) -> dict[str, list[Row]]:
    """By table: the tokens' hashes, the webhooks, and what those were told."""
    return {table: _rows(session, f"SELECT * FROM {table} ORDER BY ALL") for table in _PRIVATE_TABLES}


def set_private_rows(session: Session, tables: Mapping[str, Sequence[Row]], entered: Sequence[Row]) -> None:
    """For those of `entered` that the store has, these take the place of the stored rows."""
    held = set(session.execute("SELECT experiment, entrant FROM entries").fetchall())
    for table in (table for table in _PRIVATE_TABLES if table in tables):
        for key in sorted(held.intersection(map(_key, entered))):
            session.execute(f"DELETE FROM {table} WHERE experiment = ? AND entrant = ?", *key)
            session.insert(table, [row for row in tables[table] if _key(row) == key])


def entered_models(session: Session) -> list[Row]:
    """With all that `models.add` needs but their content, in the order in which they were added."""
    return _rows(
        session,
        "SELECT sha256, manifest, bundled, installed, added_at, told_history, origin "
        "FROM model_versions LEFT JOIN model_origins USING (sha256) "
        "WHERE sha256 IN (SELECT model_sha256 FROM entries) ORDER BY position",
    )


def _key(row: Row) -> tuple[str, str]:
    return row["experiment"], row["entrant"]


def _rows(session: Session, query: str, *parameters: str) -> list[Row]:
    return [
        {name: iso(value) if isinstance(value, datetime) else value for name, value in row.items()}
        for row in session.rows(query, *parameters)
    ]
