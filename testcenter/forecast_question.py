"""The forecast question: how many earthquakes will a round hold, and where?"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property

from testcenter.authoring import model_check
from testcenter.core.experiment import Entrant, Entry, Experiment
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.formats.text.toml_file import TomlFile
from testcenter.results import slices
from testcenter.results.leaderboard import Leaderboard, stored_standings
from testcenter.results.score_updates import score_due
from testcenter.rounds import enrolment
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import Run
from testcenter.rounds.hosting import Host
from testcenter.rounds.imports import enter_with_files
from testcenter.rounds.issuing import Clock, issue_due
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import exclusively
from testcenter.running import agenda, forecast_reruns
from testcenter.running.question import Question, Rerun, Trial
from testcenter.store.database import Database, Session


class ForecastQuestion(Question):
    runs_on_cluster = True

    @cached_property
    def campaign(self) -> Campaign:
        return Campaign.load(self.database, self.name)

    @staticmethod
    def add(
        database: Database, toml: TomlFile, clock: Clock, progress: Progress
    ) -> tuple[Experiment, list[str]]:
        file = read_experiment(toml.path)
        with toml.at("rounds", "start"):
            agenda.check_can_run(file.experiment, clock())

        def enter(session: Session, entries: Sequence[Entry]) -> list[str]:
            return enrolment.add_experiment(replace(file, entries=tuple(entries)), session, clock())

        with exclusively(database, file.experiment.name, progress):
            return file.experiment, enter_with_files(
                database,
                file.experiment,
                file.entries,
                enter,
                now=clock(),
                progress=progress,
                blame=lambda number: toml.at("entrants", number, "files"),
            )

    @staticmethod
    def try_model(host: Host, entrant: Entrant) -> Trial:
        return model_check.try_forecast(*model_check.demo_round(host), entrant, runs=2)

    @classmethod
    def run_once(cls, host: Host, entrant: Entrant) -> Trial:
        return model_check.try_forecast(*model_check.demo_round(host), entrant, runs=1)

    def try_here(self, host: Host, entrant: Entrant) -> Trial:
        return model_check.try_forecast(*model_check.sample_round(self.campaign, host), entrant, runs=2)

    def due(self, now: datetime) -> list[Entrant]:
        campaign = self.campaign
        rounds = campaign.issuable(now)
        return [entrant for entrant in campaign.entrants if any(campaign.is_due(entrant, r) for r in rounds)]

    def issue_and_score(self, entrants: Sequence[Entrant], run: Run) -> Counter[str]:
        campaign = self.campaign
        counts: Counter[str] = Counter()
        for ensembles in (False, True):  # ensembles read the others' seals, so they go last
            if group := [e for e in entrants if e.model.manifest.reads_forecasts == ensembles]:
                counts += issue_due(campaign, group, run)
                run = replace(run, now=run.clock())
                campaign = Campaign.load(self.database, self.name)
        counts["scored"] = score_due(campaign, run)
        counts["pending"] = agenda.pending(campaign, run)
        return counts

    def reruns(self, host: Host) -> tuple[int, Iterable[Callable[[], list[Rerun]]]]:
        return forecast_reruns.tasks(self.campaign, host)

    def leaderboard(self, part: slices.Slice) -> Leaderboard:
        return stored_standings(self.database, self.name, part)
