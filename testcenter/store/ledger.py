"""The chain of seals, and the fits that forecasts rest on. Rows are only ever added."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime
from typing import Any

from testcenter.core.forecast import Forecast
from testcenter.core.seal import GENESIS, Issue, Seal
from testcenter.store import blobs, signatures
from testcenter.store.database import Session


@dataclass(frozen=True)
class Fit:
    """A fit made at the cut-off of the round that begins at `round_start`. A failed one has a reason."""

    experiment: str
    entrant: str
    round_start: datetime
    sha256: str | None
    reason: str | None
    log_sha256: str | None
    inputs: str
    catalog_versions: str
    previous_sha256: str | None


def head(session: Session) -> tuple[int, str]:
    """The length of the chain, and its last seal."""
    last = session.rows("SELECT sequence, seal FROM seals ORDER BY sequence DESC LIMIT 1")
    return (last[0]["sequence"], last[0]["seal"]) if last else (0, GENESIS)


def last_sealed_at(session: Session) -> datetime | None:
    when: datetime | None = session.value("SELECT sealed_at FROM seals ORDER BY sequence DESC LIMIT 1")
    return when


def seal(session: Session, issues: Iterable[Issue], when: datetime, *, prospective: bool) -> list[Seal]:
    """Lateness is judged here, at the moment of sealing. Setting the clock back gains nothing."""
    sequence, previous = head(session)
    signatures.check_head(session, sequence, previous)
    when = max(when, last_sealed_at(session) or when)
    seals, rows = [], []
    for issue in issues:
        if prospective and issue.status == "sealed" and when >= issue.round_start:
            issue = replace(issue, status="late", reason="it was sealed after its round began.")
        sequence += 1
        seals.append(Seal(sequence, previous, when, issue))
        link = {"sequence": sequence, "previous": previous, "sealed_at": when, "seal": seals[-1].hash}
        rows.append({**vars(issue), **link})
        previous = rows[-1]["seal"]
    if rows:
        session.insert("seals", rows)
        signatures.sign(session, "seal", sequence)
    return seals


def from_row(row: dict[str, Any]) -> Seal:
    issue = Issue(**{field.name: row[field.name] for field in fields(Issue)})
    return Seal(row["sequence"], row["previous"], row["sealed_at"], issue)


def seals(session: Session, experiment: str) -> list[Seal]:
    rows = session.rows("SELECT * FROM seals WHERE experiment = ? ORDER BY round_start, sequence", experiment)
    return [from_row(row) for row in rows]


def chain(session: Session) -> list[tuple[Seal, str]]:
    """Each seal of every experiment, in order, with the hash that the store holds for it."""
    rows = session.rows("SELECT * FROM seals ORDER BY sequence")
    return [(from_row(row), row["seal"]) for row in rows]


def find(session: Session, experiment: str, entrant: str, round_start: datetime) -> Seal | None:
    query = "SELECT * FROM seals WHERE experiment = ? AND entrant = ? AND round_start = ?"
    return next(map(from_row, session.rows(query, experiment, entrant, round_start)), None)


def has_seals(session: Session, experiment: str) -> bool:
    return bool(session.value("SELECT count(*) FROM seals WHERE experiment = ?", experiment))


def forecasts(session: Session, hashes: Iterable[str]) -> dict[str, Forecast]:
    return {digest: Forecast.from_bytes(content) for digest, content in blobs.get(session, hashes).items()}


def add_fits(session: Session, fits: Sequence[Fit]) -> None:
    session.insert("fits", [asdict(fit) for fit in fits])


def fits(session: Session, experiment: str) -> list[Fit]:
    return [Fit(**row) for row in session.rows("SELECT * FROM fits WHERE experiment = ?", experiment)]
