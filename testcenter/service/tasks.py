"""Doing one task. Each is a command that an operator could have typed."""

import logging
import threading
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from testcenter.center import Center
from testcenter.core.times import iso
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
    def __init__(self, task: Task, stop: threading.Event) -> None:
        self._task, self._stop, self._thread = task, stop, threading.get_ident()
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
    progress, begun = _Logged(task, stop), time.monotonic()
    center = Center(folder, progress=progress, clock=clock)

    def done(message: str, level: int = logging.INFO, **fields: object) -> None:
        seconds = round(time.monotonic() - begun, 2)
        log(task.kind, message, level=level, bug=False, subject=task.subject, seconds=seconds, **fields)

    if task.kind == "sync":
        if task.watched is not None and not has_news(
            Database(folder), task.subject, task.watched, clock, progress
        ):
            return Result()
        last = center.sync_catalog(task.subject, since=task.since).version
        done(
            "synced.",
            **{name: getattr(last, name) for name in ("version", "through", "added", "revised", "removed")},
        )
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
            hook, start = notice.hook, notice.round_start
            more = {"entrant": hook.entrant, "round_start": iso(start)}
            webhook.post(hook.url, notice.event, hook.experiment, clock(), notice.message, **more)
            with Database(folder).writing() as session:
                notices.mark_sent(session, hook, start, notice.event)
        done("notified.")
    else:
        # A retrospective run leaves the other cores to those with deadlines.
        jobs = settings.jobs if task.has_deadline else 1
        ran = center.run(task.subject, jobs=jobs, allow_unsandboxed=settings.allow_unsandboxed)
        done(
            "ran.", logging.WARNING if ran.failed or ran.late or ran.retrying else logging.INFO, **asdict(ran)
        )
        said = " ".join(note for note in progress.notes if not isinstance(note, PendingNote))
        return Result(
            f"{task.subject}: {ran.failed} failed, {ran.late} late. {said}"
            if ran.failed or ran.late
            else None,
            f"{task.subject}: {ran.retrying} to be tried again. {said}" if ran.retrying else None,
        )
    return Result()
