"""Keeping keys, stores and private archives out of what is published."""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from testcenter.archives import operator_files
from testcenter.core.errors import InputError
from testcenter.formats.proofs import center_archive, proof
from testcenter.store.database import FILE_NAME
from testcenter.store.signatures import KEY_FILE

KEY_IN_ARCHIVE = f"files/{KEY_FILE}"
_SITE = "site"
_PUBLISHED = (_SITE, operator_files.TEMPLATES)
_WITHHELD = "withheld"


def check_not_published(path: Path, what: str, center: Path | None = None) -> None:
    """Refuses a place in any center's site or templates, or one that the site of `center` links to."""
    resolved = Path(os.path.realpath(path))
    spellings = (Path(os.path.normpath(path.absolute())), resolved)
    is_inside = any(_is_published(folder) for place in spellings for folder in (place, *place.parents))
    if is_inside or (center and any(map(resolved.is_relative_to, _published_places(center)))):
        raise InputError(
            f"{what} holds the private key, so it cannot lie in the site or its templates. Put it elsewhere.",
            path,
        )


def is_private(path: Path) -> bool:
    """Whether the file is a private key, a center's store or a private archive, under whatever name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(32)
        if start.startswith(b"PK"):
            manifest = center_archive.read_manifest(path)
            return bool(manifest.get("private")) or KEY_IN_ARCHIVE in manifest["files"]
    except (OSError, InputError):
        return False
    return start.startswith(b"-----BEGIN PRIVATE KEY") or path.name.startswith(FILE_NAME)


def withhold(center: Path) -> list[str]:
    """Moves private files, and links that lead to any, out of the site and the templates. Returns notes."""
    if center.resolve().is_relative_to((center / _SITE).resolve()):
        raise InputError(
            "the site would hold the center and its key. Give it a folder of its own.", center / _SITE
        )
    notes = []
    generated = _generated(center / _SITE)
    for path in [path for name in _PUBLISHED for path in _entries(center / name, generated)]:
        if any(map(is_private, _entries(path) if path.is_dir() else [path])):
            (center / _WITHHELD).mkdir(mode=0o700, exist_ok=True)
            target = Path(tempfile.mkdtemp(prefix="", dir=center / _WITHHELD), path.name)
            shutil.move(path, target)
            notes.append(f"warning: {path} is private, so it was moved to {target}.")
    return [*notes, *problems(center)] if notes else []


def problems(center: Path) -> Iterator[str]:
    if (center / _WITHHELD).exists():
        yield (
            f"private files lay in the site, and are now in the center's folder {_WITHHELD}. If others could "
            "read them, run `testcenter key --new`. Then move or delete that folder."
        )


def _is_published(folder: Path) -> bool:
    with suppress(OSError):
        is_of_a_center = folder.name in _PUBLISHED and (folder.parent / FILE_NAME).is_file()
        return is_of_a_center or (folder / proof.HEAD).is_file()
    return False


def _published_places(center: Path) -> Iterator[Path]:
    for folder in (center / name for name in _PUBLISHED):
        for path in (folder, *filter(Path.is_symlink, _entries(folder, _generated(folder)))):
            yield Path(os.path.realpath(path))


def _generated(site: Path) -> set[str]:
    """The paths of the files that the center wrote there itself, and that the next site replaces.

    They are text, since a `Path` for each of thousands of files would take several times as long.
    """
    try:
        return {f"{site}/{name}" for name in json.loads((site / proof.FILES).read_bytes())}
    except (OSError, ValueError, TypeError):
        return set()


def _entries(folder: Path, excluded: Collection[str] = ()) -> Iterator[Path]:
    """The files and links below a folder. `.git` is skipped: `is_private` cannot read its packed files."""
    for parent, subfolders, files in os.walk(folder):
        subfolders[:] = [name for name in subfolders if name != ".git"]
        links = [name for name in subfolders if Path(parent, name).is_symlink()]
        yield from (Path(parent, name) for name in (*files, *links) if f"{parent}/{name}" not in excluded)
