"""What happened in each round, and what its past would have led one to expect."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from testcenter.core.arrays import Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Experiment
from testcenter.core.packing import digest
from testcenter.core.schedule import Round
from testcenter.core.times import to_numpy
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.case import Events
from testcenter.scoring.proper_scores import occupancy_limit
from testcenter.scoring.zones import off_the_ends
from testcenter.seismology import target_events
from testcenter.store import catalogs
from testcenter.store.catalogs import CatalogVersion

_MOST_PAST_WINDOWS = 100_000


@dataclass(frozen=True, eq=False)
class Observation:
    """The last three fields come from the windows of a round's length that ended before the cut-off."""

    targets: Catalog
    events: Events
    zone_outcome: Mask
    zone_events: int
    zone_reference: Floats  # each zone's share of positive windows
    variance: float | None  # of the count of events
    most_occupied: int  # bounds the Brier score

    @property
    def digest(self) -> str:
        """Changes when a score would."""
        arrays = (self.events.cells, self.events.bins, self.zone_outcome, self.zone_reference)
        return digest(
            [[array.tolist() for array in arrays], self.zone_events, self.variance, self.most_occupied]
        )


def observe_stored(
    campaign: Campaign, version: CatalogVersion, rounds: Sequence[Round]
) -> dict[Round, Observation]:
    if not rounds:
        return {}
    with campaign.database.reading() as session:
        catalog = catalogs.load(session, version)
    return observe(campaign.experiment, catalog, version.since or rounds[0].start, rounds)


def observe(
    experiment: Experiment, catalog: Catalog, since: datetime, rounds: Sequence[Round]
) -> dict[Round, Observation]:
    """`rounds` are in order, and the catalog has been watching since `since`."""
    schedule, grid = experiment.schedule, experiment.grid
    targets = target_events(catalog.before(rounds[-1].end), grid, experiment.target)
    events = Events.of(targets, grid, experiment.target.magnitudes)
    in_zone = np.array([zone.holds(targets) for zone in experiment.zones], dtype=bool)
    in_zone = in_zone.reshape(len(experiment.zones), len(targets))

    # The schedule is carried back to the start of the catalog, whole windows only.
    since = max(since, schedule.every.after(datetime(1, 1, 1, tzinfo=UTC), 2))
    first = schedule.index_of(since)
    first = max(first + (schedule.every.after(schedule.start, first) < since), -_MOST_PAST_WINDOWS)
    edges = schedule.boundaries(first, max(first, schedule.index_of(rounds[-1].start)))
    windows = len(edges) - 1
    window = np.searchsorted(edges, targets.time, side="right") - 1
    counted = (window >= 0) & (window < windows)

    def running(values: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(values))

    counts = np.bincount(window[counted], minlength=windows)
    sums, squares = running(counts), running(counts**2)
    positives = [running(np.bincount(window[counted & row], minlength=windows) > 0) for row in in_zone]
    occupied = np.unique((window * len(grid) + events.cells)[counted]) // len(grid)
    record = np.maximum.accumulate(np.append(0, np.bincount(occupied, minlength=windows)))

    observations = {}
    for round_ in rounds:
        past = max(0, int(np.searchsorted(edges, to_numpy(round_.cutoff), side="right")) - 1)
        rows = slice(targets.count_before(round_.start), targets.count_before(round_.end))
        observations[round_] = Observation(
            targets=targets[rows],
            events=Events(events.cells[rows], events.bins[rows]),
            zone_outcome=np.asarray(in_zone[:, rows].any(axis=1)),
            zone_events=int(in_zone[:, rows].any(axis=0).sum()),
            zone_reference=np.array([off_the_ends(zone[past], past) for zone in positives]),
            variance=float((squares[past] - sums[past] ** 2 / past) / (past - 1)) if past > 1 else None,
            most_occupied=occupancy_limit(int(record[past])),
        )
    return observations
