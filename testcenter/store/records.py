"""Sets of waveform records. An import adds a version, and nothing is ever changed in place."""

import json
import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from testcenter.core.errors import InputError, printable, quote, suggest
from testcenter.core.packing import digest, sha256
from testcenter.core.records import FEATURES, Origin, Record, Window
from testcenter.core.times import iso
from testcenter.seals.seal import Seal
from testcenter.store import signatures
from testcenter.store.schema.json_columns import SETTINGS
from testcenter.store.session import Session

_AS_GIVEN = ("event", "station", "channel", "network", "p_time", "pick", "flag", "reason", "start")
_OF_ORIGIN = ("longitude", "latitude", "depth_km", "magnitude")
_OF_VERSION = """
    SELECT * EXCLUDE (record_set, version) FROM record_revisions WHERE record_set = ? AND version = ?
"""


def names(session: Session) -> list[str]:
    return session.column("SELECT DISTINCT record_set FROM record_versions ORDER BY 1")


def versions(session: Session, name: str) -> dict[int, str]:
    """The hash of each version, which covers those before it."""
    query = "SELECT version, sha256 FROM record_versions WHERE record_set = ? ORDER BY version"
    if not (by_version := dict(session.execute(query, name).fetchall())):
        raise InputError(
            f"there is no record set {quote(name)}. {suggest(name, names(session))} "
            "`testcenter records import NAME PATH...` makes one."
        )
    return by_version


def history(session: Session, name: str) -> list[tuple[int, Record]]:
    """Every revision of every record, oldest first, with its version."""
    rows = session.rows("SELECT * FROM record_revisions WHERE record_set = ? ORDER BY version", name)
    return [(row["version"], _from_row(row)) for row in rows]


def add(session: Session, name: str, records: Sequence[Record], when: datetime) -> int:
    """Returns the new version."""
    signatures.signer(session)
    earlier = versions(session, name) if name in names(session) else {0: ""}
    version = max(earlier) + 1
    rows = [to_row(record) for record in records]
    session.insert("record_revisions", [{"record_set": name, "version": version, **row} for row in rows])
    content = _version_hash(rows, earlier[version - 1])
    session.insert(
        "record_versions", [{"record_set": name, "version": version, "imported_at": when, "sha256": content}]
    )
    signatures.sign(session, "records", content)
    return version


def is_the_same(one: Record, other: Record) -> bool:
    """Whether two records are equal, apart from the files that they came from."""
    return {**to_row(one), "source": ""} == {**to_row(other), "source": ""}


def version_used(seal: Seal) -> tuple[int, str]:
    """The version that a warning seal's inputs were cut from, and its hash."""
    version, content = json.loads(seal.issue.inputs)["record_set"]
    return int(version), str(content)


def problems(session: Session, seals: Sequence[Seal]) -> Iterator[str]:
    """What was edited, among the records and the versions that these seals of the chain used."""
    stored = {}
    for name in names(session):
        previous = ""
        for version, content in versions(session, name).items():
            if _version_hash(session.rows(_OF_VERSION, name, version), previous) != content:
                yield f"version {version} of the record set {name} was edited."
            stored[name, version] = previous = content
    for name in session.column(
        "SELECT DISTINCT record_set FROM record_revisions "
        "ANTI JOIN record_versions USING (record_set, version)"
    ):
        yield f"the record set {name} holds records that belong to none of its versions."
    query = (
        f"SELECT experiment, {SETTINGS} ->> 'records' FROM experiment_settings WHERE json_valid({SETTINGS})"
    )
    sets = dict(session.execute(query).fetchall())
    for seal in seals:
        if not (name := sets.get(seal.issue.experiment, "")):
            continue
        try:
            version, content = version_used(seal)
        except (ValueError, TypeError, KeyError):
            continue  # the seal was edited, which the chain shows
        if stored.get((name, version)) != content:
            yield f"version {version} of the record set {name} is not the one that models were given."


def _version_hash(rows: Sequence[dict[str, Any]], previous: str) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            return sha256(value)
        if isinstance(value, datetime):
            return iso(value)
        return value.hex() if isinstance(value, float) else value

    return digest([previous, *sorted(digest({key: plain(row[key]) for key in row}) for row in rows)])


def to_row(record: Record) -> dict[str, Any]:
    origin, window = record.origin, record.window
    numbers = {
        **{key: getattr(origin, key, math.nan) for key in _OF_ORIGIN},
        **{key: getattr(window, key, math.nan) for key in ("rate_hz", "distance_km")},
        **dict(zip(FEATURES, window.features if window else [math.nan] * len(FEATURES), strict=True)),
        "s_minus_p": record.s_minus_p,
    }
    return {
        **{key: getattr(record, key) for key in _AS_GIVEN},
        **{key: float(value) + 0.0 if math.isfinite(value) else None for key, value in numbers.items()},
        "event_time": origin and datetime.fromtimestamp(origin.time, UTC),
        "source": printable(record.source),
        "samples": window and window.acceleration.astype("<f4").tobytes(),
    }


def _from_row(row: dict[str, Any]) -> Record:
    def number(key: str) -> float:
        return math.nan if row[key] is None else row[key]

    origin = window = None
    if row["event_time"] is not None:
        numbers: dict[str, Any] = {key: number(key) for key in _OF_ORIGIN}
        origin = Origin(row["event_time"].timestamp(), **numbers)
    if row["samples"] is not None:
        samples = np.frombuffer(row["samples"], "<f4")
        window = Window(row["rate_hz"], samples, number("distance_km"), tuple(map(number, FEATURES)))
    given = {key: row[key] for key in (*_AS_GIVEN, "source")}
    return Record(**given, origin=origin, s_minus_p=number("s_minus_p"), window=window)
