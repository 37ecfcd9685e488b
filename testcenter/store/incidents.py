"""What went wrong and left no seal: failed downloads, and attempts that were made again."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from testcenter.store.session import Session


@dataclass(frozen=True)
class Incident:
    """`kind` is `forecast`, `catalog`, or a kind of task. `subject` is an experiment or a catalog."""

    happened_at: datetime
    kind: str
    subject: str
    message: str
    entrant: str | None = None
    round_start: datetime | None = None


def add(session: Session, incidents: Sequence[Incident]) -> None:
    session.insert("incident_log", [asdict(incident) for incident in incidents])


def latest(session: Session, count: int) -> list[Incident]:
    """The newest first."""
    rows = session.rows("SELECT * FROM incident_log ORDER BY happened_at DESC, rowid DESC LIMIT ?", count)
    return [Incident(**row) for row in rows]
