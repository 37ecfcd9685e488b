"""A folder of private archives, which several centers may share. Each is named by its time and its center."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from testcenter.archives import backup_failure
from testcenter.archives.archiving import archive, unpack
from testcenter.archives.private_files import check_not_published
from testcenter.core.errors import CenterError, InputError
from testcenter.core.packing import digest
from testcenter.formats.proofs.center_archive import read_manifest
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import exclusively, scratch_folder
from testcenter.store import ledger, signatures, turns
from testcenter.store.database import Database

_NAME = "backup-%Y%m%dT%H%M%SZ-{}.zip"


def last_made(database: Database, folder: Path, now: datetime) -> datetime | None:
    """The time of the center's newest backup there. One that is dated after `now` does not count."""
    return next(
        (made_at for made_at, _ in _backups(database, folder, _mark(database)) if made_at <= now), None
    )


def back_up(database: Database, folder: Path, keep: int, now: datetime, progress: Progress) -> Path:
    """A backup gets its name, and older ones go, only once it is on the disk and is known to restore."""
    check_folder(folder, database.folder, keep)
    with database.reading() as session:
        public_key = signatures.public_key(session)
    if public_key is not None:  # else backups without the key would replace those that have it
        signatures.matching_key(database.folder, public_key)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    mark = _mark(database)
    path = folder / now.strftime(_NAME.format(mark))
    draft = folder / f".{path.name}"
    with exclusively(database, "a backup", progress) if database.is_writable else scratch_folder() as work:
        for unfinished in folder.glob(f".*backup-*-{mark}.zip*"):
            unfinished.unlink()
        earlier = [other for _, other in _backups(database, folder, mark)]
        if path.exists() and path not in earlier:
            raise InputError("this is no backup of this center, so it is not replaced. Try again.", path)
        try:
            archive(database, draft, private=True, now=now, progress=progress, values=False)
            turns.sync_to_disk(draft)
            _check(draft, work)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        turns.sync_to_disk(folder)
        older = [other for other in earlier if other != path]
        for other in older[keep - 1 :]:
            other.unlink()
    backup_failure.forget(database.folder)
    return path


def check_folder(folder: Path, center: Path, keep: int) -> None:
    if keep < 1:
        raise InputError("at least one backup must be kept.")
    check_not_published(folder, "a backup", center)


def _check(draft: Path, work: Path) -> None:
    """Raises unless the archive makes a center that verifies. `work` is an empty folder to try that in."""
    try:
        unpack(draft, work, None, to_recover=False)
    except InputError as error:
        raise CenterError(f"the new backup was dropped, and the older ones stay: {error.cause}") from None


def _mark(database: Database) -> str:
    """A hash of the center's key and path. So it differs for another center, and for a copy of this one."""
    with database.reading() as session:
        return digest([signatures.public_key(session), str(database.folder.resolve())])[:12]


def _backups(database: Database, folder: Path, mark: str) -> Iterator[tuple[datetime, Path]]:
    """This center's backups, the newest first. One with seals that the center lacks is not among them."""
    for path in sorted(folder.glob(f"backup-*-{mark}.zip"), reverse=True):
        try:
            made_at = datetime.strptime(path.name, _NAME.format(mark)).replace(tzinfo=UTC)
            head = read_manifest(path)["head"]
        except (ValueError, OSError):
            continue
        with database.reading() as session:
            is_in_chain = ledger.has_had_head(session, head)
        if is_in_chain:
            yield made_at, path
