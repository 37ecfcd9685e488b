"""Teams' webhooks, and what each has been told."""

from dataclasses import dataclass
from datetime import datetime

from testcenter.store.session import Session


@dataclass(frozen=True)
class Webhook:
    experiment: str
    entrant: str
    url: str
    since: datetime


def set_webhook(session: Session, experiment: str, entrant: str, url: str | None, when: datetime) -> None:
    session.execute("DELETE FROM entrant_webhooks WHERE experiment = ? AND entrant = ?", experiment, entrant)
    if url:
        session.execute("INSERT INTO entrant_webhooks VALUES (?, ?, ?, ?)", experiment, entrant, url, when)


def webhooks(session: Session) -> list[Webhook]:
    return [Webhook(**row) for row in session.rows("SELECT * FROM entrant_webhooks ORDER BY ALL")]


def sent(session: Session, hook: Webhook) -> set[tuple[datetime, str]]:
    """The round and the event of each notice."""
    query = "SELECT round_start, event FROM notices_sent WHERE experiment = ? AND entrant = ?"
    return set(session.fetch(session.execute(query, hook.experiment, hook.entrant)))


def mark_sent(session: Session, hook: Webhook, round_start: datetime, event: str) -> None:
    query = "INSERT INTO notices_sent VALUES (?, ?, ?, ?)"
    session.execute(query, hook.experiment, hook.entrant, round_start, event)
