"""An experiment as the store has it at one moment, and what is due or pending in it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from heapq import merge
from itertools import dropwhile

from testcenter.core.changes import Change, is_hidden
from testcenter.core.coverage import Coverage
from testcenter.core.data import DataVersion, version_at
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast
from testcenter.core.schedule import Round, Trigger
from testcenter.core.warning import AnyExperiment
from testcenter.rounds import triggers
from testcenter.seals.seal import Seal
from testcenter.seismology.sequences import shock_at
from testcenter.store import blobs, catalogs, changes, data, experiments, history, imported, ledger
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.coverage import reaches_back
from testcenter.store.database import Database, Session
from testcenter.store.imported import ImportedForecast

ENSEMBLES_WAIT = 0.75  # of the lead
_BYTES_AT_ONCE = 32 * 2**20
_ROUNDS_AT_ONCE = 200
_SMALL_FORECAST_BYTES = 2**20


@dataclass(frozen=True)
class BaseCampaign:
    """What every kind of experiment has. `seals` are by entrant and the round's start.

    So are `walks`, the latest walk of each. Only a next-event experiment has any.
    """

    database: Database
    experiment: AnyExperiment
    entrants: Sequence[Entrant]
    seals: Mapping[tuple[str, datetime], Seal]
    walks: Mapping[tuple[str, datetime], Seal]

    @staticmethod
    def of(database: Database, session: Session, experiment: AnyExperiment) -> "BaseCampaign":
        name = experiment.name
        return BaseCampaign(
            database,
            experiment,
            experiments.entrants(session, name),
            _by_entrant_and_start(ledger.seals(session, name)),
            _by_entrant_and_start(ledger.walks(session, name)),
        )

    @cached_property
    def outcomes(self) -> dict[tuple[str, datetime], Seal]:
        """As `seals`, with a round's walk in place of its seal. These tell how each round turned out."""
        return {key: self.walks.get(key, seal) for key, seal in self.seals.items()}

    @cached_property
    def changes(self) -> list[Change]:
        """What changed in the experiment after it was added, in order."""
        with self.database.reading() as session:
            return changes.of(session, self.experiment.name)

    @property
    def hidden(self) -> bool:
        return is_hidden(self.changes)

    def stored(self, digest: str | None) -> bytes | None:
        """The content that a seal names by this hash."""
        if digest is None:
            return None
        with self.database.reading() as session:
            return blobs.get_one(session, digest)


def _by_entrant_and_start(seals: Iterable[Seal]) -> dict[tuple[str, datetime], Seal]:
    """Of several for one round, the last is kept."""
    return {(seal.issue.entrant, seal.issue.round_start): seal for seal in seals}


