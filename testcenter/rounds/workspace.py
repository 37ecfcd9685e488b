"""The folders in which models run, and the locks that keep two runs out of one."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.names import slug
from testcenter.rounds.progress import Progress
from testcenter.sandbox import folders
from testcenter.sandbox.isolation import Isolation, available
from testcenter.store.database import Database

WORKING_FOLDER = ".testcenter"


@dataclass(frozen=True)
class Workspace:
    """Where models run. `private` is the folder that they must not see."""

    isolation: Isolation
    private: Path
    work: Path
    environments: Path

    @classmethod
    def of(cls, database: Database, work: Path) -> "Workspace":
        return cls(available(), database.folder.resolve(), work, environments_folder(database))


def environments_folder(database: Database) -> Path:
    return database.folder.resolve() / WORKING_FOLDER / "environments"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    work = Path(tempfile.mkdtemp(prefix="testcenter-")).resolve()
    try:
        yield work
    finally:
        folders.remove(work)


@contextmanager
def exclusively(database: Database, experiment: str | None, progress: Progress) -> Iterator[Path]:
    """Waits for any other run of the experiment, or with None any other report. Lends an empty folder."""
    home = database.folder.resolve() / WORKING_FOLDER
    home.mkdir(exist_ok=True)
    work = home / ("report" if experiment is None else f"run-{slug(experiment)}")
    # Opened for reading, which is enough to lock a file that another account made.
    with os.fdopen(os.open(home / f"{work.name}.lock", os.O_RDONLY | os.O_CREAT, 0o666)) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            progress.note(
                f"Waiting for another {'report' if experiment is None else f'run of {experiment}'}."
            )
            fcntl.flock(lock, fcntl.LOCK_EX)
        folders.remove(work)  # what a killed run left
        work.mkdir(mode=0o770)
        try:
            yield work
        finally:
            folders.remove(work)
