"""The versions of models' further inputs. They are only ever added."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime

from testcenter.core.data import Cutting, DataVersion
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.schedule import Period
from testcenter.seals.seal import Seal
from testcenter.store import blobs
from testcenter.store.session import Session, json_text

SEAL_KEY = "data:"  # among a seal's inputs, this and a name give the hash of the version that was cut


def names(session: Session) -> list[str]:
    return session.column("SELECT DISTINCT name FROM data_versions ORDER BY 1")


def versions(session: Session, name: str, *, required: bool = True) -> list[DataVersion]:
    rows = session.rows("SELECT * EXCLUDE (sha256) FROM data_versions WHERE name = ? ORDER BY version", name)
    if required and not rows:
        raise InputError(
            f"there is no data {quote(name)}. {suggest(name, names(session))} "
            "`testcenter data import NAME FILE` adds some."
        )
    for row in rows:
        row["delay"] = Period.parse(row["delay"])
        row["cutting"] = Cutting(**json.loads(row["cutting"])) if row["cutting"] else None
        row["files"] = tuple(sorted(json.loads(row["files"]).items()))
    return [DataVersion(**row) for row in rows]


def add(session: Session, draft: DataVersion, contents: Sequence[blobs.Blob]) -> DataVersion:
    """Stores `draft` as the next version. If it only repeats a stored version, returns that one instead."""
    held = versions(session, draft.name, required=False)
    for old in held if draft.known_at else held[-1:]:
        if replace(draft, version=old.version, imported_at=old.imported_at) == old:
            return old
    version = replace(draft, version=len(held) + 1)
    blobs.put(session, contents)
    row: dict[str, str | int | datetime | None] = {**vars(version), "sha256": version.sha256}
    row |= {"delay": str(version.delay), "files": json_text(dict(version.files))}
    row["cutting"] = json_text(asdict(version.cutting)) if version.cutting else None
    session.insert("data_versions", [row])
    return version


def load(session: Session, version: DataVersion) -> dict[str, bytes]:
    contents = blobs.get(session, (digest for _, digest in version.files))
    return {name: contents[digest] for name, digest in version.files}


def named_by(inputs: str) -> Mapping[str, str]:
    """By name, the hash of each version that a seal's or a fit's `inputs` were cut from."""
    hashes = json.loads(inputs).items()
    return {key.removeprefix(SEAL_KEY): digest for key, digest in hashes if key.startswith(SEAL_KEY)}


def problems(session: Session, seals: Sequence[Seal]) -> Iterator[str]:
    claimed = set(session.column("SELECT sha256 FROM data_versions"))
    stored = blobs.sizes(session)
    intact = set()
    for name in names(session):
        try:
            held = versions(session, name)
        except (ValueError, AttributeError, TypeError):
            yield f"the data {name} was edited."
            continue
        for version in held:
            if version.sha256 in claimed and all(digest in stored for _, digest in version.files):
                intact.add(version.sha256)
            else:
                yield f"version {version.version} of the data {name} was edited."
    # A seal that was edited is reported with the chain.
    for seal in (seal for seal in seals if f'"{SEAL_KEY}' in seal.issue.inputs):
        try:
            lost = [name for name, digest in named_by(seal.issue.inputs).items() if digest not in intact]
        except (ValueError, AttributeError, TypeError):
            continue
        yield from (f"a version of the data {name} that models were given is gone." for name in lost)
