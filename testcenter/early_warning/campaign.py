"""A warning experiment as the store has it at one moment, and how it splits the records."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import chain

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant
from testcenter.core.records import WINDOW_S, Record
from testcenter.core.schedule import Round
from testcenter.core.warning import WarningExperiment
from testcenter.rounds.campaign import BaseCampaign
from testcenter.store import experiments, records
from testcenter.store.database import Database


@dataclass(frozen=True)
class Split:
    """One round's records, in the order of their P waves, from one version of the set.

    An earthquake belongs to the round of its origin time, with all its records. So no earthquake is both
    in `training` and among those `asked`. `version` is the number and the hash of the set's version.
    """

    round: Round
    version: tuple[int, str]
    training: Sequence[Record]
    asked: Sequence[Record]


@dataclass(frozen=True)
class WarningCampaign(BaseCampaign):
    experiment: WarningExperiment
    versions: Mapping[int, str]
    history: Sequence[tuple[int, Record]]

    @classmethod
    def load(cls, database: Database, name: str) -> "WarningCampaign":
        with database.reading() as session:
            experiment = experiments.load_any(session, name)
            if not isinstance(experiment, WarningExperiment):
                raise InputError(
                    f"{quote(name)} is a {experiment.question} experiment, and this needs a warning one."
                )
            return cls(
                **vars(BaseCampaign.of(database, session, experiment)),
                versions=records.versions(session, experiment.records),
                history=records.history(session, experiment.records),
            )

    def records(self, version: int | None = None) -> dict[tuple[str, str], Record]:
        """All records, flagged or not, by event and station. `version` defaults to the latest."""
        known = (record for added, record in self.history if version is None or added <= version)
        return {(record.event, record.station): record for record in known if record.event}

    @cached_property
    def splits(self) -> list[Split]:
        """The rounds that hold a record.

        Once a round has a seal it keeps that seal's version of the set, so all entrants get the same records.
        """
        pinned = {start: records.version_used(seal)[0] for (_, start), seal in self.seals.items()}
        latest = max(self.versions)
        splits = []
        for version in {latest, *pinned.values()}:
            usable = [record for record in self.records(version).values() if record.flag is None]
            usable.sort(key=lambda record: (record.p_time, record.station))
            past = sorted(usable, key=_complete_at)
            for round_, asked in self._by_round(usable).items():
                if pinned.get(round_.start, latest) == version:
                    training = past[: bisect_left(past, round_.cutoff, key=_complete_at)]
                    splits.append(Split(round_, (version, self.versions[version]), training, asked))
        return sorted(splits, key=lambda split: split.round)

    @cached_property
    def latecomers(self) -> int:
        """Usable records that were imported after their round was sealed."""
        usable = [record for record in self.records().values() if record.flag is None]
        asked = {(record.event, record.station) for split in self.splits for record in split.asked}
        in_rounds = chain.from_iterable(self._by_round(usable).values())
        return sum((record.event, record.station) not in asked for record in in_rounds)

    def has_ended(self, split: Split, now: datetime) -> bool:
        return self.experiment.schedule.wait.after(split.round.end) <= now

    def owed(self, entrant: Entrant, now: datetime) -> list[Split]:
        if entrant.withdrawn_at is not None:
            return []
        ended = (split for split in self.splits if self.has_ended(split, now))
        return [split for split in ended if (entrant.name, split.round.start) not in self.seals]

    def _by_round(self, usable: Sequence[Record]) -> dict[Round, list[Record]]:
        by_round = defaultdict(list)
        for record in usable:
            if round_ := self.experiment.schedule.round_at(_event_time(record)):
                by_round[round_].append(record)
        return by_round


def _event_time(record: Record) -> datetime:
    assert record.origin is not None
    return datetime.fromtimestamp(record.origin.time, UTC)


def _complete_at(record: Record) -> datetime:
    assert record.p_time is not None
    return max(_event_time(record), record.p_time + timedelta(seconds=WINDOW_S))
