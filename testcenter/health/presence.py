"""The lock that lets one service run in a center, and tells others that it does."""

import fcntl
import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from testcenter.core.errors import CenterError
from testcenter.core.times import utc
from testcenter.store.database import WORKING_FOLDER

_LOCK = Path(WORKING_FOLDER, "service.lock")


@contextmanager
def claimed(center: Path) -> Iterator[None]:
    """Holds the lock, or raises if another service does. The system frees it however the process ends."""
    (center / _LOCK).parent.mkdir(exist_ok=True)
    with (center / _LOCK).open("a") as lock:
        for _ in range(10):  # a look by `running_service` holds it for a moment
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.05)
        else:
            other = running_service(center) or {}
            raise CenterError(f"a service already runs in {center}: process {other.get('pid', 'unknown')}.")
        yield


def announce(center: Path, about: Mapping[str, Any]) -> None:
    with suppress(OSError):  # a full disk must not keep the service from starting
        (center / _LOCK).write_text(json.dumps(about))


def running_service(center: Path) -> dict[str, Any] | None:
    """What the running service announced of itself, or None if no service runs."""
    with suppress(FileNotFoundError), (center / _LOCK).open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            with suppress(ValueError):
                return dict(json.load(lock))
            return {}
    return None


def last_run_once(center: Path) -> datetime | None:
    """When `serve --once` began, if that was the last service here."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        about = json.loads((center / _LOCK).read_text())
        return utc(about["since"]) if about["once"] else None
    return None
