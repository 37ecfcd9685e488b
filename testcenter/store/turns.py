"""Who may use the store's file, and when. A writer waits briefly for readers, then leaves them a snapshot.

A writer holds the lock on the folder throughout. A reader holds it only to join the lock on `READERS`, so
no reader can start while a writer waits. If readers or a DuckDB client stay, the writer puts a copy of the
file in its place: they keep the old one, which no name leads to any more.
"""

import fcntl
import logging
import os
import secrets
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from testcenter.core import times

READERS = ".testcenter.readers"
_ALIAS = ".testcenter.reading-"
_GRACE_SECONDS = 2.0
_COPIED_A_SECOND = 200e6  # bytes
_NOTABLE_SECONDS = 5.0


@dataclass(eq=False)
class Wait:
    """A visit of this process that had to wait."""

    folder: Path
    cause: str
    since: datetime
    begun: float
    ended: float | None = None

    def tell(self, text: str) -> None:
        if self not in _waits.copy():
            _waits.append(self)
        logging.getLogger("testcenter").warning("%s", text, extra={"fields": {"event": "wait"}})

    @property
    def seconds(self) -> float:
        return (self.ended or time.monotonic()) - self.begun


_waits: deque[Wait] = deque(maxlen=20)


def waits(folder: Path) -> list[dict[str, Any]]:
    """The latest that were logged, the newest first."""
    return [
        {"cause": w.cause, "since": w.since, "seconds": round(w.seconds, 1), "over": w.ended is not None}
        for w in reversed(_waits.copy())
        if w.folder == folder
    ]


@contextmanager
def waiting(folder: Path, cause: str) -> Iterator[Wait]:
    """Logs the wait if it lasts."""
    wait = Wait(folder, cause, times.now(), time.monotonic())
    timer = threading.Timer(_NOTABLE_SECONDS, lambda: wait.tell(f"Waiting for the store: {wait.cause}."))
    timer.daemon = True
    timer.start()
    try:
        yield wait
    finally:
        timer.cancel()
        wait.ended = time.monotonic()


@contextmanager
def turn(folder: Path, kind: int = fcntl.LOCK_EX) -> Iterator[None]:
    """Holds the lock on the center's folder, after waiting for whoever has it."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            with waiting(folder, "another command is writing"):
                fcntl.flock(handle, kind)
        yield
    finally:
        os.close(handle)


@contextmanager
def among_readers(folder: Path) -> Iterator[Callable[[], bool]]:
    """Joins the readers, for whom writers wait.

    Yields a function that says whether writers still wait for this reader. They do not once a writer has put
    a copy in the store's place.
    """
    with ExitStack() as stack:
        lock = None
        with turn(folder), suppress(FileNotFoundError, PermissionError):
            lock = stack.enter_context((folder / READERS).open("rb"))
            fcntl.flock(lock, fcntl.LOCK_SH)
        if lock is None:  # nothing has written here yet, and perhaps nothing can
            stack.enter_context(turn(folder, fcntl.LOCK_SH))
        yield lambda: lock is None or os.fstat(lock.fileno()).st_nlink > 0


def has_readers(folder: Path) -> bool:
    """Whether any reader is in the store. Only the writer whose turn it is may ask."""
    try:
        handle = os.open(folder / READERS, os.O_RDONLY)
    except (FileNotFoundError, PermissionError):
        with suppress(OSError):  # without the file, readers keep the lock on the folder
            _renew_readers(folder)
        return False
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(handle)
    return False


def grace_seconds(store: Path) -> float:
    """A large store takes long to copy, so its writer is more patient."""
    return _GRACE_SECONDS + store.stat().st_size / _COPIED_A_SECOND


def files(store: Path) -> list[Path]:
    """The store's write-ahead log, if it has one, and the store."""
    store = store.resolve()
    return [path for path in (store.with_name(f"{store.name}.wal"), store) if path.exists()]


def stamp(store: Path) -> tuple[tuple[int, int, int], ...]:
    """A mark of the store's files that changes with every write. Taking it does not open the store."""
    marks = []
    for path in files(store):
        with suppress(FileNotFoundError):
            status = path.stat()
            marks.append((status.st_ino, status.st_size, status.st_mtime_ns))
    return tuple(marks)


def leave_snapshot(store: Path) -> None:
    """Replaces the store by a copy. The two are equal, so a kill at any moment loses nothing."""
    before = stamp(store)
    copies = {path: path.with_name(f".{path.name}.copy") for path in files(store)}
    try:
        for path, copy in copies.items():
            copy.unlink(missing_ok=True)
            copy.touch(0o600)
            shutil.copy(path, copy)
            for owner in (-1, path.stat().st_uid):  # only root may give a file away
                with suppress(PermissionError):
                    os.chown(copy, owner, path.stat().st_gid)
            sync_to_disk(copy)
        if stamp(store) != before:
            raise OSError("a DuckDB client is writing to the store")
        _renew_readers(store.parent)
        for path, copy in copies.items():
            copy.replace(path)
        sync_to_disk(store.resolve().parent)
    finally:
        for leftover in (*copies.values(), *store.parent.glob(f"{_ALIAS}*")):
            leftover.unlink(missing_ok=True)


@contextmanager
def other_name(store: Path) -> Iterator[Path]:
    """Yields a hard link to the store, or the store's own path if this account cannot make one.

    In one process DuckDB lets no writer open a name that a reader has opened, even if it is another file now.
    """
    alias = store.with_name(f"{_ALIAS}{secrets.token_hex(8)}")
    names = {path: Path(f"{alias}.wal") if path.suffix == ".wal" else alias for path in files(store)}
    try:
        try:
            for path, name in names.items():
                os.link(path, name)
        except OSError:
            alias = store
        yield alias
    finally:
        for name in names.values():
            with suppress(OSError):
                name.unlink()


def sync_to_disk(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _renew_readers(folder: Path) -> None:
    (folder / READERS).unlink(missing_ok=True)
    (folder / READERS).touch()
    (folder / READERS).chmod(0o644)
