"""A center as one file, to deposit or to keep as a backup, and the way back."""

import shutil
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import pyarrow as pa

from testcenter import __version__
from testcenter.core.chain import Trust
from testcenter.core.errors import InputError
from testcenter.core.signing import Key
from testcenter.core.times import iso
from testcenter.formats.proofs import center_archive
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import exclusively
from testcenter.sandbox import folders
from testcenter.scoring.zones import zone_probabilities
from testcenter.store import dumps, experiments, ledger, signatures, verification
from testcenter.store.database import FILE_NAME, Database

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
) -> str:
    """Returns the head of the chain. `own_files` name what the operator may keep beside the store."""
    if path.suffix.lower() != ".zip":
        raise InputError("an archive is a zip file, so its name must end in .zip.", path)
    with exclusively(database, "an archive", progress) as work:
        with database.reading() as session:
            seals = [seal for seal, _ in ledger.chain(session)]
            if not private and (hidden := [seal.issue.cutoff for seal in seals if not seal.is_public(now)]):
                raise InputError(
                    f"the center holds uploads that are hidden until {iso(max(hidden))}. "
                    "Make a public archive then, or a backup now with --private."
                )
            about = {
                "format": dumps.dump(session, work),
                "release": __version__,
                "made_at": iso(now),
                "seals": len(seals),
                "head": ledger.head(session)[1],
                "public_key": signatures.public_key(session),
                "experiments": list(experiments.texts(session)),
            }
            names = experiments.names(session)
            entrants = [e for name in experiments.texts(session) for e in experiments.entrants(session, name)]
        _write_values([Campaign.load(database, name).until(len(seals)) for name in names], work / "tables")
        authors = sorted({author for entrant in entrants for author in entrant.model.manifest.authors})
        folders.fill(work, center_archive.describe(about, authors))
        for name in (*own_files, *[signatures.KEY_FILE] * private):
            source = database.folder / name
            entries = [source, *source.rglob("*")]
            folders.fill(
                work / "files",
                {str(f.relative_to(database.folder)): f.read_bytes() for f in entries if f.is_file()},
            )
        center_archive.write_bundle(work, about, path, private=private)
    return str(about["head"])


def restore(path: Path, folder: Path, own_files: Sequence[str], key_file: Path | None) -> bool:
    """The center appears whole and verified, or not at all. Returns whether it has its key."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("restore makes a new center, and this is not an empty folder.", folder)
    folder.absolute().parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix=".restoring-", dir=folder if folder.exists() else folder.absolute().parent
    ) as work:
        parts, draft = Path(work, "parts"), Path(work, "center")
        parts.mkdir()
        draft.mkdir()
        manifest = center_archive.unpack_bundle(path, parts)
        try:
            dumps.restore(parts, manifest["format"], draft)
        except InputError as error:
            raise InputError(error.cause, path) from None
        for name in (name for name in own_files if (parts / "files" / name).exists()):
            shutil.move(parts / "files" / name, draft / name)
        if key_file is not None or (parts / "files" / signatures.KEY_FILE).is_file():
            signatures.write_key(draft, _key(key_file or parts / "files" / signatures.KEY_FILE))
        with Database(draft).reading() as session:
            checked = verification.verify(session, Trust())
        if checked.problems or checked.head != manifest["head"]:
            first = next(iter(checked.problems), "its chain has another head than its manifest says.")
            raise InputError(f"it does not verify, so nothing was restored: {first}", path)
        folder.mkdir(exist_ok=True)
        for item in sorted(draft.iterdir(), key=lambda item: item.name == FILE_NAME):
            item.rename(folder / item.name)
    return (folder / signatures.KEY_FILE).exists()


def _key(path: Path) -> Key:
    try:
        return Key.read(path.read_bytes())
    except ValueError:
        raise InputError("this is not an Ed25519 private key.", path) from None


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
