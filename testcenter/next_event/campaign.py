"""A next-event experiment as the store has it at one moment, and which walks it owes."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Entrant
from testcenter.core.next_event import NextEventExperiment
from testcenter.core.schedule import Round
from testcenter.next_event.course import Course
from testcenter.next_event.walking import COURSE_KEY, Walker
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import observe
from testcenter.rounds.steps import Steps
from testcenter.seals.seal import Issue
from testcenter.store import catalogs, experiments
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Database


@dataclass(frozen=True)
class WalkCampaign(Campaign):
    """Its `seals` fix each model and its fit before the round."""

    experiment: NextEventExperiment

    @classmethod
    def load(cls, database: Database, name: str) -> "WalkCampaign":
        with database.reading() as session:
            campaign = Campaign.of(database, session, experiments.load_any(session, name))
            return cls(**vars(campaign))

    @cached_property
    def finished(self) -> list[Round]:
        """The rounds to walk. A replay goes as far as the catalog does, even if that is inside a round."""
        through = self.catalog.through
        if self.experiment.mode == "prospective" or through is None:
            return super().finished
        begun = (round_ for round_ in self.issued if round_.start < through)
        return [round_ for round_ in begun if self.is_covered(round_.start, min(round_.end, through))]

    @cached_property
    def events(self) -> Callable[[CatalogVersion], Catalog]:
        """Loads a version of the experiment's catalog, once."""

        def load(version: CatalogVersion) -> Catalog:
            with self.database.reading() as session:
                return catalogs.load(session, version)

        return lru_cache(2)(load)

    def course(self, round_: Round, version: CatalogVersion) -> Course:
        """A seal from before the round salts the decoys. It was made after every model was fixed."""
        seal = self.seals.get((self.experiment.baseline, round_.start))
        salt = seal.hash if seal and seal.sealed_at < round_.start else ""
        return Course(self.experiment, self.events(version), round_, version.known_through(round_.end), salt)

    def walker(self, steps: Steps, round_: Round) -> Walker:
        """On the version of the catalog that the `steps` use."""
        version = (steps.versions(round_) or {})[self.experiment.catalog]
        past = observe(self.experiment, self.events(version), version.coverage, [round_])[round_]
        return Walker(steps, self.course(round_, version), past)

    def owed_walks(self) -> list[tuple[Round, Entrant]]:
        """The rounds that the catalog covers, with each entrant that has not walked them as they now are."""
        owed = []
        for round_ in self.finished:
            sealed = [entrant for entrant in self.entrants if self.good_hash(entrant.name, round_)]
            walks = [self.walks.get((entrant.name, round_.start)) for entrant in sealed]
            if all(walk and self._version_of(walk.issue) == self.catalog.version for walk in walks):
                continue
            course = self.course(round_, self.catalog).sha256
            owed += [
                (round_, entrant)
                for entrant, walk in zip(sealed, walks, strict=True)
                if walk is None or course_of(walk.issue) != course
            ]
        return owed

    def _version_of(self, issue: Issue) -> int:
        return int(json.loads(issue.catalog_versions)[self.experiment.catalog][0])


def course_of(issue: Issue) -> str:
    return str(json.loads(issue.inputs)[COURSE_KEY])
