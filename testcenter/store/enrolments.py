"""Who is entered, with which token and webhook, in a form that can bring a restored store up to date."""

from collections.abc import Mapping, Sequence
from typing import Any

from testcenter.store.database import Session

_TABLES = ("entries", "upload_tokens", "entrant_webhooks")
_LIVE = "experiment IN (SELECT experiment FROM experiments WHERE mode = 'prospective')"


def rows(session: Session) -> dict[str, list[dict[str, Any]]]:
    """Of the prospective experiments."""
    return {table: session.rows(f"SELECT * FROM {table} WHERE {_LIVE} ORDER BY ALL") for table in _TABLES}


def update(session: Session, later: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[str]:
    """Returns the entrants that cannot be entered, since the store lacks their model or their experiment."""
    models = set(session.column("SELECT sha256 FROM model_versions"))
    experiments = set(session.column(f"SELECT experiment FROM experiments WHERE {_LIVE}"))
    lacking = []
    for entry in later["entries"]:
        key = entry["experiment"], entry["entrant"]
        if entry["experiment"] not in experiments or entry["model_sha256"] not in models:
            lacking.append("{1} in {0}".format(*key))
            continue
        for table in _TABLES:
            session.execute(f"DELETE FROM {table} WHERE experiment = ? AND entrant = ?", *key)
            session.insert(table, [row for row in later[table] if (row["experiment"], row["entrant"]) == key])
    return lacking
