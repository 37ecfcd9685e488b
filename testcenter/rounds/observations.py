"""What happened in each round, and what its past would have led one to expect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Experiment
from testcenter.core.packing import digest
from testcenter.core.schedule import Round
from testcenter.core.times import to_numpy
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.past_windows import Busiest, block_count, busiest_before, whole_windows, window_edges
from testcenter.scoring.case import Events
from testcenter.scoring.zones import off_the_ends
from testcenter.seismology import target_events
from testcenter.seismology.history import History
from testcenter.store import catalogs


@dataclass(frozen=True, eq=False)
class Observation:
    """The fields from `zone_reference` on come from the windows that lie wholly in the round's history."""

    targets: Catalog
    events: Events
    blocks: int  # of time, in which the round gives its evidence
    block: Ints  # of each event
    zone_outcome: Mask
    zone_events: int
    times: Sequence[float]  # of the events, if rounds can overlap
    zone_times: Sequence[float]
    zone_reference: Floats  # each zone's share of positive windows
    mean: float  # of the count of events
    variance: float | None
    past_windows: int  # of a block's length
    busiest: Busiest

    def variance_for(self, expected: float) -> float | None:
        """The variance of past counts, scaled up for a forecast that expects more than their mean."""
        if self.variance is None or not self.mean:
            return self.variance
        return self.variance * max(1.0, expected / self.mean)

    @property
    def digest(self) -> str:
        """Changes when a score would."""
        arrays = (self.events.cells, self.events.bins, self.block, self.zone_outcome, self.zone_reference)
        past = (self.mean, self.variance, self.past_windows, self.busiest.digest)
        return digest([[array.tolist() for array in arrays], self.zone_events, self.times, *past])


def observe_stored(
    campaign: Campaign, rounds: Sequence[Round], version: catalogs.CatalogVersion | None = None
) -> dict[Round, Observation]:
    """What happened in these rounds, by this `version` of the catalog or else by the latest."""
    if not rounds:
        return {}
    version = version or campaign.catalog
    with campaign.database.reading() as session:
        catalog = catalogs.load(session, version)
    return observe(campaign.experiment, catalog, version.coverage, rounds)


def history_of(experiment: Experiment, catalog: Catalog, coverage: Coverage) -> History:
    return History(catalog, coverage, experiment.grid, experiment.target, experiment.completeness)


def observe(
    experiment: Experiment, catalog: Catalog, coverage: Coverage, rounds: Sequence[Round]
) -> dict[Round, Observation]:
    """`rounds` are in order. The past of each is its history: the time that is covered and complete."""
    schedule = experiment.schedule
    grid = experiment.grid
    targets = target_events(catalog.before(max(round_.end for round_ in rounds)), grid, experiment.target)
    events = Events.of(targets, grid, experiment.target.magnitudes)
    in_zone = np.array([zone.holds(targets) for zone in experiment.zones], dtype=bool)
    in_zone = in_zone.reshape(len(experiment.zones), len(targets))

    history = history_of(experiment, catalog, coverage)
    pasts = [history.before(round_.cutoff) for round_ in rounds]
    edges = window_edges(schedule.start, schedule.window, coverage.since or rounds[0].start, rounds[-1].start)
    windows = len(edges) - 1
    window = np.searchsorted(edges, targets.time, side="right") - 1
    counted = (window >= 0) & (window < windows)

    def running_sums(values: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(values))

    counts = np.bincount(window[counted], minlength=windows)
    sums, squares = running_sums(counts), running_sums(counts**2)
    positives = [running_sums(np.bincount(window[counted & row], minlength=windows) > 0) for row in in_zone]
    blocks = block_count(schedule)
    replays = busiest_before(schedule, targets.time, events, pasts, rounds)

    posix = (targets.time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    observations = {}
    for round_, watched, (past_windows, busiest) in zip(rounds, pasts, replays, strict=True):
        runs = whole_windows(edges, watched)
        past = sum(end - first for first, end in runs)
        total, squared = (
            sum(summed[end] - summed[first] for first, end in runs) for summed in (sums, squares)
        )
        positive = [sum(zone[end] - zone[first] for first, end in runs) for zone in positives]
        start = to_numpy(round_.start)
        rows = slice(targets.count_before(round_.start), targets.count_before(round_.end))
        zoned = in_zone[:, rows].any(axis=0)
        may_overlap = schedule.may_overlap or round_.trigger is not None
        observations[round_] = Observation(
            targets=targets[rows],
            events=events[rows],
            blocks=blocks,
            block=((targets.time[rows] - start) / (to_numpy(round_.end) - start) * blocks).astype(np.int64),
            zone_outcome=np.asarray(in_zone[:, rows].any(axis=1)),
            zone_events=int(zoned.sum()),
            times=posix[rows].tolist() if may_overlap else (),
            zone_times=posix[rows][zoned].tolist() if may_overlap else (),
            zone_reference=np.array([off_the_ends(count, past) for count in positive]),
            mean=float(total / max(1, past)),
            variance=float((squared - total**2 / past) / (past - 1)) if past > 1 else None,
            past_windows=past_windows,
            busiest=busiest,
        )
    return observations
