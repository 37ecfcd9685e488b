"""Timestamps on the chain. One on a seal covers every seal before it."""

from testcenter.formats.proofs.rfc3161 import Stamp
from testcenter.store.session import Session


def add(session: Session, sequence: int, seal: str, stamp: Stamp) -> None:
    session.execute(
        "INSERT OR IGNORE INTO timestamp_replies VALUES (?, ?, ?, ?, ?)",
        sequence,
        seal,
        stamp.time,
        stamp.authority,
        stamp.reply,
    )


def replies(session: Session) -> dict[int, bytes]:
    """By the sequence number of the seal that each is for."""
    return dict(session.execute("SELECT sequence, reply FROM timestamp_replies ORDER BY 1").fetchall())


def wanted(session: Session) -> bool:
    """Whether a prospective forecast was sealed since the last timestamp."""
    return bool(
        session.value(
            "SELECT count(*) FROM seals JOIN experiments USING (experiment) WHERE mode = 'prospective' "
            "AND status = 'sealed' AND sequence > (SELECT coalesce(max(sequence), 0) FROM timestamp_replies)"
        )
    )
