"""Starting the tasks that are due, on APScheduler, and trying those that fail again."""

import logging
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers import SchedulerNotRunningError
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
_PLAN = Task("plan")
Key = tuple[str, str]


@dataclass(frozen=True)
class _Setback:
    count: int
    since: datetime
    not_before: datetime
    problem: str | None  # None where a model or a team's webhook, and not the center, failed
    asked: timedelta  # the wait that another service asked for

    def holds_up(self, task: Task, now: datetime) -> bool:
        """A clock that is set back does not make the wait longer. A task that became urgent shortens it."""
        end = min(self.not_before, self.since + max(task.longest_wait, self.asked))
        return self.since <= now < end


class Scheduler:
    """All that it remembers is what is running, and how long to wait. Forgetting that costs nothing."""

    def __init__(self, folder: Path, settings: Settings, clock: Clock) -> None:
        self._database, self._settings, self._clock = Database(folder), settings, clock
        if settings.backups:
            backups.check_folder(Path(settings.backups), folder, settings.keep_backups)
        else:
            backup_failure.forget(folder)
        self._stop, self._lock, self._looking = threading.Event(), threading.Lock(), threading.Lock()
        self._running: dict[Key, Task] = {}
        self._done: dict[Key, Hashable] = {}
        self._setbacks: dict[Key, _Setback] = {}
        self._seen: dict[str, Any] = {"looked_at": None, "working": [], "backed_up_at": None}
        self._once, self._alerts = False, list[threading.Thread]()
        self._published = self._looked = time.monotonic()
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(64), "looks": ThreadPoolExecutor(2)},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1000},
        )

    def start(self) -> None:
        self._scheduler.start()
        threading.Thread(target=self._poll, name="poll", daemon=True).start()

    def run_once(self, stop: threading.Event, grace_seconds: float) -> list[str]:
        """Works until nothing is due but what has failed, and returns the problems."""
        self._once = True
        self._scheduler.start()
        try:
            while not stop.is_set():
                self._look()
                if not (busy := self._seen["working"]):
                    break
                again = time.monotonic() + self._settings.poll_seconds
                while len(self._running) == len(busy) and time.monotonic() < again and not stop.wait(0.02):
                    pass
        finally:
            self.stop(grace_seconds)
        for alert in self._alerts:
            alert.join()
        return [setback.problem for setback in self._setbacks.values() if setback.problem]

    def stop(self, seconds: float) -> bool:
        """Says whether all work ended in that time. What is cut off is done again after a restart."""
        with self._lock:
            self._stop.set()
        self._scheduler.shutdown(wait=False)
        deadline = time.monotonic() + seconds
        while self._running and time.monotonic() < deadline:
            time.sleep(0.02)
        # The process would abort if it ended while the polling thread was inside DuckDB.
        if not self._looking.acquire(timeout=max(0, deadline - time.monotonic())):
            return False
        self._looking.release()
        return not self._running

    def state(self) -> dict[str, Any]:
        """As of its last look at the store."""
        with self._lock:
            problems = [setback.problem for setback in self._setbacks.values() if setback.problem]
        if time.monotonic() - self._looked > 300 + 10 * self._settings.poll_seconds:
            problems.append("the scheduler is stuck.")
        return {**self._seen, "problems": problems}

    def _poll(self) -> None:
        """APScheduler goes by the wall clock, which can be set back. This wait does not."""
        while not self._stop.is_set():
            self._look()
            self._stop.wait(self._settings.poll_seconds)

    def _look_at(self, when: datetime | None) -> None:
        """By the center's clock; None is at once."""
        if self._once:
            return
        with suppress(SchedulerNotRunningError):
            self._scheduler.add_job(
                self._look,
                "date",
                run_date=_AT_ONCE if when is None else times.now() + (when - self._clock()),
                id=None if when is None else "next",
                replace_existing=True,
                executor="looks",
            )

    def _look(self) -> None:
        with self._looking:
            if self._stop.is_set():
                return
            with self._lock:
                # A task that ends while the store is read may not show in what is read, so it waits a look.
                busy, done, setbacks = dict(self._running), dict(self._done), dict(self._setbacks)
            now = self._clock()
            backed_up_at = self._last_backup(now)
            try:
                wanted = self._start_due(Plan.load(self._database, now), busy, done, setbacks, backed_up_at)
            except Exception as error:
                if _PLAN.key not in setbacks or not setbacks[_PLAN.key].holds_up(_PLAN, now):
                    self._fail(_PLAN, error)
            else:
                with self._lock:
                    for key in setbacks.keys() - wanted - busy.keys():
                        self._setbacks.pop(key, None)
            working = [" ".join(key).strip() for key in busy]
            self._seen = {"looked_at": now, "working": working, "backed_up_at": backed_up_at}
            self._looked = time.monotonic()

    def _last_backup(self, now: datetime) -> datetime | None:
        if self._settings.backups:
            with suppress(
                Exception
            ):  # then a backup is due, and says what is wrong with the folder or the store
                return backups.last_made(self._database, Path(self._settings.backups), now)
        return None

    def _start_due(
        self,
        plan: Plan,
        busy: dict[Key, Task],
        done: dict[Key, Hashable],
        setbacks: dict[Key, _Setback],
        backed_up_at: datetime | None,
    ) -> set[Key]:
        """Adds what it starts to `busy`, and returns all that is wanted, now or after a wait."""
        if plan.is_held:
            raise CenterError(restorations.HELD)
        wanted = {("run", campaign.experiment.name) for campaign in plan.campaigns}

        def consider(task: Task) -> None:
            wanted.add(task.key)
            waits = task.key in setbacks and (self._once or setbacks[task.key].holds_up(task, plan.now))
            waits |= self._once and task.watched is not None and task.key in done
            if task.key in busy or waits or (task.state is not None and done.get(task.key) == task.state):
                return
            with self._lock:
                if not self._stop.is_set():
                    self._running[task.key] = busy[task.key] = task
                    self._scheduler.add_job(
                        self._work, "date", [task], name=" ".join(task.key), run_date=_AT_ONCE
                    )

        for task in plan.syncs(*map(Period.parse, (self._settings.sync_every, self._settings.watch_every))):
            consider(task)
        for task in plan.runs([subject for kind, subject in busy if kind == "sync"]):
            consider(task)
        for task in plan.timestamps() if self._settings.timestamp_authority else ():
            consider(task)
        for task in plan.notifications():
            consider(task)
        wanted |= {("publish", ""), ("backup", "")}
        hurried = any(task.has_deadline or task.kind == "timestamp" for task in busy.values())
        if not hurried or time.monotonic() - self._published > _PUBLISH_ANYWAY_SECONDS:
            consider(plan.publication())
            every = Period.parse(self._settings.backup_every)
            is_due = backed_up_at is None or every.after(backed_up_at) <= plan.now
            if self._settings.backups and (is_due or any(backup_failure.problems(self._database.folder))):
                consider(Task("backup"))
        waits = [setback.not_before for setback in setbacks.values() if setback.not_before > plan.now]
        if soonest := min(filter(None, (plan.next_moment(), *waits)), default=None):
            self._look_at(soonest)
        return wanted

    def _work(self, task: Task) -> None:
        try:
            result = carry_out(task, self._database.folder, self._settings, self._clock, self._stop)
            first = task.key not in self._setbacks
            if result.failure or (result.retrying and first):
                self._alert("forecast", task.subject, result.failure or result.retrying or "")
            with self._lock:
                self._done[task.key] = task.state
                if result.retrying:
                    self._set_back(task, None)
                else:
                    self._setbacks.pop(task.key, None)
        except Stopped:
            log(task.kind, "stopped; it resumes at the next start.", subject=task.subject)
        except Exception as error:
            self._fail(task, error)
        finally:
            with self._lock:
                del self._running[task.key]
            self._published = time.monotonic() if task.kind == "publish" else self._published
            if not self._stop.is_set():
                self._look_at(None)

    def _fail(self, task: Task, error: Exception) -> None:
        known = isinstance(error, CenterError | OSError)
        cause = str(error) if known else f"{type(error).__name__}: {error}"
        cause = cause.replace(str(self._database.folder), "the center").encode(errors="replace").decode()
        cause = with_full_disks(cause, self._database.folder, *filter(None, [self._settings.backups]))
        log(task.kind, cause, level=logging.ERROR, bug=not known, subject=task.subject)
        problem = f"{' '.join(task.key).strip()} failed: {cause}"
        if task.kind == "backup":
            backup_failure.remember(self._database.folder, problem)
        with self._lock:
            earlier = self._setbacks.get(task.key)
            asked = error.retry_after if isinstance(error, ServiceError) else 0
            self._set_back(task, None if task.kind == "notify" else problem, asked)
        if task.kind != "notify" and (earlier is None or earlier.problem is None):
            self._alert(task.kind, task.subject, problem)
        with (
            suppress(CenterError, OSError),
            self._database.writing() as session,
        ):  # it may be the store that failed
            incidents.add(session, [incidents.Incident(self._clock(), task.kind, task.subject, cause)])

    def _set_back(self, task: Task, problem: str | None, asked_seconds: float = 0) -> None:
        count = self._setbacks[task.key].count if task.key in self._setbacks else 0
        asked = timedelta(seconds=asked_seconds)
        wait = max(min(_FIRST_WAIT * 2 ** min(count, 10), task.longest_wait), asked)
        now = self._clock()
        self._setbacks[task.key] = _Setback(count + 1, now, now + wait, problem, asked)

    def _alert(self, event: str, subject: str, text: str) -> None:
        def send(url: str) -> None:
            try:
                webhook.post(url, event, subject, self._clock(), text)
            except CenterError as error:
                log("webhook", str(error), level=logging.WARNING)

        if self._settings.webhook and not self._stop.is_set():
            (thread := threading.Thread(target=send, args=[self._settings.webhook], daemon=True)).start()
            self._alerts += [thread] * self._once
