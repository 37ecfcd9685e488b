"""A folder of private archives, each named by its time."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from testcenter.core.errors import InputError
from testcenter.operations.archiving import archive
from testcenter.rounds.progress import Progress
from testcenter.store import turns
from testcenter.store.database import Database

_NAME = "backup-%Y%m%dT%H%M%SZ.zip"


def backups(folder: Path) -> dict[datetime, Path]:
    """The oldest first."""
    kept = {}
    for path in sorted(folder.glob("backup-*.zip")):
        with suppress(ValueError):
            kept[datetime.strptime(path.name, _NAME).replace(tzinfo=UTC)] = path
    return kept


def back_up(
    database: Database, folder: Path, own_files: Sequence[str], keep: int, now: datetime, progress: Progress
) -> Path:
    """Older backups go only once the new one is on the disk."""
    check_folder(folder, database.folder, keep)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for unfinished in folder.glob(".backup-*.part"):
        unfinished.unlink()
    path = folder / now.strftime(_NAME)
    archive(database, path, own_files, private=True, now=now, progress=progress, values=False)
    turns.sync_to_disk(path)
    turns.sync_to_disk(folder)
    older = [other for other in backups(folder).values() if other != path]
    for other in older[: max(0, len(older) + 1 - keep)]:
        other.unlink()
    return path


def check_folder(folder: Path, center: Path, keep: int) -> None:
    if keep < 1:
        raise InputError("at least one backup must be kept.")
    if folder.resolve().is_relative_to((center / "site").resolve()):
        raise InputError("a backup holds the private key, so it cannot lie in the site.", folder)
