"""Trying a model in an experiment without entering it: the ordinary loop, on a store that is thrown away."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.authoring.logs import RoundLog, round_logs
from testcenter.core.errors import CenterError, InputError
from testcenter.core.experiment import Entrant, Entry, Experiment
from testcenter.core.model import Model, ModelFolder
from testcenter.core.names import MAX_LENGTH
from testcenter.core.next_event import NEXT_EVENT, one_round
from testcenter.core.packing import sha256
from testcenter.core.schedule import Schedule
from testcenter.core.sweep import variants
from testcenter.core.times import short
from testcenter.results.rows import Board
from testcenter.results.slices import Slice
from testcenter.rounds import enrolment
from testcenter.rounds.executors import LocalExecutor, Run
from testcenter.rounds.hosting import Step
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import job_count
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.running.question import Question
from testcenter.sandbox import folders, isolation
from testcenter.store import blobs, excerpts, experiments, models
from testcenter.store.database import Session

if TYPE_CHECKING:
    import pandas as pd

NO_EVIDENCE = (
    "A trial is no evidence: these rounds are past, and attempts are not counted. Nothing was stored."
)
_MARK = " (trial)"
_INPUTS = {
    "job",
    "catalog",
    "catalogs",
    "cells",
    "chronologies",
    "data",
    "fit",
    "forecasts",
    "output",
    "questions",
    "records",
    "samples",
}


@dataclass(frozen=True)
class Attempt:
    """What to try, and on which rounds: those of `question` that start in `[since, until)`."""

    model: ModelFolder
    question: Question
    since: datetime | None
    until: datetime | None
    options: Mapping[str, Any]
    allow_unsandboxed: bool


@dataclass(frozen=True)
class Tried:
    """`entrants` names the rows of `board` that were under trial, and `logs` has each of their rounds."""

    board: Board
    entrants: tuple[str, ...]
    logs: tuple[RoundLog, ...]

    @property
    def failures(self) -> list[RoundLog]:
        return [log for log in self.logs if log.status != "sealed"]

    @property
    def ok(self) -> bool:
        return not self.failures

    def leaderboard(self, question: str = "grid") -> "pd.DataFrame":
        return self.board.table(question)


class _Saved(Exception):
    """Ends a trial whose input is all that was wanted."""


class _NotesOnly(Progress):
    """A bar would draw over the debugger."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def note(self, text: str) -> None:
        self._progress.note(text)


def try_model(attempt: Attempt, *, jobs: int | None, debug: bool, clock: Clock, progress: Progress) -> Tried:
    """With `debug` the model has the terminal, and its first failure ends the trial."""
    if debug and attempt.model.manifest.image:
        raise InputError("a container has no terminal. Use --save-input, and run the image on that folder.")
    if debug and attempt.question.campaign.experiment.question == NEXT_EVENT:
        raise InputError(
            "in a walk, the model's input and output carry the questions. Use --save-input, and debug it on "
            "that folder."
        )
    with _staged(attempt, clock()) as (question, on_trial, due, workspace):
        if debug:
            workspace = replace(workspace, debugged=on_trial[0].model.sha256)
            jobs = 1
            progress = _NotesOnly(progress)
        executor = LocalExecutor(workspace, job_count(jobs), progress)
        question.issue_and_score(due, Run(executor, clock, clock(), progress))
        names = tuple(entrant.name for entrant in on_trial)
        scored = type(question)(question.database, question.name)  # loaded anew, with the new seals
        issues = [seal.issue for (name, _), seal in scored.campaign.outcomes.items() if name in names]
        with question.database.reading() as session:
            logs = round_logs(session, question.name, issues)
        # An ensemble was given the earlier rounds too.
        part = Slice(since=on_trial[0].first_round) if attempt.model.manifest.reads_forecasts else Slice()
        return Tried(scored.leaderboard(part), names, tuple(logs))


def save_input(attempt: Attempt, folder: Path, *, clock: Clock, progress: Progress) -> Step:
    """Writes what the model gets in the first of the rounds. Returns `fit` if it got no further than that."""
    if folder.exists() and (not folder.is_dir() or (any(folder.iterdir()) and not _is_saved_input(folder))):
        raise InputError("it holds other files. Name a new folder for the input.", folder)
    saved: list[Step] = []

    def keep(entrant: Entrant, step: Step, files: Mapping[str, folders.Content]) -> None:
        if entrant.name == on_trial[0].name and (step == "forecast" or not saved):
            folders.clear(folder)
            folders.fill(folder, {n: c.read_bytes() if isinstance(c, Path) else c for n, c in files.items()})
            saved.append(step)
            if step == "forecast":
                raise _Saved

    with (
        _staged(attempt, clock(), once=True) as (question, on_trial, due, workspace),
        suppress(_Saved),
    ):
        left_out = (
            on_trial[1:] if attempt.model.manifest.reads_forecasts else [e for e in due if e != on_trial[0]]
        )
        due = [entrant for entrant in due if entrant not in left_out]
        quiet = _NotesOnly(progress)
        executor = LocalExecutor(replace(workspace, before_step=keep), 1, quiet)
        question.issue_and_score(due, Run(executor, clock, clock(), quiet))
    if not saved:
        raise CenterError("the model was given no round.")
    return saved[-1]


