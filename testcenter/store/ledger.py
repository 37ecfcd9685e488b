"""The chain of seals, and the fits that forecasts rest on. Seals are only ever added.

`seals` holds those that count, one for each entrant and round, and `former_seals` the rest of the chain.
The exception is `walk_seals`: the answers to the next-event question, which come after their round.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from testcenter.core.forecast import Forecast
from testcenter.seals.seal import GENESIS, Issue, Seal
from testcenter.store import blobs, restorations, signatures
from testcenter.store.session import Session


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
    last = session.rows("SELECT sequence, seal FROM chain ORDER BY sequence DESC LIMIT 1")
    return (last[0]["sequence"], last[0]["seal"]) if last else (0, GENESIS)


def has_had_head(session: Session, seal: str) -> bool:
    return seal == GENESIS or bool(session.value("SELECT count(*) FROM chain WHERE seal = ?", seal))


def last_sealed_at(session: Session) -> datetime | None:
    when: datetime | None = session.value("SELECT sealed_at FROM chain ORDER BY sequence DESC LIMIT 1")
    return when


def seal(
    session: Session,
    issues: Iterable[Issue],
    when: datetime,
    *,
    prospective: bool,
    replaces: str | None = None,
) -> list[Seal]:
    """Adds a seal for each issue to the chain.

    A prospective forecast is late if its round has begun. No seal is dated before the last one, so setting
    the clock back gains nothing.
    """
    restorations.check_not_held(session)
    sequence, previous = head(session)
    signatures.check_head(session, sequence, previous)
    when = max(when, last_sealed_at(session) or when)
    restored = {r.recovered: r.sha256 for r in restorations.all_restorations(session)}
    seals = []
    for issue in issues:
        if prospective and issue.status == "sealed" and not issue.step and when >= issue.round_start:
            issue = replace(issue, status="late", reason="it was sealed after its round began.")
        seals.append(Seal(sequence + 1, previous, when, issue, replaces, restored.get(sequence)))
        sequence += 1
        previous = seals[-1].hash
    append(session, seals)
    return seals


def append(session: Session, seals: Sequence[Seal], lost: Collection[int] = ()) -> None:
    """Adds seals that follow the head, and signs the last. Those numbered in `lost` do not count."""
    if not seals:
        return
    replaced = [seal.replaces for seal in seals if seal.replaces]
    if replaced:
        session.execute("INSERT INTO former_seals FROM seals WHERE seal IN (SELECT unnest(?))", replaced)
        session.execute("DELETE FROM seals WHERE seal IN (SELECT unnest(?))", replaced)
    rows: dict[str, list[dict[str, Any]]] = {"seals": [], "former_seals": [], "walk_seals": []}
    for seal, digest in zip(seals, [*(seal.previous for seal in seals[1:]), seals[-1].hash], strict=True):
        row = {**vars(seal.issue), **vars(seal), "seal": digest}
        del row["issue"]
        if seal.sequence in lost or digest in replaced:
            rows["former_seals"].append(row)
        else:
            rows["walk_seals" if seal.issue.step else "seals"].append(row)
    for table, table_rows in rows.items():
        session.insert(table, table_rows)
    signatures.sign(session, "seal", seals[-1].sequence)


def seals(session: Session, experiment: str) -> list[Seal]:
    rows = session.rows("SELECT * FROM seals WHERE experiment = ? ORDER BY round_start, sequence", experiment)
    return [Seal.from_record(row) for row in rows]


def walks(session: Session, experiment: str) -> list[Seal]:
    """In the order in which they were sealed. A revision of the catalog can give a round several."""
    rows = session.rows("SELECT * FROM walk_seals WHERE experiment = ? ORDER BY sequence", experiment)
    return [Seal.from_record(row) for row in rows]


def chain(session: Session) -> list[tuple[Seal, str]]:
    """Each seal of every experiment, in order, with the hash that the store holds for it."""
    rows = session.rows("SELECT * FROM chain ORDER BY sequence")
    return [(Seal.from_record(row), row["seal"]) for row in rows]


def find(session: Session, experiment: str, entrant: str, round_start: datetime) -> Seal | None:
    query = "SELECT * FROM seals WHERE experiment = ? AND entrant = ? AND round_start = ?"
    return next(map(Seal.from_record, session.rows(query, experiment, entrant, round_start)), None)


def has_seals(session: Session, experiment: str) -> bool:
    return bool(session.value("SELECT count(*) FROM seals WHERE experiment = ?", experiment))


def forecasts(session: Session, hashes: Iterable[str]) -> dict[str, Forecast]:
    return {digest: Forecast.from_bytes(content) for digest, content in blobs.get(session, hashes).items()}


def add_fits(session: Session, fits: Sequence[Fit]) -> None:
    session.insert("fits", [asdict(fit) for fit in fits])


def fits(session: Session, experiment: str) -> list[Fit]:
    return [Fit(**row) for row in session.rows("SELECT * FROM fits WHERE experiment = ?", experiment)]
