"""Forecasts that their authors make elsewhere and send in. The first good one for a round is final."""

import io
import json
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, Entry, Experiment
from testcenter.core.model import Kind, Limits, Manifest
from testcenter.core.packing import digest, pack, sha256
from testcenter.core.schedule import Round
from testcenter.core.seal import UPLOADED, Seal
from testcenter.core.signing import statement
from testcenter.core.times import iso, short
from testcenter.formats.compressed.archives import read_archive
from testcenter.formats.models.model_folder import ModelFolder
from testcenter.rounds import enrolment
from testcenter.rounds.inputs import Inputs
from testcenter.rounds.steps import Record, forecast_record
from testcenter.sandbox.runner import Outcome
from testcenter.store import blobs, experiments, ledger, models, signatures, tokens
from testcenter.store.database import Database, Session

MAX_UNPACKED_MB = 256
_FILES = ("forecast.csv", "forecast.parquet", "zones.csv", "zones.parquet", "forecast.json", "explain.json")


class NotAllowed(InputError):
    """The token is unknown or revoked, or is another entrant's."""


class Closed(InputError):
    """The round takes no upload: its deadline has passed, it is not open yet, or it has one."""


@dataclass(frozen=True)
class Upload:
    experiment: str
    entrant: str
    when: datetime  # any time in the round
    token: str
    body: bytes


def invite(
    session: Session,
    experiment: Experiment,
    name: str,
    kind: Kind | None,
    authors: Sequence[str],
    now: datetime,
) -> str:
    """Enters `name` unless it is entered, and returns its new token."""
    entrant = next((e for e in experiments.entrants(session, experiment.name) if e.name == name), None)
    if entrant is None:
        if kind not in (None, "grid", "catalogs", "zones"):
            raise InputError(f"the kind is grid, catalogs or zones, not {quote(kind)}.")
        about = {"name": name, "kind": kind or "grid", "authors": list(authors)}
        manifest = Manifest(
            **about,  # type: ignore[arg-type]
            version=f"upload-{digest(about)[:8]}",
            command=(),
            description="Its authors upload each forecast. The center holds none of its code.",
            limits=Limits(max_output_mb=MAX_UNPACKED_MB),
            upload=True,
        )
        folder = ModelFolder(manifest, pack({"upload.json": json.dumps(about).encode()}, {"executable": []}))
        if not models.already_held(session, folder):
            models.add(session, folder, now, bundled=False)
        enrolment.enter(session, experiment, Entry(f"{name}@{manifest.version}", name), now)
    elif not entrant.model.manifest.upload:
        raise InputError(f"{quote(name)} is a model that the center runs, so it takes no uploads.")
    elif entrant.withdrawn_at is not None:
        raise InputError(f"{quote(name)} has withdrawn. Invite it under another name.")
    elif kind not in (None, entrant.model.manifest.kind) or (
        authors and tuple(authors) != entrant.model.manifest.authors
    ):
        raise InputError(f"{quote(name)} is entered already, so its kind and authors cannot change.")
    return tokens.issue(session, experiment.name, name, now)


def receive(
    database: Database, upload: Upload, clock: Callable[[], datetime], *, dry_run: bool
) -> dict[str, Any]:
    """Checks and seals an upload, and returns its receipt. Sent again, it gets the same receipt."""
    with database.reading() as session:
        experiment, entrant = _admitted(session, upload)
        round_ = _round(experiment, upload.when)
        if ledger.find(session, experiment.name, entrant.name, round_.start) is None:
            _check_open(experiment, entrant, round_, clock())
    files = _files(upload.body)
    # The salt keeps a rival from finding a short forecast by trying values against the published seal.
    hashes = {"salt": secrets.token_hex(16), **{name: sha256(content) for name, content in files.items()}}
    record = _record(experiment, entrant, round_, Outcome(files, ""), hashes)
    issue = record.issue
    if issue.reason is not None:
        raise InputError(issue.reason)
    if dry_run:
        return {
            "valid": True,
            "sha256": issue.sha256,
            "round_start": iso(round_.start),
            "deadline": iso(round_.cutoff),
        }
    with database.writing() as session:
        if _admitted(session, upload)[0].sha256 != issue.experiment_sha256:
            raise Closed("the experiment changed while the upload was read. Send it again.")
        if (seal := ledger.find(session, experiment.name, entrant.name, round_.start)) is None:
            blobs.put(session, record.blobs)
            (seal,) = ledger.seal(session, [issue], clock(), prospective=True)
            _check_open(experiment, entrant, round_, seal.sealed_at)
        elif seal.issue.sha256 != issue.sha256:
            _check_open(experiment, entrant, round_, clock())
            raise Closed(
                f"the round from {short(round_.start)} has your forecast already, and a seal is final."
            )
        return _receipt(session, seal)


def absent(experiment: Experiment, entrant: Entrant, round_: Round) -> Record:
    """The failure of an entrant that sent nothing."""
    return _record(experiment, entrant, round_, Outcome({}, "", "nothing was uploaded by the cut-off."), {})


def _admitted(session: Session, upload: Upload) -> tuple[Experiment, Entrant]:
    if tokens.holder(session, upload.token) != (upload.experiment, upload.entrant):
        raise NotAllowed("this token is not good for this entrant.")
    experiment = experiments.load(session, upload.experiment)
    return experiment, experiments.entrant(session, upload.experiment, upload.entrant)


def _round(experiment: Experiment, when: datetime) -> Round:
    schedule = experiment.schedule
    index = schedule.index_of(when)
    if index < 0 or (schedule.count is not None and index >= schedule.count):
        raise InputError(f"{quote(experiment.name)} has no round that holds {short(when)}.")
    return schedule[index]


def _check_open(experiment: Experiment, entrant: Entrant, round_: Round, now: datetime) -> None:
    if entrant.withdrawn_at is not None or round_.start < entrant.first_round:
        raise Closed(f"{quote(entrant.name)} takes no part in the round from {short(round_.start)}.")
    if now >= round_.cutoff:
        raise Closed(f"uploads for the round from {short(round_.start)} closed at {iso(round_.cutoff)}.")
    if (coming := experiment.schedule[experiment.schedule.first_open(now)]) < round_ and coming.cutoff > now:
        raise Closed(f"only the next round is open, the one from {short(coming.start)}.")


def _files(body: bytes) -> dict[str, bytes]:
    """The forecast file itself, or a zip of what a hosted model would write."""
    if not body.startswith(b"PK"):
        return {"forecast.parquet" if body.startswith(b"PAR1") else "forecast.csv": body}
    members = read_archive(io.BytesIO(body), "the upload", MAX_UNPACKED_MB * 2**20)
    files = {name.rpartition("/")[2]: member.content for name, member in members.items()}
    for name in files:
        if name not in _FILES or len(files) < len(members):
            raise InputError(f"a zip holds each of {', '.join(_FILES)} once at most, and nothing else.", name)
    return files


def _record(
    experiment: Experiment, entrant: Entrant, round_: Round, outcome: Outcome, hashes: Mapping[str, str]
) -> Record:
    inputs = Inputs({}, 0, hashes, "{}")
    return forecast_record(experiment, entrant, round_, inputs, outcome, fit=None, isolation=UPLOADED)


def _receipt(session: Session, seal: Seal) -> dict[str, Any]:
    key = signatures.signer(session)
    signature = key.sign(statement("seal", seal.sequence, seal.hash))
    return {"seal": seal.hash, **seal.record, "public_key": key.public, "signature": signature}
