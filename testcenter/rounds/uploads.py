"""Forecasts that their authors make elsewhere and send in. One can be replaced until its deadline."""

import io
import json
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, Entry, Experiment
from testcenter.core.forecast import Forecast
from testcenter.core.model import Kind, Limits, Manifest, ModelFolder
from testcenter.core.packing import digest, pack, sha256
from testcenter.core.schedule import Round
from testcenter.core.times import iso, short
from testcenter.formats.compressed import unpacking
from testcenter.formats.compressed.archives import read_archive
from testcenter.formats.compressed.expansion import FORECASTS, MAX_RATIO
from testcenter.formats.files import Source
from testcenter.formats.forecasts.binary import is_binary
from testcenter.formats.tables.parquet import is_parquet
from testcenter.rounds import enrolment, upload_checks
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.file_entrants import store_stand_in
from testcenter.rounds.inputs import Inputs
from testcenter.rounds.steps import Record, checked, issue_record
from testcenter.sandbox.runner import Outcome
from testcenter.seals.seal import UPLOADED, Seal
from testcenter.seals.signing import statement
from testcenter.store import blobs, experiments, ledger, signatures, tokens
from testcenter.store.database import Database, Session

MAX_UNPACKED_MB = 256
ROUNDS_AHEAD = 31  # that are open beyond the next
_FILES = (
    "forecast.csv",
    "forecast.parquet",
    "forecast.npy",
    "forecast.csep",
    "zones.csv",
    "zones.parquet",
    "zones.npy",
    "forecast.json",
    "explain.json",
)


class NotAllowed(InputError):
    """The token is unknown or revoked, or is another entrant's."""


class Closed(InputError):
    """The round takes no upload: its deadline has passed, it is too far ahead, or it has one."""


@dataclass(frozen=True)
class Upload:
    experiment: str
    entrant: str
    when: datetime  # any time in the round
    token: str
    body: bytes
    replace: bool = False
    rounds_ahead: int = ROUNDS_AHEAD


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
        version = add_uploader(session, name, kind or "grid", authors, now).version
        enrolment.enter(session, experiment, Entry(f"{name}@{version}", name), now)
    elif not entrant.model.manifest.upload:
        raise InputError(f"{quote(name)} is a model that the center runs, so it takes no uploads.")
    elif entrant.withdrawn_at is not None:
        raise InputError(f"{quote(name)} has withdrawn. Invite it under another name.")
    elif kind not in (None, entrant.model.manifest.kind) or (
        authors and tuple(authors) != entrant.model.manifest.authors
    ):
        raise InputError(f"{quote(name)} is entered already, so its kind and authors cannot change.")
    return tokens.issue(session, experiment.name, name, now)


def add_uploader(session: Session, name: str, kind: Kind, authors: Sequence[str], now: datetime) -> Manifest:
    """Stores the model that stands for a team, unless it is stored."""
    about = {"name": name, "kind": kind, "authors": list(authors)}
    manifest = Manifest(
        **about,  # type: ignore[arg-type]
        version=f"upload-{digest(about)[:8]}",
        command=(),
        description="Its authors upload each forecast. The center holds none of its code.",
        limits=Limits(max_output_mb=MAX_UNPACKED_MB),
        upload=True,
    )
    folder = ModelFolder(manifest, pack({"upload.json": json.dumps(about).encode()}, {"executable": []}))
    store_stand_in(session, folder, now)
    return manifest


def receive(
    database: Database, upload: Upload, clock: Callable[[], datetime], *, dry_run: bool
) -> dict[str, Any]:
    """Checks and seals an upload, and returns its receipt. Sent again, it gets the same receipt."""

    def check_open(now: datetime) -> None:
        _check_open(experiment, entrant, round_, now, upload.rounds_ahead)

    with database.reading() as session:
        experiment, entrant = _admitted(session, upload)
        round_ = _round(experiment, upload.when)
        earlier = ledger.find(session, experiment.name, entrant.name, round_.start)
        if earlier is None:
            check_open(clock())
    files = _files(upload.body)
    # The salt keeps a rival from finding a short forecast by trying values against the published seal.
    hashes = {"salt": secrets.token_hex(16), **{name: sha256(content) for name, content in files.items()}}
    outcome, content = checked(Outcome(files, ""), experiment, entrant, round_)
    record = issue_record(experiment, entrant, round_, Inputs(hashes), outcome, content, isolation=UPLOADED)
    issue = record.issue
    if issue.reason is not None:
        raise InputError(issue.reason)
    if dry_run:
        forecast = Forecast.from_bytes(record.content(issue.sha256))
        review = upload_checks.review(database, experiment, round_, forecast, files.get("explain.json"))
        if earlier is not None and earlier.issue.sha256 != issue.sha256:
            check_open(clock())
            if not upload.replace:
                review["warnings"].append(_has_one(round_))
        when = {"round_start": iso(round_.start), "deadline": iso(round_.cutoff)}
        return {"valid": True, "sha256": issue.sha256, **when, **review}
    with database.writing() as session:
        if _admitted(session, upload)[0].sha256 != issue.experiment_sha256:
            raise Closed("the experiment changed while the upload was read. Send it again.")
        earlier = ledger.find(session, experiment.name, entrant.name, round_.start)
        if earlier is not None:
            explained_anew = upload.replace and earlier.issue.explain_sha256 != issue.explain_sha256
            if earlier.issue.sha256 == issue.sha256 and not explained_anew:
                return _receipt(session, earlier)
            check_open(clock())
            if not upload.replace:
                raise Closed(_has_one(round_))
        blobs.put(session, record.blobs)
        (seal,) = ledger.seal(
            session, [issue], clock(), prospective=True, replaces=earlier.hash if earlier else None
        )
        check_open(seal.sealed_at)
        return _receipt(session, seal)


