"""Starts the tasks that are due, and tries those that fail again.

A look reads the store and starts what is due. APScheduler runs one at every poll, at the next deadline or
retry, and as soon as a task ends. Looks share one thread, so they never overlap.
"""

import concurrent.futures
import logging
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from apscheduler.events import EVENT_JOB_ERROR, EVENT_JOB_EXECUTED, JobExecutionEvent
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler

from testcenter.archives import backup_failure, backups
from testcenter.core import times
from testcenter.core.errors import CenterError
from testcenter.core.schedule import Period
from testcenter.health.status import with_full_disks
from testcenter.rounds.issuing import Clock
from testcenter.service.logs import log
from testcenter.service.planning import Plan, Task
from testcenter.service.settings import Settings
from testcenter.service.tasks import Stopped, carry_out
from testcenter.sources import webhook
from testcenter.sources.http import ServiceError
from testcenter.store import incidents, restorations
from testcenter.store.database import Database

_FIRST_WAIT = timedelta(minutes=1)
_PUBLISH_ANYWAY_SECONDS = 600
_AT_ONCE = datetime(2000, 1, 1, tzinfo=UTC)  # due however the clock is set
_PLAN = Task("plan")  # stands for a look that failed
# One look may wait behind the one that is running. It will see all that a third would, so a third is skipped.
_LOOK = {"executor": "looks", "max_instances": 2, "replace_existing": True}


@dataclass(frozen=True)
class _Setback:
    """A task has failed `count` times in a row, most recently at `since`."""

    count: int
    since: datetime
    not_before: datetime
    cause: str | None  # None where a model or a team's webhook, and not the center, failed
    asked: timedelta  # the wait that another service asked for

    def holds_up(self, task: Task, now: datetime) -> bool:
        """Whether the task must still wait. It need not if the clock was set back, or if it became urgent."""
        end = min(self.not_before, self.since + max(task.longest_wait, self.asked))
        return self.since <= now < end


class _Jobs(BackgroundScheduler):
    """APScheduler, with a job `poll` that keeps its pace when the machine's clock is set."""

    def poll_now(self) -> None:
        with suppress(JobLookupError):  # it has been shut down
            self.modify_job("poll", next_run_time=times.now())

    def _process_jobs(self) -> float:
        """Returns the seconds to sleep. A clock set back an hour would otherwise stop polls for an hour."""
        if (poll := self.get_job("poll")) is None:
            return 0
        if abs(poll.next_run_time - times.now()) > poll.trigger.interval:
            self.poll_now()
        return float(min(super()._process_jobs() or 0, poll.trigger.interval_length))


