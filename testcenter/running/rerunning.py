"""Making sealed answers again from what their seals name, to show that they used nothing else."""

import json
from collections.abc import Callable

from testcenter.core.times import short
from testcenter.rounds.campaign import BaseCampaign
from testcenter.rounds.executors import LocalExecutor
from testcenter.rounds.steps import Record
from testcenter.rounds.threads import run_tasks
from testcenter.running.question import Question, Rerun
from testcenter.sandbox.view import sdk_sha256
from testcenter.seals.seal import Issue

TOLERANCE = 1e-6  # relative; other versions of a model's libraries change the last digits


def rerun(question: Question, executor: LocalExecutor) -> list[Rerun]:
    campaign = question.campaign
    progress = executor.progress
    sealed = {seal.issue.entrant for seal in campaign.seals.values()}
    models = [e.model for e in campaign.entrants if e.name in sealed and e.model.manifest.hosted]
    done: list[Rerun] = []

    def keep(batches: list[list[Rerun]]) -> None:
        done.extend(result for batch in batches for result in batch)
        progress.advance(sum(map(len, batches)))

    with executor.host(campaign.database, campaign.experiment, models) as host:
        total, tasks = question.reruns(host)
        progress.begin(f"Rerunning {campaign.experiment.name}", total)
        run_tasks(executor.jobs, tasks, keep, host.cancel.set)
    return done


def compare(
    campaign: BaseCampaign,
    issue: Issue,
    record: Record,
    is_close: Callable[[bytes, bytes], bool],
    *,
    same_inputs: bool = True,
) -> Rerun:
    """Compares the sealed `issue` with the `record` of making it again."""
    again = record.issue
    if again.sha256 is None:
        return different(campaign, issue, f"failed this time: {again.reason}")
    before, now = json.loads(issue.inputs), json.loads(again.inputs)
    # Files that a later release adds to every model's input do not count.
    changed = [name for name in before if name != "sdk" and before[name] != now.get(name)]
    if issue.seed != again.seed:
        changed.append("the seed")
    if same_inputs and changed:
        cause = f"was given other inputs than its cut-off allows: {', '.join(changed)}."
        return Rerun("different", f"the forecast of {place(issue)} {cause}")
    if again.sha256 == issue.sha256:
        return Rerun("equal")
    if is_close(campaign.stored(issue.sha256) or b"", record.content(again.sha256)):
        return Rerun("close")
    return different(campaign, issue, "came out otherwise.")


def different(campaign: BaseCampaign, issue: Issue, how: str, step: str = "forecast") -> Rerun:
    """A model's hash does not cover the SDK that it calls, so a change there is named as a likely cause."""
    manifest = next(e.model.manifest for e in campaign.entrants if e.name == issue.entrant)
    if manifest.uses_sdk and json.loads(issue.inputs).get("sdk") != sdk_sha256():
        how += (
            f" The sdk and seismology code that the model calls has changed since release {issue.release} "
            "sealed it. That may be the cause: to find out, rerun it with that release."
        )
    return Rerun("different", f"the {step} of {place(issue)} {how}")


def place(issue: Issue) -> str:
    return f"{issue.experiment}, {issue.entrant}, {short(issue.round_start)}"
