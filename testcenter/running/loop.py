"""Doing all that is due in an experiment. What is due follows from the store, so a run can stop anywhere."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant, check_entrant
from testcenter.core.warning import AnyExperiment
from testcenter.rounds.executors import Executor, LocalExecutor, Run
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import job_count
from testcenter.rounds.workspace import Workspace, exclusively
from testcenter.running.question import Question
from testcenter.sandbox import isolation
from testcenter.store import ledger


@dataclass(frozen=True)
class RunSummary:
    """`sealed`, `failed`, `late` and `scored` count this run's forecasts.

    `pending` counts rounds that are past their cut-off and not yet scored. `head` is the chain's last seal.
    """

    sealed: int
    failed: int
    late: int
    scored: int
    pending: int
    head: str
    retrying: int = 0  # failures in rounds that have not begun, which the next run tries again


def run(
    question: Question,
    *,
    jobs: int | None,
    allow_unsandboxed: bool,
    clock: Clock,
    progress: Progress,
    cluster: str | None = None,
    only: Collection[str] = (),
) -> RunSummary:
    """`question` must not have loaded its campaign yet: that is done under the experiment's lock."""
    database = question.database
    cores = job_count(jobs)
    if cluster is not None and not question.runs_on_cluster:
        raise InputError("this kind of experiment runs on this machine only.")
    with exclusively(database, question.name, progress) as work, ExitStack() as stack:
        # The clock is read first, so the campaign holds every upload whose deadline has passed by `now`.
        now = clock()
        due = question.due(now)
        if only:
            due = _among(question.campaign.experiment, question.campaign.entrants, due, only)
        barred: list[str] = []
        executor: Executor
        if cluster is None:
            workspace = Workspace.of(database, work)
            executor = LocalExecutor(workspace, cores, progress)
            if due and workspace.isolation == "none":
                progress.note("There is no sandbox on this machine. Each seal will record that it had none.")
                barred = [e.name for e in due if e.model.needs_sandbox and not allow_unsandboxed]
        else:
            from testcenter.rounds.cluster.executor import connected

            executor = stack.enter_context(
                connected(cluster, database, question.campaign.experiment, jobs, allow_unsandboxed, progress)
            )
        # An ensemble waits while one of the others cannot run.
        free = [e for e in due if e.name not in barred and not (barred and e.model.manifest.reads_forecasts)]
        counts = question.issue_and_score(free, Run(executor, clock, now, progress))
    if barred:
        isolation.require("none", ", ".join(barred), allow_unsandboxed=False)
    with database.reading() as session:
        head = ledger.head(session)[1]
    return RunSummary(head=head, **{key: counts[key] for key in RunSummary.__annotations__ if key != "head"})


def _among(
    experiment: AnyExperiment, entrants: Sequence[Entrant], due: Sequence[Entrant], names: Collection[str]
) -> list[Entrant]:
    """With the baseline, which every round needs, and without an ensemble that would lack a member."""
    for name in names:
        check_entrant(experiment.name, entrants, name)
    named = [entrant for entrant in due if entrant.name in (*names, experiment.baseline)]
    others_remain = any(not e.model.manifest.reads_forecasts and e not in named for e in due)
    return [entrant for entrant in named if not (others_remain and entrant.model.manifest.reads_forecasts)]
