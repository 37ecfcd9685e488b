"""Uploaders' tokens. Each is 256 random bits, so a plain hash keeps it safe, and only the hash is stored."""

import secrets
from datetime import datetime

from testcenter.core.packing import sha256
from testcenter.store.session import Session


def issue(session: Session, experiment: str, entrant: str, when: datetime) -> str:
    """Revokes the entrant's earlier token."""
    revoke(session, experiment, entrant, when)
    token = f"tc_{secrets.token_hex(32)}"
    row = {"sha256": _hash(token), "experiment": experiment, "entrant": entrant, "issued_at": when}
    session.insert("upload_tokens", [row])
    return token


def revoke(session: Session, experiment: str, entrant: str, when: datetime) -> int:
    query = (
        "UPDATE upload_tokens SET revoked_at = ? WHERE experiment = ? AND entrant = ? AND revoked_at IS NULL"
    )
    return int(session.value(query, when, experiment, entrant))


def holder(session: Session, token: str) -> tuple[str, str] | None:
    """The experiment and the entrant that a token is good for."""
    query = "SELECT experiment, entrant FROM upload_tokens WHERE sha256 = ? AND revoked_at IS NULL"
    return session.execute(query, _hash(token)).fetchone()


def _hash(token: str) -> str:
    return sha256(token.encode(errors="replace"))
