"""The files that a site holds so that a restored center can catch up with it. Secrets are encrypted."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from testcenter.archives import operator_files
from testcenter.core.changes import Change
from testcenter.core.packing import pack, sha256, unpack
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import proof
from testcenter.seals.seal import Seal
from testcenter.seals.signing import Key
from testcenter.store import blobs, changes, enrolments, experiments, models, restorations, signatures
from testcenter.store.database import Session
from testcenter.store.enrolments import Row
from testcenter.verification.site_check import Published

MAX_BYTES = 20 * 2**20  # of a model, or of the operator's files: web hosts refuse files that are much larger


@dataclass(frozen=True)
class SiteExperiment:
    """An experiment as the site lists it. `settings` is the text that its seals cover."""

    settings: str
    added_at: datetime
    changes: Sequence[Change]
    entries: Sequence[Row]


@dataclass(frozen=True)
class Secrets:
    """What only the key opens. `seals` are the hidden uploads' records, and `contents` are by hash."""

    contents: Mapping[str, bytes]
    seals: Mapping[str, Mapping[str, Any]]
    enrolments: Mapping[str, Sequence[Row]]
    models: Sequence[Row] = field(default_factory=list)
    operator_files: str | None = None  # the hash of them, packed
    uploaders: Sequence[Sequence[Any]] = ()  # on a site without `models`: the name, kind and authors of each


def for_site(session: Session, chain: Sequence[Seal], now: datetime) -> dict[str, bytes]:
    files = {proof.EXPERIMENTS: _experiments_text(session)}
    if hold := restorations.hold(session):
        files[proof.UNFINISHED] = f"This site is from a backup of {hold.archived_at}.\n".encode()
    if restored := restorations.all_restorations(session):
        files[proof.RESTORATIONS] = json.dumps([asdict(r) for r in restored], indent=2).encode()
        settings = blobs.intact(session, {seal.issue.experiment_sha256 for seal in chain})
        files |= {proof.CONTENT + digest: text for digest, text in settings.items()}
    if (key := signatures.read_key(session.folder)) is not None:
        files |= {name: _encrypted(key, content) for name, content in _secrets(session, chain, now).items()}
    return files


def read_experiments(site: Published) -> dict[str, SiteExperiment] | None:
    """The site's experiments. None if it has no list of them, as before store format 5."""
    if (text := site.file(proof.EXPERIMENTS)) is None:
        return None
    return {
        name: SiteExperiment(
            (site.file(proof.CONTENT + listed["sha256"]) or b"").decode(),
            utc(listed["added_at"]),
            [Change(row["kind"], row["value"], utc(row["changed_at"])) for row in listed["changes"]],
            listed["entrants"],
        )
        for name, listed in json.loads(text).items()
    }


def read_secrets(site: Published, key: Key | None) -> Secrets | None:
    """None if the site has no secrets, or if this key does not open them."""
    if key is None or (packed := _decrypted(key, site.file(proof.PRIVATE))) is None:
        return None
    contents, about = unpack(packed)
    return Secrets(contents, **about)


def read_secret_content(site: Published, key: Key, digest: str) -> bytes | None:
    """A model, or the operator's files. None if the site was not given them."""
    return _decrypted(key, site.file(proof.PRIVATE_CONTENT + digest))


def _experiments_text(session: Session) -> bytes:
    added_at = experiments.times_added(session)
    listing = {
        name: {
            "sha256": sha256(text.encode()),
            "added_at": added_at[name],
            "changes": [asdict(change) for change in changes.of(session, name)],
            "entrants": enrolments.entries(session, name),
        }
        for name, text in experiments.texts(session).items()
    }
    return json.dumps(listing, indent=1, default=iso).encode()


def _secrets(session: Session, chain: Sequence[Seal], now: datetime) -> dict[str, bytes]:
    """The files to encrypt, by path. What seldom changes has its own file, which then stays the same."""
    imported = {model.sha256 for model in models.all_models(session) if model.manifest.imported}
    sizes = blobs.sizes(session)
    entered = [row for row in enrolments.entered_models(session) if row["sha256"] not in imported]
    separate = blobs.intact(
        session, (row["sha256"] for row in entered if sizes.get(row["sha256"], 0) <= MAX_BYTES)
    )
    hidden = [seal for seal in chain if not seal.is_public(now)]
    about: dict[str, Any] = {
        "seals": {seal.hash: seal.record for seal in hidden},
        "enrolments": enrolments.private_rows(session),
        "models": entered,
    }
    if sum(path.stat().st_size for path in operator_files.paths(session.folder).values()) <= MAX_BYTES:
        packed = pack(operator_files.read(session.folder))
        about["operator_files"] = sha256(packed)
        separate[about["operator_files"]] = packed
    hashes = [h for s in hidden for h in (s.issue.sha256, s.issue.explain_sha256, s.issue.log_sha256) if h]
    files = {proof.PRIVATE_CONTENT + digest: content for digest, content in separate.items()}
    return files | {proof.PRIVATE: pack(blobs.get(session, hashes), about)}


def _encrypted(key: Key, content: bytes) -> bytes:
    blob = blobs.Blob.of(content)
    return key.encrypt(blob.size.to_bytes(8) + blob.compressed)


def _decrypted(key: Key, encrypted: bytes | None) -> bytes | None:
    if (plain := key.decrypt(encrypted or b"")) is None:
        return None
    return blobs.Blob("", int.from_bytes(plain[:8]), plain[8:]).content()
