"""A center's archive: a zip with a manifest of its files' hashes, and a description for a data repository."""

import hashlib
import json
import shutil
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.core.packing import sha256
from testcenter.formats.compressed.unpacking import DAMAGE
from testcenter.formats.errors import refusing
from testcenter.formats.files import replacing

MANIFEST = "manifest.json"
README = """\
# An archive of a testcenter

Made on {made_at} by testcenter {release}. Experiments: {experiments}.

It holds {seals:,} sealed forecasts and failures. The head of their chain is `{head}`, and the center's
Ed25519 public key is `{public_key}`.

| Path | Holds |
|---|---|
| `tables/` | Forecasts, scores, events, models and entrants as Parquet. Times are UTC |
| `tables/forecast_values.parquet` | Expected events by cell and by magnitude, and zone probabilities |
| `tables/cells.parquet` | Each experiment's cells, in the order of those lists |
| `store/` | The center's own tables, with every model's code and every raw catalog download |
| `files/` | The operator's own files, if any |
| `manifest.json` | The SHA-256 of every file |

To check it, and to make every forecast again:

    testcenter restore THIS.zip center
    testcenter -C center verify --key {public_key} --rerun
"""


def describe(about: Mapping[str, Any], authors: Sequence[str]) -> dict[str, bytes]:
    """The README, and a draft of the metadata that Zenodo asks for."""
    experiments = ", ".join(about["experiments"]) or "none"
    deposit = {
        "upload_type": "dataset",
        "title": f"Sealed earthquake forecasts and their scores: {experiments}",
        "description": f"{about['seals']:,} sealed forecasts, with their models, catalogs and scores.",
        "publication_date": about["made_at"][:10],
        "version": about["head"][:16],
        "creators": [{"name": name} for name in authors],
        "keywords": ["earthquake forecasting", "CSEP"],
    }
    return {
        "README.md": README.format(**{**about, "experiments": experiments}).encode(),
        "zenodo.json": json.dumps(deposit, indent=2, ensure_ascii=False).encode(errors="replace"),
    }


def write_bundle(
    folder: Path, about: Mapping[str, Any], path: Path, secrets: Mapping[str, bytes], *, private: bool
) -> None:
    """`secrets` are files that are never to lie in `folder`."""
    files = {
        entry.relative_to(folder).as_posix(): entry for entry in sorted(folder.rglob("*")) if entry.is_file()
    }
    hashes = {name: _hash(entry) for name, entry in files.items()}
    hashes |= {name: sha256(content) for name, content in secrets.items()}
    manifest = {**about, "private": private, "files": hashes}
    with replacing(path) as file:
        if private and Path(file.name).is_file():
            Path(file.name).chmod(0o600)
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(MANIFEST, json.dumps(manifest, indent=2), zipfile.ZIP_DEFLATED)
            for name, entry in files.items():
                archive.write(
                    entry, name, zipfile.ZIP_STORED if name.endswith(".parquet") else zipfile.ZIP_DEFLATED
                )
            for name, content in secrets.items():
                archive.writestr(name, content)


def read_manifest(path: Path) -> dict[str, Any]:
    with _opened(path) as (_, manifest):
        return manifest


def unpack_bundle(
    path: Path, folder: Path, secret: Collection[str]
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Checks each file against the manifest. Returns that, and the `secret` files, left unwritten."""
    secrets = {}
    with _opened(path) as (archive, manifest):
        names = [name for name in manifest["files"] if not name.startswith("tables/")]
        if sum(archive.getinfo(name).file_size for name in names) > shutil.disk_usage(folder).free:
            raise InputError("it unpacks to more than the disk has room for.", path)
        for name in names:
            if name in secret:
                with archive.open(name) as file:
                    secrets[name] = file.read(2**16)
            digest = sha256(secrets[name]) if name in secret else _hash(Path(archive.extract(name, folder)))
            if digest != manifest["files"][name]:
                raise InputError(f"{quote(name)} is not as its manifest says.", path)
    return manifest, secrets


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """The zip and its manifest. Any damage that shows while they are in use is bad input."""
    cause = "this is no archive of a center, or it is damaged or cut short."
    damage = (*DAMAGE, KeyError, TypeError, AttributeError)
    with refusing(damage, cause, path), zipfile.ZipFile(path) as archive:
        if archive.getinfo(MANIFEST).file_size > 2**26:
            raise InputError(cause, path)
        manifest: dict[str, Any] = json.loads(archive.read(MANIFEST))
        types = [type(manifest[key]) for key in ("format", "head", "files")]
        if types != [int, str, dict] or manifest["format"] < 1:
            raise InputError(cause, path)
        yield archive, manifest


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
