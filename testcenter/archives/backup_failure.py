"""Why the last scheduled backup failed. It is kept beside the store, since the store may be the cause."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from testcenter.store.database import WORKING_FOLDER

_FILE = Path(WORKING_FOLDER, "backup-failure.txt")


def remember(center: Path, problem: str) -> None:
    with suppress(OSError):  # a full disk is a problem of its own
        (center / _FILE).parent.mkdir(exist_ok=True)
        (center / _FILE).write_text(problem, encoding="utf-8")


def forget(center: Path) -> None:
    with suppress(OSError):
        (center / _FILE).unlink()


def problems(center: Path) -> Iterator[str]:
    with suppress(OSError):
        yield (center / _FILE).read_text(encoding="utf-8", errors="replace") or "backup failed."