def hosted_input(database: Database, upload: Upload) -> bytes:
    """A zip of what a hosted model gets for the upload's round, from the catalog as it is now."""
    with database.reading() as session:
        experiment, entrant = _admitted(session, upload)
    campaign = Campaign.load(database, experiment.name)
    return upload_checks.input_zip(campaign, entrant, _round(experiment, upload.when))


def _has_one(round_: Round) -> str:
    return f"the round from {short(round_.start)} has your forecast already. ?replace=true supersedes it."


def absent(experiment: Experiment, entrant: Entrant, round_: Round) -> Record:
    """The failure of an entrant that sent nothing."""
    outcome = Outcome({}, "", "nothing was uploaded by the cut-off.")
    return issue_record(experiment, entrant, round_, Inputs({}), outcome, isolation=UPLOADED)


def _admitted(session: Session, upload: Upload) -> tuple[Experiment, Entrant]:
    if tokens.holder(session, upload.token) != (upload.experiment, upload.entrant):
        raise NotAllowed("this token is not good for this entrant.")
    experiment = experiments.load(session, upload.experiment)
    return experiment, experiments.entrant(session, upload.experiment, upload.entrant)


def _round(experiment: Experiment, when: datetime) -> Round:
    if (round_ := experiment.schedule.round_at(when)) is None:
        raise InputError(f"{quote(experiment.name)} has no round that holds {short(when)}.")
    return round_


def _check_open(experiment: Experiment, entrant: Entrant, round_: Round, now: datetime, ahead: int) -> None:
    if entrant.withdrawn_at is not None or round_.start < entrant.first_round:
        raise Closed(f"{quote(entrant.name)} takes no part in the round from {short(round_.start)}.")
    if now >= round_.cutoff:
        raise Closed(f"uploads for the round from {short(round_.start)} closed at {iso(round_.cutoff)}.")
    last = experiment.schedule[experiment.schedule.first_open(now + timedelta(microseconds=1)) + ahead]
    if last < round_:
        raise Closed(f"the last round that is open yet is the one from {short(last.start)}.")


def _files(body: bytes) -> dict[str, bytes]:
    """The forecast file itself, or a zip of what a hosted model would write."""
    if not body.startswith(b"PK"):
        return {_name_of(Source("the upload", body)): body}
    max_bytes = min(MAX_UNPACKED_MB * 2**20, max(FORECASTS.size, MAX_RATIO * len(body)))
    members = read_archive(io.BytesIO(body), "the upload", max_bytes)
    files = {name.rpartition("/")[2]: member.content for name, member in members.items()}
    for name in files:
        if name not in _FILES or len(files) < len(members):
            raise InputError(f"a zip holds each of {', '.join(_FILES)} once at most, and nothing else.", name)
        if unpacking.is_stream(files[name]) or unpacking.is_zip(files[name]):
            raise InputError("it is packed, and so is the zip around it. Put it in the zip unpacked.", name)
    remedy = "zip it with no compression"
    unpacking.check_expansion("the upload", list(files.values()), len(body), FORECASTS, remedy)
    return files


def _name_of(body: Source) -> str:
    if is_parquet(body):
        return "forecast.parquet"
    if body.data.startswith(b"\x93NUMPY"):
        return "forecast.npy"
    return "forecast.csep" if is_binary(body) or unpacking.is_stream(body.data) else "forecast.csv"


def _receipt(session: Session, seal: Seal) -> dict[str, Any]:
    key = signatures.signer(session)
    signature = key.sign(statement("seal", seal.sequence, seal.hash))
    return {"seal": seal.hash, **seal.record, "public_key": key.public, "signature": signature}
