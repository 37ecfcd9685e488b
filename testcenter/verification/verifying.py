"""Verifying a center: its store, against its own site, and on request by running its models again."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from testcenter.formats.proofs import proof
from testcenter.rounds.executors import LocalExecutor
from testcenter.rounds.misreadings import Misreading, misreadings
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import Workspace, exclusively
from testcenter.running import rerunning
from testcenter.running.question import Question, Rerun
from testcenter.sandbox import isolation
from testcenter.seals.chain import Trust, Verification
from testcenter.store import ledger, verification
from testcenter.store.database import Database


def verify(database: Database, trust: Trust) -> Verification:
    published = None
    with suppress(OSError, ValueError, KeyError, TypeError):
        published = proof.Head.read((database.folder / "site" / proof.HEAD).read_bytes()).head
    with database.reading(lengthy=True) as session:
        checked = verification.verify(session, trust, published)
        doubts = misreadings(session, (seal for seal, _ in ledger.chain(session))) if checked.ok else []
    return replace(checked, notes=(*checked.notes, *map(_warning, doubts)))


def _warning(misreading: Misreading) -> str:
    given = ", ".join(f"{entrant} in {experiment}" for experiment, entrant in sorted(misreading.entrants))
    harm = f" These entrants were given it, and may have seen the future: {given}." if given else ""
    return f"warning: {misreading}{harm} Import its files again for the rounds to come."


def rerun(
    questions: Sequence[Question],
    checked: Verification,
    *,
    jobs: int,
    allow_unsandboxed: bool,
    progress: Progress,
) -> Verification:
    """Adds what running the models again shows. A store that failed its check runs nothing."""
    if not checked.ok:
        return replace(checked, notes=(*checked.notes, "No model was run again."))
    results: list[Rerun] = []
    for question in questions:
        isolation.require_for(question.campaign.entrants, allow_unsandboxed=allow_unsandboxed)
        with exclusively(question.database, f"{question.name} again", progress) as work:
            results += rerunning.rerun(
                question, LocalExecutor(Workspace.of(question.database, work), jobs, progress)
            )
    counts = Counter(result.result for result in results)
    notes = [
        f"Forecasts and fits made again: {counts['equal']:,} equal, {counts['close']:,} equal to within "
        f"{rerunning.TOLERANCE:g}, {counts['different']:,} different."
    ]
    if uploaders := sum(e.model.manifest.upload for q in questions for e in q.campaign.entrants):
        notes.append(f"Entrants that upload, and so cannot be run again: {uploaders:,}.")
    if imported := sum(e.imported for q in questions for e in q.campaign.entrants):
        notes.append(f"Entrants that came as files, and so cannot be run again: {imported:,}.")
    problems = sorted(result.problem for result in results if result.problem)
    return replace(checked, problems=tuple(problems), notes=(*checked.notes, *notes))