class Scheduler:
    """It remembers only what is running, done or waiting, by the task's name. A restart may forget all that.

    Only a look starts a task, and a look leaves the entries of running tasks alone, so no lock is needed.
    """

    def __init__(self, folder: Path, settings: Settings, clock: Clock) -> None:
        self._database = Database(folder)
        self._settings = settings
        self._clock = clock
        if settings.backups:
            backups.check_folder(Path(settings.backups), folder, settings.keep_backups)
        else:
            backup_failure.forget(folder)
        self._running: dict[str, Task] = {}
        self._done: dict[str, Hashable] = {}  # the state in which each task last succeeded
        self._setbacks: dict[str, _Setback] = {}
        self._seen: dict[str, Any] = {"looked_at": None, "working": [], "backed_up_at": None}
        self._published = self._looked = time.monotonic()
        self._once = False
        self._stop = threading.Event()
        self._executors = {"looks": ThreadPoolExecutor(1), "default": ThreadPoolExecutor(64)}
        self._alerts = concurrent.futures.ThreadPoolExecutor(8)
        logger = logging.getLogger("testcenter.jobs")
        logger.setLevel(logging.ERROR)  # or it would warn of each look that is skipped
        defaults = {"misfire_grace_time": None, "coalesce": True, "max_instances": 1}
        self._jobs = _Jobs(timezone=UTC, executors=self._executors, job_defaults=defaults, logger=logger)
        self._jobs.add_listener(self._job_ended, EVENT_JOB_EXECUTED | EVENT_JOB_ERROR)

    def start(self) -> None:
        self._jobs.add_job(self._look, "interval", seconds=self._settings.poll_seconds, id="poll", **_LOOK)
        self._jobs.poll_now()
        self._jobs.start()

    def run_once(self, stop: threading.Event, grace_seconds: float) -> list[str]:
        """Works until nothing is due but what has failed, and returns the problems."""
        self._once = True
        self.start()
        try:
            while not stop.is_set() and not self._stop.wait(0.05):
                pass
        finally:
            self.stop(grace_seconds)
        self._alerts.shutdown()
        return list(self.state()["problems"])

    def stop(self, seconds: float) -> bool:
        """Says whether all work ended in that time. What is cut off is done again after a restart."""
        self._stop.set()
        self._jobs.shutdown(wait=False)

        def wait_for_jobs() -> None:  # looks too: the process would abort if it ended inside DuckDB
            for executor in self._executors.values():
                executor.shutdown(wait=True)

        waiter = threading.Thread(target=wait_for_jobs, daemon=True)
        waiter.start()
        waiter.join(seconds)
        return not waiter.is_alive()

    def state(self) -> dict[str, Any]:
        """What the last look saw, the operator's `problems`, and the `causes` that those end in."""
        causes = {name: setback.cause for name, setback in self._setbacks.copy().items() if setback.cause}
        problems = [_problem(name, cause) for name, cause in causes.items()]
        if time.monotonic() - self._looked > 300 + 10 * self._settings.poll_seconds:
            problems.append("the scheduler is stuck.")
        return {**self._seen, "problems": problems, "causes": list(causes.values())}

    def _job_ended(self, event: JobExecutionEvent) -> None:
        if self._running.pop(event.job_id, None):
            self._jobs.poll_now()

    def _look(self) -> None:
        if self._stop.is_set():
            return
        # A task that ends while the store is read may not show in what is read, so it counts as busy.
        busy = self._running.copy()
        try:
            now = self._clock()
            backed_up_at = self._last_backup(now)
            try:
                self._start_due(Plan.load(self._database, now), busy, backed_up_at)
            except Exception as error:
                if not self._must_wait(_PLAN, now):
                    self._fail(_PLAN, error)
            self._seen = {"looked_at": now, "working": list(busy), "backed_up_at": backed_up_at}
            self._looked = time.monotonic()
        finally:
            if self._once and not busy:
                self._stop.set()

    def _last_backup(self, now: datetime) -> datetime | None:
        if self._settings.backups:
            # On an error a backup is due, and that will say what is wrong with the folder or the store.
            with suppress(Exception):
                return backups.last_made(self._database, Path(self._settings.backups), now)
        return None

    def _start_due(self, plan: Plan, busy: dict[str, Task], backed_up_at: datetime | None) -> None:
        """Adds the tasks that it starts to `busy`, and sets the time of the next look."""
        if plan.is_held:
            raise CenterError(restorations.HELD)
        # The failures of these tasks are remembered even while the tasks give way to others.
        wanted = {"publish", "backup", *(Task("run", c.experiment.name).name for c in plan.campaigns)}
        for task in self._due(plan, busy, backed_up_at):
            wanted.add(task.name)
            if task.name not in busy and not self._is_done(task) and not self._must_wait(task, plan.now):
                self._running[task.name] = busy[task.name] = task
                self._jobs.add_job(self._work, "date", [task], id=task.name, run_date=_AT_ONCE)
        for name in self._setbacks.copy().keys() - wanted - busy.keys():
            del self._setbacks[name]
        moments = [plan.next_moment(), *(setback.not_before for setback in self._setbacks.copy().values())]
        if soonest := min((moment for moment in moments if moment and moment > plan.now), default=None):
            by_machine_clock = times.now() + (soonest - self._clock())
            self._jobs.add_job(self._look, "date", id="next moment", run_date=by_machine_clock, **_LOOK)

    def _due(self, plan: Plan, busy: dict[str, Task], backed_up_at: datetime | None) -> Iterator[Task]:
        """The most urgent first. `busy` grows meanwhile, so later tasks give way to those just started."""
        settings = self._settings
        yield from plan.syncs(Period.parse(settings.sync_every), Period.parse(settings.watch_every))
        yield from plan.runs([task.subject for task in busy.values() if task.kind == "sync"])
        if settings.timestamp_authority:
            yield from plan.timestamps()
        yield from plan.notifications()
        is_hurried = any(task.has_deadline or task.kind == "timestamp" for task in busy.values())
        if not is_hurried or time.monotonic() - self._published > _PUBLISH_ANYWAY_SECONDS:
            yield plan.publication()
            is_old = (
                backed_up_at is None or Period.parse(settings.backup_every).after(backed_up_at) <= plan.now
            )
            if settings.backups and (is_old or any(backup_failure.problems(self._database.folder))):
                yield Task("backup")

    def _is_done(self, task: Task) -> bool:
        if self._once and task.watched is not None:
            return task.name in self._done
        return task.state is not None and self._done.get(task.name) == task.state

    def _must_wait(self, task: Task, now: datetime) -> bool:
        """`serve --once` leaves all retries to its next call."""
        setback = self._setbacks.get(task.name)
        return setback is not None and (self._once or setback.holds_up(task, now))

    def _work(self, task: Task) -> None:
        try:
            result = carry_out(task, self._database.folder, self._settings, self._clock, self._stop)
            if result.failure:
                self._alert("forecast", task.subject, result.failure)
            elif result.retrying and task.name not in self._setbacks:
                self._alert("forecast", task.subject, result.retrying)
            self._done[task.name] = task.state
            if result.retrying:
                self._set_back(task, None)
            else:
                self._setbacks.pop(task.name, None)
        except Stopped:
            log(task.kind, "stopped; it resumes at the next start.", subject=task.subject)
        except Exception as error:
            self._fail(task, error)
        if task.kind == "publish":
            self._published = time.monotonic()

    def _fail(self, task: Task, error: Exception) -> None:
        folder = self._database.folder
        is_bug = not isinstance(error, CenterError | OSError)
        cause = f"{type(error).__name__}: {error}" if is_bug else str(error) or type(error).__name__
        cause = cause.replace(str(folder), "the center").encode(errors="replace").decode()
        cause = with_full_disks(cause, folder, *filter(None, [self._settings.backups]))
        log(task.kind, cause, level=logging.ERROR, bug=is_bug, subject=task.subject)
        if task.kind == "backup":
            backup_failure.remember(folder, _problem(task.name, cause))
        is_ours = task.kind != "notify"
        earlier = self._setbacks.get(task.name)
        asked_seconds = error.retry_after if isinstance(error, ServiceError) else 0
        self._set_back(task, cause if is_ours else None, asked_seconds)
        if is_ours and (earlier is None or earlier.cause is None):
            self._alert(task.kind, task.subject, _problem(task.name, cause))
        # It may be the store that failed.
        with suppress(CenterError, OSError), self._database.writing() as session:
            incidents.add(session, [incidents.Incident(self._clock(), task.kind, task.subject, cause)])

    def _set_back(self, task: Task, cause: str | None, asked_seconds: float = 0) -> None:
        """The wait doubles with each failure. It is by the center's clock, which APScheduler lacks."""
        count = self._setbacks[task.name].count if task.name in self._setbacks else 0
        asked = timedelta(seconds=asked_seconds)
        wait = max(min(_FIRST_WAIT * 2 ** min(count, 10), task.longest_wait), asked)
        now = self._clock()
        self._setbacks[task.name] = _Setback(count + 1, now, now + wait, cause, asked)

    def _alert(self, event: str, subject: str, text: str) -> None:
        """Tells the operator's webhook, in another thread so that a slow one holds up no task."""

        def send(url: str) -> None:
            try:
                webhook.post(url, event, subject, self._clock(), text)
            except CenterError as error:
                log("webhook", str(error), level=logging.WARNING)

        if self._settings.webhook and not self._stop.is_set():
            self._alerts.submit(send, self._settings.webhook)


def _problem(task_name: str, cause: str) -> str:
    return f"{task_name} failed: {cause}"