@dataclass(frozen=True)
class Campaign(BaseCampaign):
    experiment: Experiment
    versions: Mapping[str, Sequence[CatalogVersion]]
    sizes: Mapping[str, int]
    data: Mapping[str, Sequence[DataVersion]] = field(default_factory=dict)
    imported: Mapping[str, Mapping[datetime | None, ImportedForecast]] = field(default_factory=dict)

    @classmethod
    def load(cls, database: Database, name: str) -> "Campaign":
        with database.reading() as session:
            return Campaign.of(database, session, experiments.load(session, name))

    @staticmethod
    def of(database: Database, session: Session, experiment: AnyExperiment) -> "Campaign":
        assert isinstance(experiment, Experiment)
        catalog_names = (experiment.catalog, *experiment.extra_catalogs)
        return Campaign(
            **vars(BaseCampaign.of(database, session, experiment)),
            versions={name: catalogs.versions(session, name) for name in catalog_names},
            sizes=blobs.sizes(session),
            data={name: data.versions(session, name) for name in experiment.data},
            imported=imported.of(session, experiment.name),
        )

    @property
    def gridded(self) -> list[Entrant]:
        """The entrants that answer on the grid."""
        return [entrant for entrant in self.entrants if entrant.model.manifest.kind != "zones"]

    @cached_property
    def has_small_forecasts(self) -> bool:
        """Whether all are under 1 MB. Work on those holds Python's lock, so it is spread by forks."""
        sizes = (self.sizes.get(seal.issue.sha256 or "", 0) for seal in self.seals.values())
        return max(sizes, default=0) < _SMALL_FORECAST_BYTES

    def public(self, now: datetime) -> "Campaign":
        """Without the uploads whose deadline is still to come. Whatever is shown to others starts here."""
        return replace(self, seals={key: seal for key, seal in self.seals.items() if seal.is_public(now)})

    def until(self, sequence: int) -> "Campaign":
        """The campaign with only the seals up to this position in the chain."""
        return replace(
            self, seals={key: seal for key, seal in self.seals.items() if seal.sequence <= sequence}
        )

    def is_final(self, round_: Round) -> bool:
        """Whether the catalog has had the experiment's waiting period to settle."""
        return self.catalog.reaches(self.experiment.schedule.wait.after(round_.end))

    @property
    def first_round(self) -> datetime:
        """The start of the baseline's first round. A prospective experiment's schedule may start earlier."""
        return self.entrants[0].first_round

    @property
    def catalog(self) -> CatalogVersion:
        """The version that scores use."""
        return self.versions[self.experiment.catalog][-1]

    def input_versions(self, round_: Round) -> dict[str, CatalogVersion] | None:
        """The version of each catalog that the round's inputs are cut from; None while one is wanting.

        A retrospective round waits until the catalogs cover its cut-off, since a forecast is sealed for good.
        A prospective one cannot wait, so its models are told where the catalog ends.
        """
        experiment = self.experiment
        in_use = {}
        for name, versions in self.versions.items():
            known = [v for v in versions if not experiment.as_known or v.known_at <= round_.cutoff]
            waits = experiment.mode == "retrospective" and not experiment.as_known
            if not known or (waits and not known[-1].tells_of(round_.cutoff, round_.cutoff)):
                return None
            in_use[name] = known[-1]
        has_begun = self.catalog.since is not None and self.catalog.since < round_.end
        if experiment.mode == "retrospective" and not has_begun:
            return None
        return in_use

    def data_versions(self, round_: Round) -> list[DataVersion]:
        """Of each further input that was known at the cut-off, the version that models get."""
        as_known = self.experiment.as_known
        known = (version_at(versions, round_.cutoff, as_known=as_known) for versions in self.data.values())
        return [version for version in known if version is not None]

    def imported_forecast(self, entrant: Entrant, round_: Round) -> ImportedForecast | None:
        by_start = self.imported.get(entrant.name, {})
        return by_start.get(round_.start) or by_start.get(None)

    @cached_property
    def candidates(self) -> list[Trigger]:
        """The events that may start a round."""
        if (triggering := self.experiment.schedule.triggering) is None:
            return []
        with self.database.reading() as session:
            events = history.strong_events(session, self.catalog, triggering.magnitude)
        events = triggers.in_region(self.experiment, events.at_least(triggering.magnitude))
        return [shock_at(events, row) for row in range(len(events))]

    def triggered(self, now: datetime) -> list[Round]:
        """The rounds that earthquakes have started, sealed or not. The last cut-off may be still to come."""
        if self.experiment.schedule.triggering is None:
            return []
        sealed = [round_ for round_ in self.issued if round_.trigger]
        new = triggers.new_rounds(self.experiment, self.candidates, sealed, now)
        # Every round needs the baseline, and a baseline of files may have them for scheduled rounds only.
        baseline = self.entrants[0]
        return sorted([*sealed, *(round_ for round_ in new if self.takes_part(baseline, round_))])

    def closed_by(self, now: datetime) -> list[Round]:
        """The rounds of both kinds whose cut-off has come, in order."""
        triggered = [round_ for round_ in self.triggered(now) if round_.cutoff <= now]
        return list(merge(self.experiment.schedule.closed_by(now), triggered))

    def issuable(self, now: datetime) -> list[Round]:
        """The rounds whose cut-off has come and whose inputs are at hand.

        A triggered round also needs a scheduled one before it, whose fits it shares.
        """
        rounds = (round_ for round_ in self.closed_by(now) if self.input_versions(round_))
        return list(dropwhile(lambda round_: round_.trigger, rounds))

    def takes_part(self, entrant: Entrant, round_: Round) -> bool:
        """Leaving a prospective experiment does not get an entrant out of a round that has closed."""
        if entrant.withdrawn_at is not None and (
            self.experiment.mode == "retrospective" or entrant.withdrawn_at < round_.cutoff
        ):
            return False
        if round_.trigger and entrant.model.manifest.upload:
            return False
        if entrant.imported and self.imported_forecast(entrant, round_) is None:
            return False
        return round_.start >= entrant.first_round

    def is_due(self, entrant: Entrant, round_: Round) -> bool:
        return self.takes_part(entrant, round_) and (entrant.name, round_.start) not in self.seals

    def owed(self, entrant: Entrant, rounds: Iterable[Round], now: datetime) -> list[Round]:
        """Those of `rounds` to issue now. An ensemble waits for the others, for `ENSEMBLES_WAIT` at most."""
        due = [round_ for round_ in rounds if self.is_due(entrant, round_)]
        if not entrant.model.manifest.reads_forecasts or self.experiment.mode != "prospective":
            return due
        others = [other for other in self.entrants if not other.model.manifest.reads_forecasts]
        return [
            round_
            for round_ in due
            if now >= round_.into_lead(ENSEMBLES_WAIT) or not any(self.is_due(e, round_) for e in others)
        ]

    @cached_property
    def issued(self) -> list[Round]:
        """The rounds that have a seal, in order."""
        issues = {seal.issue.round_start: seal.issue for seal in self.seals.values()}
        return sorted(issue.round for issue in issues.values())

    @cached_property
    def scheduled(self) -> list[Round]:
        """The issued rounds that no earthquake started."""
        return [round_ for round_ in self.issued if not round_.trigger]

    @cached_property
    def finished(self) -> list[Round]:
        """The issued rounds that the catalog covers, which can be scored."""
        return [round_ for round_ in self.issued if self.is_covered(round_.start, round_.end)]

    def is_covered(self, start: datetime, end: datetime) -> bool:
        """Whether the catalog was watching all that time."""
        covered = self._coverage
        if covered.since is None or start >= covered.since:
            return covered.covers(start, end)
        if end <= covered.since or not covered.covers(covered.since, end):
            return False
        with self.database.reading() as session:
            return reaches_back(session, self.catalog, start)

    @cached_property
    def _coverage(self) -> Coverage:
        return self.catalog.coverage

    def good_hash(self, entrant: str, round_: Round) -> str | None:
        """The hash of the entrant's forecast, if it was sealed in time."""
        seal = self.seals.get((entrant, round_.start))
        return seal.issue.sha256 if seal and seal.issue.status == "sealed" else None

    def forecasts(
        self, rounds: Iterable[Round], entrants: Callable[[Round], Iterable[str]]
    ) -> Iterator[tuple[Round, dict[str, Forecast]]]:
        """Each round with the good forecasts of some entrants. The store is visited in batches."""
        batches: defaultdict[tuple[int, int], list[tuple[Round, dict[str, str]]]] = defaultdict(list)
        size = 0
        for number, round_ in enumerate(rounds):
            hashes = {name: digest for name in entrants(round_) if (digest := self.good_hash(name, round_))}
            batches[size // _BYTES_AT_ONCE, number // _ROUNDS_AT_ONCE].append((round_, hashes))
            size += sum(self.sizes.get(digest, 0) for digest in hashes.values())
        for batch in batches.values():
            with self.database.reading() as session:
                loaded = ledger.forecasts(session, {d for _, hashes in batch for d in hashes.values()})
            for round_, hashes in batch:
                yield round_, {name: loaded[digest] for name, digest in hashes.items()}
