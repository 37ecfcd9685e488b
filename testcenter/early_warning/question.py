"""The warning question's steps: is the earthquake that has just begun a large one?"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property, partial
from typing import TypeVar

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant
from testcenter.core.warning import WarningExperiment
from testcenter.early_warning.campaign import Split, WarningCampaign
from testcenter.early_warning.classifier import Classifier
from testcenter.early_warning.experiment_file import read_warning_experiment
from testcenter.early_warning.leaderboard import WarningBoard, standings
from testcenter.formats.text.toml_file import TomlFile
from testcenter.results.slices import Slice
from testcenter.rounds import enrolment
from testcenter.rounds.executors import LocalExecutor, Run
from testcenter.rounds.hosting import Host
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.sealing import Sealer
from testcenter.rounds.steps import Record
from testcenter.rounds.workspace import exclusively
from testcenter.running.question import Question, Rerun, Trial
from testcenter.running.rerunning import TOLERANCE, compare
from testcenter.store import records, warnings
from testcenter.store.database import Database

# A thread restarts its sandbox to turn from fitting to answering, so it fits this many rounds first.
_ROUNDS_AT_ONCE = 25
T = TypeVar("T")


class WarningQuestion(Question):
    @cached_property
    def campaign(self) -> WarningCampaign:
        return WarningCampaign.load(self.database, self.name)

    @staticmethod
    def add(
        database: Database, toml: TomlFile, clock: Clock, progress: Progress
    ) -> tuple[WarningExperiment, list[str]]:
        experiment, entries = read_warning_experiment(toml)
        with exclusively(database, experiment.name, progress), database.writing() as session:
            with toml.at("records"):
                records.versions(session, experiment.records)  # raises if there is no such set
            return experiment, enrolment.register(session, experiment, entries, toml, clock())

    @staticmethod
    def try_model(host: Host, entrant: Entrant) -> Trial:
        from testcenter.early_warning.model_check import try_classifier  # it loads SciPy's signal processing

        return try_classifier(host, entrant)

    def due(self, now: datetime) -> list[Entrant]:
        return [entrant for entrant in self.campaign.entrants if self.campaign.owed(entrant, now)]

    def issue_and_score(self, entrants: Sequence[Entrant], run: Run) -> Counter[str]:
        """Answers every round that has ended and holds a usable record. Scores are worked out when asked."""
        assert isinstance(run.executor, LocalExecutor)
        campaign = self.campaign
        progress = run.progress
        owed = [(entrant, campaign.owed(entrant, run.now)) for entrant in entrants]
        sealer = Sealer(self.database, campaign.experiment, run, also=warnings.copy_to_table)
        if owed:
            progress.begin("Judging records", sum(len(splits) for _, splits in owed))
            with run.executor.host(
                self.database, campaign.experiment, [entrant.model for entrant in entrants]
            ) as host:
                sealer.run(self._tasks(host, owed, sealer.put), host.cancel.set)
        if not campaign.splits:
            progress.note(f"No usable record of {campaign.experiment.records} lies in a round.")
        if campaign.latecomers:
            progress.note(
                f"Records imported after their round was sealed: {campaign.latecomers:,}. Later rounds learn "
                "from them; to score them, add the experiment under a new name."
            )
        pending = sum(not campaign.has_ended(split, run.now) for split in campaign.splits)
        return sealer.counts + Counter(scored=sealer.counts.total(), pending=pending)

    def reruns(self, host: Host) -> tuple[int, Iterable[Callable[[], list[Rerun]]]]:
        campaign = self.campaign
        good = {key: seal.issue for key, seal in campaign.seals.items() if seal.issue.sha256}
        work = [
            (e, [s for s in campaign.splits if (e.name, s.round.start) in good]) for e in campaign.entrants
        ]

        def check(record: Record) -> Rerun:
            return compare(campaign, good[record.issue.entrant, record.issue.round_start], record, _is_close)

        return len(good), self._tasks(host, work, check)

    def leaderboard(self, part: Slice) -> WarningBoard:
        if part != Slice():
            raise InputError(
                f"{quote(self.name)} asks the warning question, and slices are for forecasts only."
            )
        return standings(self.campaign)

    def _tasks(
        self, host: Host, owed: Sequence[tuple[Entrant, Sequence[Split]]], take: Callable[[Record], T]
    ) -> Iterator[Callable[[], list[T]]]:
        def answer(classifier: Classifier, splits: Sequence[Split]) -> list[T]:
            fits = [classifier.fit(split) for split in splits]
            return [take(record) for record in map(classifier.answer, splits, fits)]

        for entrant, splits in owed:
            classifier = Classifier(self.campaign.experiment, entrant, host)
            for first in range(0, len(splits), _ROUNDS_AT_ONCE):
                yield partial(answer, classifier, splits[first : first + _ROUNDS_AT_ONCE])


def _is_close(sealed: bytes, again: bytes) -> bool:
    return all(
        old.alarm == new.alarm and math.isclose(old.probability, new.probability, rel_tol=TOLERANCE)
        for old, new in zip(warnings.from_bytes(sealed), warnings.from_bytes(again), strict=True)
    )
