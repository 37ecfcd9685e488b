"""Finished fits and forecasts on their way into the store."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any

from testcenter.core.times import short
from testcenter.core.warning import AnyExperiment
from testcenter.rounds.executors import Run
from testcenter.rounds.steps import Record
from testcenter.rounds.threads import run_tasks
from testcenter.seals.seal import UPLOADED, Issue
from testcenter.store import blobs, incidents, ledger, restorations
from testcenter.store.database import Database, Session
from testcenter.store.incidents import Incident

_SEAL_EVERY_SECONDS = 1.0
_LONG_RUN_EVERY_SECONDS = 5.0
_SEAL_EVERY_BYTES = 64 * 2**20


class Sealer:
    """Seals in batches. A fit is `put` before any forecast that used it, so it is never stored later.

    A failure in a prospective round that has not begun is only an incident: the round stays due. So is a
    fault of the machine, at any time.
    """

    def __init__(
        self,
        database: Database,
        experiment: AnyExperiment,
        run: Run,
        also: Callable[[Session, Sequence[Issue]], None] = lambda session, issues: None,
    ) -> None:
        """`also` stores more of each batch, in the transaction that seals it."""
        with database.reading() as session:
            restorations.check_not_held(session)
        self._database = database
        self._run = run
        self._also = also
        self._prospective = experiment.mode == "prospective"
        self._arrived: deque[Record] = deque()  # other threads add to this
        self._records: list[Record] = []
        self._bytes = 0
        self._sealed_at = time.monotonic()
        self._broken = False
        self._complained: set[str] = set()
        self.counts: Counter[str] = Counter()

    def run(self, tasks: Iterable[Callable[[], Any]], cancel: Callable[[], None]) -> None:
        """Does the tasks, which `put` their records. What is finished is sealed, whatever happens."""

        def between_tasks(_: object) -> None:
            self._seal(if_due=True)
            self._run.progress.pause(0)

        try:
            run_tasks(self._run.executor.jobs, tasks, between_tasks, cancel)
        finally:
            self._seal(if_due=False)

    def put(self, record: Record) -> None:
        self._arrived.append(record)
        self._run.progress.advance(1 if isinstance(record.entry, Issue) else 0)

    def _seal(self, *, if_due: bool) -> None:
        while self._arrived:
            record = self._arrived.popleft()
            self._records.append(record)
            self._bytes += sum(len(blob.compressed) for blob in record.blobs)
        every = _SEAL_EVERY_SECONDS if self.counts.total() < 50 else _LONG_RUN_EVERY_SECONDS
        due = (
            self._prospective or self._bytes > _SEAL_EVERY_BYTES or time.monotonic() - self._sealed_at > every
        )
        if self._broken or not self._records or (if_due and not due):
            return
        self._broken = True  # if this write fails, later records may rest on a fit that was lost with it
        with self._database.writing() as session:
            now = self._run.clock()
            final = [record for record in self._records if not self._can_retry(record, now)]
            attempts = [
                r.entry for r in self._records if self._can_retry(r, now) and isinstance(r.entry, Issue)
            ]
            blobs.put(session, (blob for record in final for blob in record.blobs))
            ledger.add_fits(session, [r.entry for r in final if isinstance(r.entry, ledger.Fit)])
            issues = [record.entry for record in final if isinstance(record.entry, Issue)]
            incidents.add(session, [_incident(attempt, now) for attempt in attempts])
            seals = ledger.seal(session, issues, self._run.clock(), prospective=self._prospective)
            self._also(session, issues)
        self._records = []
        self._bytes = 0
        self._sealed_at = time.monotonic()
        self._broken = False
        for seal in seals:
            self._count(seal.issue, seal.issue.status)
        for attempt in attempts:
            self._count(attempt, "retrying")

    def _count(self, issue: Issue, status: str) -> None:
        """Tells the user of each entrant's first failure only."""
        self.counts[status] += 1
        if status != "sealed" and issue.entrant not in self._complained:
            self._complained.add(issue.entrant)
            self._run.progress.note(f"{issue.entrant}, {short(issue.round_start)}, {status}: {issue.reason}")

    def _can_retry(self, record: Record, now: datetime) -> bool:
        if record.host_fault:
            return True
        entry = record.entry
        hosted = not isinstance(entry, Issue) or entry.isolation != UPLOADED
        return self._prospective and hosted and entry.reason is not None and now < entry.round_start


def _incident(issue: Issue, now: datetime) -> Incident:
    return Incident(now, "forecast", issue.experiment, issue.reason or "", issue.entrant, issue.round_start)
