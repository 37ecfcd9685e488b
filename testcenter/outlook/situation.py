"""What the catalog says at the moment of an outlook, before any model is asked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Experiment
from testcenter.core.schedule import Trigger
from testcenter.core.times import short
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import stored_input
from testcenter.rounds.observations import history_of
from testcenter.scoring.chances import Clustering, Place
from testcenter.scoring.usual import Usual
from testcenter.seismology import target_events
from testcenter.seismology.sequences import AftershockSequence, burst_sizes, in_progress
from testcenter.store.catalogs import CatalogVersion

SOON_AFTER = timedelta(days=1)  # a version imported within this of a moment shows what was known then


@dataclass(frozen=True)
class Situation:
    """`versions` are those of the catalogs that models get.

    `events` is the main catalog, if the caller has loaded it already.
    """

    campaign: Campaign
    time: datetime
    versions: Mapping[str, CatalogVersion]
    events: Catalog | None = None

    @classmethod
    def at(cls, campaign: Campaign, time: datetime) -> "Situation":
        versions = {
            name: _version_at(campaign.experiment, listed, time) for name, listed in campaign.versions.items()
        }
        situation = cls(campaign, time, versions)
        version = situation.version
        if not version.since or not version.through or version.since >= time:
            raise InputError(f"the catalog {quote(version.catalog)} holds nothing from before {short(time)}.")
        return situation

    @cached_property
    def load(self) -> Callable[[Any], Any]:
        """Reads a version of a catalog or of a further input, once."""
        return cache(partial(stored_input, self.campaign.database))

    @property
    def experiment(self) -> Experiment:
        return self.campaign.experiment

    @property
    def version(self) -> CatalogVersion:
        return self.versions[self.experiment.catalog]

    @cached_property
    def past(self) -> Catalog:
        """Every event before the moment, whatever its size or place."""
        catalog: Catalog = self.load(self.version) if self.events is None else self.events
        return catalog.with_extra(None).before(self.time)

    @cached_property
    def history(self) -> Coverage:
        return history_of(self.experiment, self.past, self.version.coverage).before(self.time)

    @cached_property
    def targets(self) -> Catalog:
        return target_events(self.past, self.experiment.grid, self.experiment.target)

    @cached_property
    def sequences(self) -> list[AftershockSequence]:
        """Those in progress, the most active first."""
        return in_progress(self.past, self.experiment.grid, self.experiment.target, self.history, self.time)

    @property
    def left_out(self) -> Trigger | None:
        """The shock of the sequence that began first, where the usual chance's past ends."""
        return min(self.sequences, key=lambda sequence: sequence.since).shock if self.sequences else None

    @cached_property
    def usual(self) -> Usual:
        """It rests on the history before the sequences in progress began."""
        before = self.history.between(None, min((s.since for s in self.sequences), default=None))
        targets = self.targets.before(before.through or self.time)
        return Usual.of(targets, before, self.experiment.grid, self.experiment.target.min_magnitude)

    def sequences_near(self, place: Place) -> list[AftershockSequence]:
        """Those whose circle shares a cell with the place."""
        return [
            sequence
            for sequence, cells in zip(self.sequences, self._sequence_cells, strict=True)
            if np.isin(place.cells, cells).any()
        ]

    def clustering(self, days: Sequence[float]) -> Clustering:
        in_sequence = np.zeros(len(self.experiment.grid), dtype=bool)
        for cells in self._sequence_cells:
            in_sequence[cells] = True
        sizes = burst_sizes(self.targets, self.history, np.array(days))
        if sizes is None:
            return Clustering.of([1.0] * len(days), in_sequence, is_clustered=False)
        return Clustering.of(sizes.tolist(), in_sequence, is_clustered=True)

    @cached_property
    def _sequence_cells(self) -> list[np.ndarray]:
        return [sequence.circle.overlap(self.experiment.grid)[0] for sequence in self.sequences]


def _version_at(experiment: Experiment, versions: Sequence[CatalogVersion], time: datetime) -> CatalogVersion:
    """The version known at `time`, for a prospective or `as_known` experiment. Otherwise the latest."""
    known = [version for version in versions if version.known_at <= time]
    if experiment.mode == "prospective":
        if known and known[-1].reaches(time):
            return known[-1]
        # A version is stored a moment after the time that it reaches, so the next one may be the right one.
        following = versions[len(known) :]
        if following and following[0].known_at - time <= SOON_AFTER:
            return following[0]
    if experiment.as_known and not known:
        raise InputError(
            f"no version of the catalog {quote(versions[0].catalog)} was known on {short(time)}."
        )
    return known[-1] if experiment.as_known else versions[-1]
