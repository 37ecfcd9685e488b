"""What the operator keeps beside the store, to shape the site."""

from collections.abc import Mapping
from pathlib import Path

from testcenter.sandbox import folders
from testcenter.store.database import WORKING_FOLDER

TEMPLATES = "templates"
NAMES = ("site.toml", TEMPLATES)
FORMER = Path(WORKING_FOLDER, "before-restore")


def paths(center: Path) -> dict[str, Path]:
    """Each file, by its name within the center."""
    entries = (entry for name in NAMES for entry in (center / name, *(center / name).rglob("*")))
    return {entry.relative_to(center).as_posix(): entry for entry in sorted(entries) if entry.is_file()}


def read(center: Path) -> dict[str, bytes]:
    return {name: path.read_bytes() for name, path in paths(center).items()}


def replace(center: Path, files: Mapping[str, bytes]) -> bool:
    """Replaces the operator's files, keeping the old ones in `FORMER`. Returns whether any differed."""
    former = read(center)
    if former == files:
        return False
    folders.fill(center / FORMER, former)
    for name in former:
        (center / name).unlink()
    folders.fill(center, files)
    return True
