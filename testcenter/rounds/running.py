"""Doing all that is due in an experiment. What is due follows from the store, so a run can stop anywhere."""

import fcntl
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.experiment import Entrant
from testcenter.core.names import slug
from testcenter.core.times import short
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.crews import Crew, LocalCrew
from testcenter.rounds.hosting import Premises
from testcenter.rounds.issuing import Clock, issue_due
from testcenter.rounds.judging import score_due
from testcenter.rounds.progress import Progress
from testcenter.rounds.workers import job_count
from testcenter.sandbox import folders, isolation
from testcenter.scoring import pycsep_engine
from testcenter.store import experiments, ledger
from testcenter.store.database import Database

WORKING_FOLDER = ".testcenter"


@dataclass(frozen=True)
class RunSummary:
    """The first four count this run's forecasts. `pending` counts closed rounds that are unscored."""

    sealed: int
    failed: int
    late: int
    scored: int
    pending: int
    head: str
    retrying: int = 0  # failures in rounds that have not begun, which the next run tries again


def environments_folder(database: Database) -> Path:
    return database.folder.resolve() / WORKING_FOLDER / "environments"


@contextmanager
def exclusively(database: Database, experiment: str | None, progress: Progress) -> Iterator[Path]:
    """Waits for any other run of the experiment, or with None any other report. Lends an empty folder."""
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


def run(
    database: Database,
    name: str,
    *,
    jobs: int | None,
    allow_unsandboxed: bool,
    clock: Clock,
    progress: Progress,
    cluster: str | None = None,
) -> RunSummary:
    cores = job_count(jobs)
    with database.reading() as session:
        experiments.load(session, name)
    with exclusively(database, name, progress) as work, ExitStack() as stack:
        # Before the load, which then holds every upload that met a deadline of now or earlier.
        now = clock()
        campaign = Campaign.load(database, name)
        rounds = campaign.issuable(now)
        due = [entrant for entrant in campaign.entrants if any(campaign.is_due(entrant, r) for r in rounds)]
        crew: Crew
        if cluster is None:
            premises = local_premises(database, work)
            crew, barred = (
                LocalCrew(premises, cores, progress),
                unsafe(due, premises, allow_unsandboxed, progress),
            )
        else:
            from testcenter.rounds.cluster.crew import connected

            joined = connected(
                cluster, campaign, jobs, allow_unsandboxed=allow_unsandboxed, progress=progress
            )
            crew, barred = stack.enter_context(joined), []
        if due and campaign.experiment.mode == "retrospective":
            stack.enter_context(ThreadPoolExecutor(1)).submit(pycsep_engine.warm_up)
        counts: Counter[str] = Counter()
        # Ensembles read the others' seals, so they go last, and wait if any of the others cannot run.
        for ensembles in (False, True) if not barred else (False,):
            entrants = [
                e for e in due if e.model.manifest.reads_forecasts == ensembles and e.name not in barred
            ]
            if entrants:
                counts += issue_due(campaign, entrants, crew, clock=clock, progress=progress, now=now)
                now = clock()
                campaign = Campaign.load(database, name)
        scored = score_due(campaign, crew, clock=clock, progress=progress)
    if barred:
        isolation.require("none", ", ".join(barred), allow_unsandboxed=False)
    with database.reading() as session:
        head = ledger.head(session)[1]
    pending = _pending(campaign, clock, progress)
    return RunSummary(
        counts["sealed"], counts["failed"], counts["late"], scored, pending, head, counts["retrying"]
    )


def local_premises(database: Database, work: Path) -> Premises:
    return Premises(isolation.available(), database.folder.resolve(), work, environments_folder(database))


def unsafe(due: Sequence[Entrant], premises: Premises, allowed: bool, progress: Progress) -> list[str]:
    """The entrants that must not run, because this machine has no sandbox."""
    if not due or premises.isolation != "none":
        return []
    progress.note("There is no sandbox on this machine. Each seal will record that it had none.")
    return [entrant.name for entrant in due if entrant.model.needs_sandbox and not allowed]


def _pending(campaign: Campaign, clock: Clock, progress: Progress) -> int:
    finished = set(campaign.finished)
    pending = [
        round_
        for round_ in campaign.experiment.schedule.closed_by(clock())
        if round_ not in finished and round_.start >= campaign.first_round
    ]
    if pending:
        spans = "; ".join(
            f"{name} covers {short(last.since)} to {short(last.through)}"
            if last.since and last.through
            else f"{name} is empty"
            for name, (*_, last) in campaign.versions.items()
        )
        needs = ", and as_known needs a version that was known at each cut-off" * campaign.experiment.as_known
        progress.note(
            f"Rounds pending: {len(pending):,}, from {short(pending[0].start)}. The catalog {spans}{needs}."
        )
    return len(pending)
