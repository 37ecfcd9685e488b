"""Doing one task. Each is a command that an operator could have typed."""

import logging
import threading
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from testcenter.center import Center
from testcenter.core.times import iso
from testcenter.health.notices import Notice
from testcenter.intake.watching import has_news
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import PendingNote, Progress
from testcenter.service.logs import log
from testcenter.service.planning import Task
from testcenter.service.settings import Settings
from testcenter.sources import webhook
from testcenter.store import notices
from testcenter.store.database import Database


class Stopped(BaseException):
    """The service is stopping."""


@dataclass(frozen=True)
class Result:
    """What to tell the operator of models that failed for good, and of those that will be tried again."""

    failure: str | None = None
    retrying: str | None = None


class _Logged(Progress):
    """Logs a task's notes, and ends the task at its next pause once the service is stopping."""

    def __init__(self, task: Task, stop: threading.Event) -> None:
        self._task = task
        self._stop = stop
        self._thread = threading.get_ident()
        self.notes: list[str] = []

    def advance(self, steps: int = 1) -> None:
        self.pause(0)

    def note(self, text: str) -> None:
        self.notes.append(text)
        log(self._task.kind, text, subject=self._task.subject)

    def pause(self, seconds: float) -> None:
        if threading.get_ident() == self._thread and self._stop.wait(seconds):
            raise Stopped


def carry_out(task: Task, folder: Path, settings: Settings, clock: Clock, stop: threading.Event) -> Result:
    begun = time.monotonic()
    progress = _Logged(task, stop)
    center = Center(folder, progress=progress, clock=clock)

    def done(message: str, level: int = logging.INFO, **fields: Any) -> None:
        seconds = round(time.monotonic() - begun, 2)
        log(task.kind, message, level=level, subject=task.subject, seconds=seconds, **fields)

    if task.kind == "sync":
        if task.watched is None or has_news(Database(folder), task.subject, task.watched, clock, progress):
            last = center.sync_catalog(task.subject, since=task.since).version
            counts = {"added": last.added, "revised": last.revised, "removed": last.removed}
            done("synced.", version=last.version, through=last.through, **counts)
    elif task.kind == "timestamp":
        stamp = center.timestamp(settings.timestamp_authority or "")
        done("timestamped.", stamped_at=stamp.time, authority=stamp.authority)
    elif task.kind == "publish":
        center.report()
        done("published.")
    elif task.kind == "backup":
        done("backed up.", path=center.back_up(settings.backups or "", keep=settings.keep_backups))
    elif task.kind == "notify":
        for notice in task.notices:
            _notify(Database(folder), notice, clock)
        done("notified.")
    else:
        # A retrospective run leaves the other cores to those with deadlines.
        jobs = settings.jobs if task.has_deadline else 1
        ran = center.run(task.subject, jobs=jobs, allow_unsandboxed=settings.allow_unsandboxed)
        has_trouble = ran.failed or ran.late or ran.retrying
        done("ran.", logging.WARNING if has_trouble else logging.INFO, **asdict(ran))
        notes = " ".join(note for note in progress.notes if not isinstance(note, PendingNote))
        failure = f"{task.subject}: {ran.failed} failed, {ran.late} late. {notes}"
        retrying = f"{task.subject}: {ran.retrying} to be tried again. {notes}"
        return Result(failure if ran.failed or ran.late else None, retrying if ran.retrying else None)
    return Result()


def _notify(database: Database, notice: Notice, clock: Clock) -> None:
    hook = notice.hook
    details = {"entrant": hook.entrant, "round_start": iso(notice.round_start)}
    webhook.post(hook.url, notice.event, hook.experiment, clock(), notice.message, **details)
    with database.writing() as session:
        notices.mark_sent(session, hook, notice.round_start, notice.event)
