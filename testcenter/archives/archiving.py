"""A center as one file, to deposit or to keep as a backup, and the way back."""

import os
import shutil
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from urllib.parse import quote_from_bytes

import pyarrow as pa

from testcenter import __version__
from testcenter.archives import operator_files
from testcenter.archives.private_files import KEY_IN_ARCHIVE, check_not_published, is_private
from testcenter.core.errors import InputError
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import center_archive
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import exclusively, scratch_folder
from testcenter.sandbox import folders
from testcenter.scoring.zones import zone_probabilities
from testcenter.seals.chain import Trust
from testcenter.seals.signing import Key
from testcenter.store import dumps, experiments, ledger, restorations, signatures, turns, verification
from testcenter.store.database import FILE_NAME, Database, check_path

_DRAFT = ".restoring"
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
    *,
    private: bool,
    now: datetime,
    progress: Progress,
    values: bool = True,
) -> str:
    """Writes the center as a zip, and returns the head of its chain.

    `values` adds the forecasts in a form that needs no testcenter, which takes most of the time.
    """
    if path.suffix.lower() != ".zip":
        raise InputError("an archive is a zip file, so its name must end in .zip.", path)
    if private:
        check_not_published(path, "a private archive", database.folder)
    files = _operator_files(database.folder, private=private)
    with exclusively(database, "an archive", progress) if database.is_writable else scratch_folder() as work:
        with database.reading(lengthy=True) as session:
            seals = [seal for seal, _ in ledger.chain(session)]
            hidden = [seal.issue.cutoff for seal in seals if not seal.is_public(now)]
            if hidden and not private:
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
        folders.fill(work / "files", files)
        key = database.folder / signatures.KEY_FILE
        secrets = {KEY_IN_ARCHIVE: key.read_bytes()} if private and key.exists() else {}
        center_archive.write_bundle(work, about, path, secrets, private=private)
    return str(about["head"])


def _operator_files(center: Path, *, private: bool) -> dict[str, bytes]:
    """A zip has only UTF-8 names, so in any other name the bytes beyond ASCII are spelt like `%E9`."""
    files = {}
    for name, path in operator_files.paths(center).items():
        if not private and is_private(path):
            raise InputError("this is private, and the archive would publish it. Move it elsewhere.", path)
        is_utf8 = name.encode(errors="replace").decode() == name
        files[name if is_utf8 else quote_from_bytes(os.fsencode(name))] = path.read_bytes()
    return files


def restore(
    path: Path, folder: Path, key_file: Path | None, recover: Callable[[Database], None] | None
) -> None:
    """The center appears whole and verified, or not at all. `recover` works on it once it has its key.

    The key is written only to its final place, so a kill leaves no stray copy of it. The next attempt clears
    whatever else a kill left.
    """
    check_path(folder)
    check_not_published(folder, "a center")
    existed = folder.exists()
    if existed and not folder.is_dir():
        raise InputError(_NOT_EMPTY, folder)
    folder.mkdir(parents=True, exist_ok=True)
    work = folder / _DRAFT
    with turns.turn(folder):
        _clear_attempt(folder)
        if any(folder.iterdir()):
            raise InputError(_NOT_EMPTY, folder)
        try:
            draft, key = unpack(path, work, key_file, to_recover=recover is not None)
            if key is not None:
                signatures.write_key(folder, key)
                (draft / signatures.KEY_FILE).symlink_to((folder / signatures.KEY_FILE).absolute())
            if recover is not None:
                recover(Database(draft))
            _move_operator_files(draft, folder)
            for file in turns.files(draft / FILE_NAME):
                file.rename(folder / file.name)
        except BaseException:
            _clear_attempt(folder)
            if not existed:
                folder.rmdir()
            raise
        folders.remove(work)


def _clear_attempt(folder: Path) -> None:
    """Removes what an unfinished restore left. A folder with a draft and no store was empty before it."""
    drafts = list(folder.glob(f"{_DRAFT}*"))
    if drafts and not (folder / FILE_NAME).exists():
        names = (
            *operator_files.NAMES,
            signatures.KEY_FILE,
            f".{signatures.KEY_FILE}.new",
            f"{FILE_NAME}.wal",
        )
        for entry in (*(folder / name for name in names), *drafts):
            if entry.is_dir():
                folders.remove(entry)
            else:
                entry.unlink(missing_ok=True)


def unpack(path: Path, work: Path, key_file: Path | None, *, to_recover: bool) -> tuple[Path, Key | None]:
    """Makes a verified center below `work`. Returns its folder, and its key, which is not written there."""
    parts = work / "parts"
    draft = work / "center"
    parts.mkdir(parents=True)
    draft.mkdir()
    manifest, secrets = center_archive.unpack_bundle(path, parts, [KEY_IN_ARCHIVE])
    key = _key(key_file.read_bytes(), key_file) if key_file else _key(secrets.get(KEY_IN_ARCHIVE), path)
    try:
        dumps.restore(parts, manifest["format"], draft)
    except InputError as error:
        raise InputError(error.cause, path) from None
    with Database(draft).writing() as session:
        checked = verification.verify(session, Trust(key=key.public if key else None))
        if checked.problems or checked.head != manifest["head"]:
            first = next(iter(checked.problems), "its chain has another head than its manifest says.")
            raise InputError(f"it does not verify, so it cannot be restored: {first}", path)
        if (to_recover or experiments.prospective_names(session)) and not restorations.hold(session):
            made_at = iso(utc(str(manifest.get("made_at"))))
            restorations.set_hold(session, restorations.Hold(made_at, checked.seals, checked.public_key))
    _move_operator_files(parts / "files", draft)
    return draft, key


def _move_operator_files(source: Path, target: Path) -> None:
    for name in operator_files.NAMES:
        if (source / name).exists():
            shutil.move(source / name, target / name)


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
            experiment = campaign.experiment
            names = [entrant.name for entrant in campaign.entrants]
            name_column = pa.repeat(experiment.name, len(experiment.grid))
            cells.append(pa.table({"experiment": name_column, **experiment.grid.columns()}))
            for round_, forecasts in campaign.forecasts(campaign.issued, lambda _, names=names: names):  # type: ignore[misc]
                rates = [f.gridded(experiment.grid, experiment.target.magnitudes) for f in forecasts.values()]
                columns = [
                    [experiment.name] * len(rates),
                    list(forecasts),
                    [round_.start] * len(rates),
                    [gridded.by_cell if gridded else None for gridded in rates],
                    [gridded.by_magnitude if gridded else None for gridded in rates],
                    [zone_probabilities(forecast, experiment) for forecast in forecasts.values()],
                ]
                writer.write_table(pa.table(columns, schema=_VALUES))
    if cells:
        pq.write_table(pa.concat_tables(cells), folder / "cells.parquet", compression="zstd")
