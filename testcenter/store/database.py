"""Opening the store. DuckDB admits one writer or many readers, so every visit is short and takes turns."""

import math
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import duckdb

from testcenter.core.errors import CenterError, InputError
from testcenter.store import schema, turns
from testcenter.store.coverage import add_missed_holes
from testcenter.store.session import Session, check_text, literal

__all__ = ["FILE_NAME", "WORKING_FOLDER", "Database", "Session", "check_path", "check_text", "new_store"]

FILE_NAME = "testcenter.duckdb"
WORKING_FOLDER = ".testcenter"  # beside the store, for what can be made again
_PATIENCE_SECONDS = 30  # with a DuckDB client that cannot be left a snapshot
# A checkpoint rewrites a table's last row group whole. Small groups keep that cost flat as the store grows.
_FILE_OPTIONS = "ROW_GROUP_SIZE 2048"
_OLDEST_DUCKDB = "v1.4.0"
_NO_DOWNLOADS: dict[str, Any] = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
# DuckDB tells these two failures from others only by its messages.
_IN_THIS_PROCESS = "file handle conflict"
_STRAY_LOG = "WAL checkpoint iteration does not match"
_IDLE_ENGINES = 4
_idle_engines: list[duckdb.DuckDBPyConnection] = []
_inherited_engines: list[duckdb.DuckDBPyConnection] = []


class _Held(Exception):
    """A DuckDB client, which does not know of our turns, is in the way."""


