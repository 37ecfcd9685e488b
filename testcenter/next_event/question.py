"""The next-event question's steps."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial

from testcenter.authoring.model_check import sample_round
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.schedule import Round
from testcenter.core.times import short
from testcenter.formats.text.toml_file import TomlFile
from testcenter.next_event.campaign import WalkCampaign
from testcenter.next_event.experiment_file import read_next_event_experiment
from testcenter.next_event.leaderboard import WalkBoard
from testcenter.next_event.model_check import demo_walker, try_walk
from testcenter.next_event.walked import is_close
from testcenter.results.slices import Slice
from testcenter.rounds import enrolment
from testcenter.rounds.executors import LocalExecutor, Run, local_steps
from testcenter.rounds.hosting import Host
from testcenter.rounds.issuing import Clock, issue_due
from testcenter.rounds.progress import Progress
from testcenter.rounds.sealing import Sealer
from testcenter.rounds.steps import Steps
from testcenter.rounds.workspace import exclusively
from testcenter.running import agenda, forecast_reruns
from testcenter.running.question import Question, Rerun, Trial
from testcenter.running.rerunning import compare, different
from testcenter.seals.seal import Seal
from testcenter.store import restorations
from testcenter.store.database import Database

MOST_EVENTS = 2_000_000  # in one round


class NextEventQuestion(Question):
    @cached_property
    def campaign(self) -> WalkCampaign:
        return WalkCampaign.load(self.database, self.name)

    @staticmethod
    def add(
        database: Database, toml: TomlFile, clock: Clock, progress: Progress
    ) -> tuple[Experiment, list[str]]:
        file = read_next_event_experiment(toml)
        with toml.at("rounds", "start"):
            agenda.check_can_run(file.experiment, clock())
        with exclusively(database, file.experiment.name, progress), database.writing() as session:
            return file.experiment, enrolment.add_experiment(file, session, clock())

    @staticmethod
    def try_model(host: Host, entrant: Entrant) -> Trial:
        return try_walk(demo_walker(host), entrant, runs=2)

    @classmethod
    def run_once(cls, host: Host, entrant: Entrant) -> Trial:
        return try_walk(demo_walker(host), entrant, runs=1)

    def try_here(self, host: Host, entrant: Entrant) -> Trial:
        steps, round_ = sample_round(self.campaign, host)
        return try_walk(self.campaign.walker(steps, round_), entrant, runs=2)

    def due(self, now: datetime) -> list[Entrant]:
        campaign = self.campaign
        rounds = campaign.issuable(now)
        must_walk = {entrant.name for _, entrant in campaign.owed_walks()}
        return [e for e in campaign.entrants if e.name in must_walk or campaign.owed(e, rounds, now)]

    def issue_and_score(self, entrants: Sequence[Entrant], run: Run) -> Counter[str]:
        """Seals each model with its fit, and then walks it through the rounds that the catalog covers."""
        counts = issue_due(self.campaign, entrants, run)
        campaign = WalkCampaign.load(self.database, self.name)
        names = {entrant.name for entrant in entrants}
        owed = [(round_, entrant) for round_, entrant in campaign.owed_walks() if entrant.name in names]
        walks = _walk(campaign, owed, run) if owed else Counter()
        counts["sealed"] -= min(counts["sealed"], walks["failed"])
        counts.update(scored=walks["sealed"] + walks["failed"], failed=walks["failed"])
        counts.update(retrying=walks["retrying"], pending=agenda.pending(campaign, run))
        return counts

    def reruns(self, host: Host) -> tuple[int, Iterable[Callable[[], list[Rerun]]]]:
        with self.database.reading() as session:
            recovered = restorations.recovered(session)
        walks = {key: seal for key, seal in self.campaign.walks.items() if seal.sequence not in recovered}
        campaign = replace(self.campaign, walks=walks)
        return forecast_reruns.tasks(campaign, host, partial(_walk_again, campaign))

    def leaderboard(self, part: Slice) -> WalkBoard:
        if part != Slice(since=part.since, until=part.until):
            raise InputError(
                f"{quote(self.name)} asks the next-event question, which can be sliced by time only."
            )
        return WalkBoard(self.campaign, part.since, part.until)


def _walk(campaign: WalkCampaign, owed: Sequence[tuple[Round, Entrant]], run: Run) -> Counter[str]:
    assert isinstance(run.executor, LocalExecutor)
    events = campaign.events(campaign.catalog)
    for round_, _ in owed:
        if (count := events.count_before(round_.end) - events.count_before(round_.start)) > MOST_EVENTS:
            raise InputError(
                f"the round from {short(round_.start)} holds {count:,} events, and the limit is "
                f"{MOST_EVENTS:,}. Set rounds.every, or import fewer small events."
            )
    sealer = Sealer(campaign.database, campaign.experiment, run)
    run.progress.begin("Walking", len(owed))
    models = [entrant.model for _, entrant in owed]
    with run.executor.host(campaign.database, campaign.experiment, models) as host:
        walker = lru_cache(4)(partial(campaign.walker, local_steps(campaign, host)))

        def walk(round_: Round, entrant: Entrant) -> None:
            fit = campaign.stored(campaign.seals[entrant.name, round_.start].issue.fit_sha256)
            sealer.put(walker(round_).walk(entrant, fit))

        sealer.run((partial(walk, *one) for one in owed), host.cancel.set)
    return sealer.counts


def _walk_again(
    campaign: WalkCampaign, steps: Steps, entrant: Entrant, seal: Seal, fit: bytes | None
) -> Rerun:
    """Makes the latest walk again, with the fit that was sealed before the round or with a new `fit`."""
    issue = seal.issue
    walk = campaign.walks.get((entrant.name, issue.round_start))
    if walk is None or walk.issue.reason:  # a failure need not repeat, as with a time limit
        return different(campaign, issue, "has no walk to judge it by.") if fit else Rerun("equal")
    walker = campaign.walker(forecast_reruns.as_it_was(campaign, steps, walk.issue), issue.round)
    record = walker.walk(entrant, fit or campaign.stored(issue.fit_sha256))
    if record.issue.reason:
        return different(campaign, issue, f"failed this time: {record.issue.reason}", "walk")
    return compare(campaign, walk.issue, record, is_close, same_inputs=fit is None)