def _is_saved_input(folder: Path) -> bool:
    return (folder / "job.json").is_file() and all(
        path.name.partition(".")[0] in _INPUTS for path in folder.iterdir()
    )


@contextmanager
def _staged(
    attempt: Attempt, now: datetime, *, once: bool = False
) -> Iterator[tuple[Question, list[Entrant], list[Entrant], Workspace]]:
    """The experiment in a store of its own, the entrants under trial, and all that must run."""
    manifest = attempt.model.manifest
    database = attempt.question.database
    isolation.require(isolation.available(), manifest.name, allow_unsandboxed=attempt.allow_unsandboxed)
    with database.reading() as session:
        experiment = experiments.load_any(session, attempt.question.name)
    schedule = experiment.schedule
    since, until = attempt.since, attempt.until
    if experiment.question == NEXT_EVENT and schedule.count == 1:
        schedule = _one_walk(schedule, since, until)
        since = until = None
    schedule, first = _rounds(schedule, since, until, now, once=once)
    experiment = replace(experiment, schedule=schedule)
    if isinstance(experiment, Experiment):  # a leaderboard needs no consistency tests, which take the longest
        experiment = replace(experiment, mode="retrospective", scoring=replace(experiment.scoring, tests=()))
    with scratch_folder() as scratch:
        since = schedule.start if manifest.reads_forecasts else first
        store = excerpts.excerpt(database, scratch / "store", experiment, since, now)
        with store.writing() as session:
            names = _enter(session, attempt, first, now)
        question = type(attempt.question)(store, experiment.name)
        due = [entrant for entrant in question.due(now) if entrant.name in (*names, experiment.baseline)]
        on_trial = [entrant for entrant in due if entrant.name in names]
        if not on_trial:
            raise InputError(f"the center holds no data yet for the rounds from {short(first)}.")
        isolation.require_for(due, allow_unsandboxed=attempt.allow_unsandboxed)
        (scratch / "work").mkdir()
        yield question, on_trial, due, Workspace.for_trial(scratch / "work", database)


def _one_walk(schedule: Schedule, since: datetime | None, until: datetime | None) -> Schedule:
    """An experiment that is one long walk is tried on the part of it, or the other time, that is named."""
    whole = schedule[0]
    start = since or whole.start
    end = until or whole.end
    if since and not until and since < whole.start:
        end = whole.start
    elif start < whole.end and whole.start < end:
        start, end = max(start, whole.start), min(end, whole.end)
    return one_round(start, end, schedule.lead, schedule.wait)


def _rounds(
    schedule: Schedule, since: datetime | None, until: datetime | None, now: datetime, *, once: bool
) -> tuple[Schedule, datetime]:
    """The schedule, closed after the last round to try, and the start of the first.

    A period that lies wholly before or after the experiment gets rounds in step with the experiment's.
    """

    def first_from(when: datetime) -> int:
        index = schedule.index_of(when)
        return index + (schedule[index].start < when)

    passed = schedule.first_open(now)
    count = passed if schedule.count is None else schedule.count
    first = first_from(since) if since else 0
    last = first_from(until) if until else count
    if since and first >= count and not until:
        last = passed
    elif last > 0 and first < count:
        first, last = max(first, 0), min(last, count)
    last = min(last, passed)
    if first >= last:
        span = f"begins on {short(schedule.start)}"
        span += f" and has {schedule.count:,} rounds" if schedule.count else ""
        raise InputError(f"no round that is past its cut-off starts in that period. The experiment {span}.")
    start, closed = schedule[first].start, schedule[first if once else last - 1].end
    return replace(schedule, start=min(start, schedule.start), closed=closed), start


def _enter(session: Session, attempt: Attempt, first: datetime, now: datetime) -> Sequence[str]:
    """Under the model's own name if that is free, which gives the seeds that it would have as an entrant."""
    manifest = attempt.model.manifest
    experiment = experiments.load_any(session, attempt.question.name)
    model = Model(manifest, sha256(attempt.model.packed))
    if all(held.sha256 != model.sha256 for held in models.all_models(session)):
        models.add(session, attempt.model, now, bundled=False)
    blobs.put(session, [blobs.Blob.of(attempt.model.packed)])
    taken = {entrant.name for entrant in experiments.entrants(session, experiment.name)}
    names = []
    for entry in variants(Entry(manifest.name, None, attempt.options), manifest):
        name = entry.name or manifest.name
        names.append(name[: MAX_LENGTH - len(_MARK)] + _MARK if name in taken else name)
        enrolment.enter(session, experiment, replace(entry, name=names[-1]), now, model, first_round=first)
    return names