class Database:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / FILE_NAME
        if not self.path.is_file():
            raise InputError(
                f"this folder is not a center: it has no {FILE_NAME}. "
                "Name one with -C DIR, or make one with `testcenter init DIR`.",
                folder,
            )
        check_path(folder)
        self._checked = False
        self._upgraded: tuple[object, tempfile.TemporaryDirectory[str]] | None = None

    @classmethod
    def create(cls, folder: Path) -> "Database":
        """The file appears whole or not at all. A store that is already there is left as it is."""
        check_path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f".{FILE_NAME}.new"
        with turns.turn(folder):
            if not (folder / FILE_NAME).exists():
                for leftover in (draft, draft.with_name(draft.name + ".wal")):
                    leftover.unlink(missing_ok=True)
                with new_store(draft, len(schema.MIGRATIONS)):
                    pass
                draft.rename(folder / FILE_NAME)
        return cls(folder)

    @contextmanager
    def reading(self, *, lengthy: bool = False) -> Iterator[Session]:
        """The store as it is now. A `lengthy` visit holds up no writer, even of this process."""
        with self._enter_reader(lengthy) as (session, current):
            if current:
                yield session
                return
        if not self.is_writable:
            with _connect(self._upgraded_copy(), "READ_ONLY") as session:
                session.folder = self.folder
                yield session
            return
        with self.writing():
            pass
        with self.reading(lengthy=lengthy) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction: all of it is stored, or none."""
        with turns.turn(self.folder), self._enter_writer() as session:
            if not self._is_current(session):
                _migrate(session, len(schema.MIGRATIONS))
            session.execute("BEGIN")
            yield session
            session.execute("COMMIT")

    @property
    def is_writable(self) -> bool:
        return os.access(self.folder, os.W_OK) and os.access(self.path, os.W_OK)

    def _is_current(self, session: Session) -> bool:
        self._checked = self._checked or _format(session, self.path) == len(schema.MIGRATIONS)
        return self._checked

    @contextmanager
    def _enter_reader(self, lengthy: bool) -> Iterator[tuple[Session, bool]]:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            with turns.among_readers(self.folder) as is_waited_for, ExitStack() as stack:
                try:
                    with turns.other_name(self.path) if lengthy else nullcontext(self.path) as name:
                        session = stack.enter_context(_connect(name, "READ_ONLY", called=self.path))
                except _Held as held:
                    if time.monotonic() > deadline:
                        raise CenterError(f"another program holds the store open; close it. {held}") from None
                else:
                    if is_waited_for():
                        yield session, self._is_current(session)
                        return
            if self.is_writable:  # a writer gets a client out of the way
                with self.writing():
                    pass
            else:
                time.sleep(0.1)

    @contextmanager
    def _enter_writer(self) -> Iterator[Session]:
        """Waits for the readers to leave. If they stay too long, leaves them a snapshot and goes on."""
        with ExitStack() as stack:
            with ExitStack() as while_waiting:
                wait = None
                copied = False
                copy_at = turns.grace_seconds(self.path)
                patience = float(_PATIENCE_SECONDS)
                while True:
                    if turns.has_readers(self.folder):
                        cause = "a command is reading"
                        detail = ""
                        patience = math.inf
                    else:
                        try:
                            session = stack.enter_context(_connect(self.path))
                            break
                        except _Held as held:
                            cause = "a DuckDB client has it open"
                            detail = str(held)
                    wait = wait or while_waiting.enter_context(turns.waiting(self.folder, cause))
                    copy_would_help = _IN_THIS_PROCESS not in detail
                    if copy_would_help and wait.seconds > copy_at:
                        copied |= self._leave_snapshot(wait)
                        copy_at = 2 * wait.seconds
                    elif not copy_would_help and wait.seconds > patience:
                        raise CenterError(f"another program holds the store open; close it. {detail}")
                    elif _STRAY_LOG in detail:  # a client has written to a snapshot, and left its log here
                        turns.files(self.path)[0].replace(self.folder / f".{FILE_NAME}.wal.stray")
                    else:
                        time.sleep(min(0.05, 0.001 + wait.seconds / 10))
            if copied:  # from here on DuckDB tells the store's log from the snapshot's
                session.execute("CREATE TABLE snapshot_mark (n INT); DROP TABLE snapshot_mark; CHECKPOINT")
            yield session

    def _leave_snapshot(self, wait: turns.Wait) -> bool:
        try:
            turns.leave_snapshot(self.path)
        except OSError as error:
            cause = f"{wait.cause}, and it cannot be copied: {error.strerror or error}"
            wait.tell(f"Waiting for the store: {cause}.")
            if wait.seconds > _PATIENCE_SECONDS:
                raise CenterError(f"{self.path}: {cause}. End that reader.") from None
            return False
        wait.tell(f"Waited {wait.seconds:.1f} s for the store: {wait.cause}, and now has a snapshot.")
        return True

    def _upgraded_copy(self) -> Path:
        """For a store of an older format that this account cannot write to."""
        if self._upgraded is None or self._upgraded[0] != turns.stamp(self.path):
            home = tempfile.TemporaryDirectory(prefix="testcenter-")
            with turns.turn(self.folder):
                stamp = turns.stamp(self.path)
                for path in turns.files(self.path):
                    name = f"{FILE_NAME}.wal" if path.suffix == ".wal" else FILE_NAME
                    shutil.copyfile(path, Path(home.name, name))
            with Database(Path(home.name)).writing():
                self._upgraded = stamp, home
        return Path(self._upgraded[1].name, FILE_NAME)


@contextmanager
def new_store(path: Path, format_: int) -> Iterator[Session]:
    with _connect(path, f"STORAGE_VERSION '{_OLDEST_DUCKDB}'") as session:
        session.execute("CREATE TABLE store_format AS SELECT 0 AS version")
        _migrate(session, format_)
        yield session


def check_path(folder: Path) -> None:
    check_text(str(folder.absolute()))
    if "?" in str(folder.absolute()):  # DuckDB takes the rest for a URL's query, and misplaces its log
        raise InputError('DuckDB cannot keep a store on a path with a "?". Rename the folder.', folder)


def _format(session: Session, path: Path) -> int:
    try:
        version: int = session.value("SELECT version FROM store_format")
    except duckdb.CatalogException:
        raise InputError("this DuckDB file is not a center's store.", path) from None
    if version > len(schema.MIGRATIONS):
        raise CenterError(
            f"{path}: a newer testcenter wrote this store (format {version}; this release reads up to "
            f"{len(schema.MIGRATIONS)}). Upgrade testcenter."
        )
    return version


def _migrate(session: Session, format_: int) -> None:
    session.execute("BEGIN")
    old_format = session.value("SELECT version FROM store_format")
    for step in schema.MIGRATIONS[old_format:format_]:
        session.execute(step)
    if 0 < old_format < schema.FIRST_WITH_HOLES:
        add_missed_holes(session)
    session.execute("UPDATE store_format SET version = ?", format_)
    session.execute("COMMIT")


@contextmanager
def _connect(path: Path, option: str = "", *, called: Path | None = None) -> Iterator[Session]:
    options = ", ".join(filter(None, ["TYPE duckdb", _FILE_OPTIONS, option]))
    try:
        with _engine(path.parent) as session:
            try:
                session.execute(f"ATTACH {literal(path)} AS center ({options}); USE center")
            except duckdb.Error as error:
                message = str(error).replace(str(path.resolve()), "").replace(str(path.absolute()), "")
                if "lock" in message.lower().split() or _IN_THIS_PROCESS in message or _STRAY_LOG in message:
                    raise _Held(str(error)) from None
                raise
            session.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield session
    except (duckdb.OperationalError, duckdb.FatalException, duckdb.SerializationException) as error:
        cause = str(error).replace(path.name, (called or path).name)
        raise CenterError(f"{called or path}: the store cannot be used: {cause}") from error


@contextmanager
def _engine(folder: Path) -> Iterator[Session]:
    """Yields a session on a DuckDB engine that has no file attached.

    Starting an engine costs four times what a visit does, so one whose visit ended cleanly is kept for the
    next.
    """
    try:
        engine = _idle_engines.pop()
    except IndexError:
        engine = duckdb.connect(config=_NO_DOWNLOADS)
    with ExitStack() as stack:
        stack.enter_context(engine)
        with engine.cursor() as connection:
            session = Session(connection, folder)
            yield session
        if not session.configured and len(_idle_engines) < _IDLE_ENGINES:
            with suppress(duckdb.Error):  # what was committed is in the log, even if it cannot be merged now
                engine.execute("DETACH center")
                stack.pop_all()
                _idle_engines.append(engine)


def _set_engines_aside() -> None:
    """A fork has its parent's engines without their threads, so it can neither use nor close them."""
    _inherited_engines.extend(_idle_engines)
    _idle_engines.clear()


os.register_at_fork(after_in_child=_set_engines_aside)
