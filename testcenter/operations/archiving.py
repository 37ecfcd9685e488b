"""A center as one file, to deposit or to keep as a backup, and the way back."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from testcenter import __version__
from testcenter.core.chain import Trust
from testcenter.core.errors import InputError
from testcenter.core.signing import Key
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import center_archive
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import exclusively, scratch_folder
from testcenter.sandbox import folders
from testcenter.scoring.zones import zone_probabilities
from testcenter.store import dumps, experiments, ledger, restorations, signatures, turns, verification
from testcenter.store.database import FILE_NAME, Database

_KEY, _DRAFT = f"files/{signatures.KEY_FILE}", ".restoring"
_NOT_EMPTY = "restore makes a new center, and this is not an empty folder."
_NUMBERS = pa.list_(pa.float64())
_VALUES = pa.schema(
    {
        "experiment": pa.string(),
        "entrant": pa.string(),
        "round_start": pa.timestamp("us", "UTC"),
        "rate_by_cell": _NUMBERS,
        "rate_by_magnitude": _NUMBERS,
        "zone_probability": _NUMBERS,
    }
)


def archive(
    database: Database,
    path: Path,
    own_files: Sequence[str],
    *,
    private: bool,
    now: datetime,
    progress: Progress,
    values: bool = True,
) -> str:
    """Returns the head of the chain. `own_files` name what the operator may keep beside the store.

    `values` adds the forecasts in a form that needs no testcenter, which takes most of the time.
    """
    if path.suffix.lower() != ".zip":
        raise InputError("an archive is a zip file, so its name must end in .zip.", path)
    with exclusively(database, "an archive", progress) if database.is_writable else scratch_folder() as work:
        with database.reading(lengthy=True) as session:
            seals = [seal for seal, _ in ledger.chain(session)]
            if not private and (hidden := [seal.issue.cutoff for seal in seals if not seal.is_public(now)]):
                raise InputError(
                    f"the center holds uploads that are hidden until {iso(max(hidden))}. "
                    "Make a public archive then, or a backup now with --private."
                )
            about = {
                "format": dumps.dump(session, work, private=private),
                "release": __version__,
                "made_at": iso(now),
                "seals": len(seals),
                "head": ledger.head(session)[1],
                "public_key": signatures.public_key(session),
                "experiments": list(experiments.texts(session)),
            }
            names = experiments.names(session)
            entrants = [e for name in experiments.texts(session) for e in experiments.entrants(session, name)]
        if values:
            _write_values([Campaign.load(database, n).until(len(seals)) for n in names], work / "tables")
        authors = sorted({author for entrant in entrants for author in entrant.model.manifest.authors})
        folders.fill(work, center_archive.describe(about, authors))
        for name in own_files:
            source = database.folder / name
            entries = [source, *source.rglob("*")]
            folders.fill(
                work / "files",
                {str(f.relative_to(database.folder)): f.read_bytes() for f in entries if f.is_file()},
            )
        key = database.folder / signatures.KEY_FILE
        secrets = {_KEY: key.read_bytes()} if private and key.exists() else {}
        center_archive.write_bundle(work, about, path, secrets, private=private)
    return str(about["head"])


def restore(
    path: Path,
    folder: Path,
    own_files: Sequence[str],
    key_file: Path | None,
    finish: Callable[[Database], None],
) -> None:
    """The center appears whole and verified, or not at all. `finish` works on it once it has its key.

    The key is written once, to its place, so a kill leaves no copy, and the next attempt clears what it left.
    """
    existed = folder.exists()
    if existed and not folder.is_dir():
        raise InputError(_NOT_EMPTY, folder)
    folder.mkdir(parents=True, exist_ok=True)
    work = folder / _DRAFT
    with turns.turn(folder):
        _clear_attempt(folder, own_files)
        if any(folder.iterdir()):
            raise InputError(_NOT_EMPTY, folder)
        try:
            parts, draft = work / "parts", work / "center"
            parts.mkdir(parents=True)
            draft.mkdir()
            manifest, secrets = center_archive.unpack_bundle(path, parts, [_KEY])
            key = _key(key_file.read_bytes(), key_file) if key_file else _key(secrets.get(_KEY), path)
            _make_store(path, manifest, parts, draft, key)
            for name in (name for name in own_files if (parts / "files" / name).exists()):
                shutil.move(parts / "files" / name, folder / name)
            if key is not None:
                signatures.write_key(folder, key)
                (draft / signatures.KEY_FILE).symlink_to((folder / signatures.KEY_FILE).absolute())
            finish(Database(draft))
            for file in turns.files(draft / FILE_NAME):
                file.rename(folder / file.name)
        except BaseException:
            _clear_attempt(folder, own_files)
            if not existed:
                folder.rmdir()
            raise
        folders.remove(work)


def _clear_attempt(folder: Path, own_files: Sequence[str]) -> None:
    """A folder that has a draft and no store was empty before that attempt."""
    drafts = list(folder.glob(f"{_DRAFT}*"))
    if drafts and not (folder / FILE_NAME).exists():
        names = (*own_files, signatures.KEY_FILE, f".{signatures.KEY_FILE}.new", f"{FILE_NAME}.wal")
        for entry in (*(folder / name for name in names), *drafts):
            folders.remove(entry) if entry.is_dir() else entry.unlink(missing_ok=True)


def _make_store(path: Path, manifest: Mapping[str, Any], parts: Path, draft: Path, key: Key | None) -> None:
    try:
        dumps.restore(parts, manifest["format"], draft)
    except InputError as error:
        raise InputError(error.cause, path) from None
    with Database(draft).writing() as session:
        checked = verification.verify(session, Trust(key=key.public if key else None))
        if checked.problems or checked.head != manifest["head"]:
            first = next(iter(checked.problems), "its chain has another head than its manifest says.")
            raise InputError(f"it does not verify, so nothing was restored: {first}", path)
        if experiments.prospective_names(session) and not restorations.hold(session):
            made_at = iso(utc(str(manifest.get("made_at"))))
            restorations.set_hold(session, restorations.Hold(made_at, checked.seals, checked.public_key))


def _key(pem: bytes | None, source: Path) -> Key | None:
    try:
        return None if pem is None else Key.read(pem)
    except ValueError:
        raise InputError("this is not an Ed25519 private key.", source) from None


def _write_values(campaigns: Sequence[Campaign], folder: Path) -> None:
    """The forecasts that count, in a form that needs no testcenter."""
    import pyarrow.parquet as pq

    cells = []
    with pq.ParquetWriter(folder / "forecast_values.parquet", _VALUES, compression="zstd") as writer:
        for campaign in campaigns:
            experiment, names = campaign.experiment, [entrant.name for entrant in campaign.entrants]
            cells.append(
                pa.table(
                    {
                        "experiment": pa.repeat(experiment.name, len(experiment.grid)),
                        **experiment.grid.columns(),
                    }
                )
            )
            for round_, forecasts in campaign.forecasts(campaign.issued, lambda _, names=names: names):  # type: ignore[misc]
                rates = [f.gridded(experiment.grid, experiment.target.magnitudes) for f in forecasts.values()]
                columns = [
                    [experiment.name] * len(rates),
                    list(forecasts),
                    [round_.start] * len(rates),
                    [own and own.by_cell for own in rates],
                    [own and own.by_magnitude for own in rates],
                    [zone_probabilities(forecast, experiment) for forecast in forecasts.values()],
                ]
                writer.write_table(pa.table(columns, schema=_VALUES))
    if cells:
        pq.write_table(pa.concat_tables(cells), folder / "cells.parquet", compression="zstd")
