"""The folders in which models run, and the locks that keep two runs out of one."""

import fcntl
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.names import slug
from testcenter.rounds.progress import Progress
from testcenter.sandbox import folders
from testcenter.sandbox.environment import Builder, account_cache
from testcenter.sandbox.isolation import Isolation, available
from testcenter.store.database import WORKING_FOLDER, Database


@dataclass(frozen=True)
class Workspace:
    """Where models run. `private` is the folder that they must not see.

    `temporary` is for trying a model, and leaves nothing in a center. The model whose hash is `debugged`
    gets the terminal. `before_step` is called with the entrant, the step and the input files of each step.
    """

    isolation: Isolation
    private: Path
    work: Path
    environments: Path
    other_environments: Path | None = None
    temporary: bool = False
    debugged: str | None = None
    before_step: Callable[..., None] | None = None

    @classmethod
    def of(cls, database: Database, work: Path) -> "Workspace":
        return cls(
            available(), database.folder.resolve(), work, environments_folder(database), account_cache()
        )

    @classmethod
    def for_trial(cls, work: Path, database: Database | None = None) -> "Workspace":
        """It leaves nothing in a center. Environments go to the account's cache, for the next trial."""
        private = database.folder.resolve() if database else work
        others = environments_folder(database) if database else None
        return cls(
            available(), private, work, account_cache() or work / "environments", others, temporary=True
        )

    def builder(self, note: Callable[[str], None]) -> Builder:
        return Builder(
            self.isolation, self.private, self.environments, self.other_environments, not self.temporary, note
        )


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
    """Takes the experiment's lock, or with None the lock for writing the site. Yields an empty folder."""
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
