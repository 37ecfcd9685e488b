"""The earthquakes that alarms caught and missed, and how much of space and time the alarms took up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testcenter.core.arrays import Mask
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Rates
from testcenter.core.prediction import Prediction
from testcenter.core.shapes import Shape
from testcenter.core.target import strong_events_in
from testcenter.judging.overlaps import Extents, unclaimed_share
from testcenter.scoring.chances import Place


@dataclass(frozen=True, eq=False)
class Targets:
    """The `events` that the list set out to predict, and which of them an alarm `caught`.

    They are those of `min_magnitude` or more in the region, during the `period`.
    """

    events: Catalog
    caught: Mask
    min_magnitude: float
    period: Coverage

    @classmethod
    def of(
        cls,
        predictions: Sequence[Prediction],
        alarms: Sequence[Prediction],
        catalog: Catalog,
        coverage: Coverage,
        region: Shape,
    ) -> "Targets":
        """The period runs from the first window to the last, and the magnitude is the least predicted."""
        if not predictions:
            return cls(catalog[:0], np.zeros(0, dtype=bool), math.nan, Coverage())
        least = min(prediction.min_magnitude for prediction in predictions)
        first = min(prediction.opens for prediction in predictions)
        last = max(prediction.end for prediction in predictions)
        events = catalog.between(first, last)
        events = events[strong_events_in(region, events, least) & coverage.holds(events.time)]
        caught = np.zeros(len(events), dtype=bool)
        for alarm in alarms:
            caught[alarm.rows_in(events)] = True
        return cls(events, caught, least, coverage.between(first, last))

    @property
    def missed(self) -> Catalog:
        return self.events[~self.caught]

    @property
    def miss_rate(self) -> float:
        """Molchan's nu. NaN if there was no such earthquake."""
        return len(self.missed) / len(self.events) if len(self.events) else math.nan


def alarm_share(
    alarms: Sequence[tuple[Prediction, Place]],
    targets: Targets,
    region: Shape,
    usual: Rates,
    experiment: Experiment,
) -> float:
    """Molchan's tau: the share of targets that would fall under an alarm, at the `usual` rates a day."""
    grid = experiment.grid
    edges = experiment.target.magnitudes
    whole = Place(region, *grid.overlap(region))
    in_region = np.zeros(len(grid))
    in_region[whole.cells] = whole.shares
    alarms = sorted(alarms, key=lambda pair: pair[0].opens)
    extents = Extents([alarm for alarm, _ in alarms])
    covered = 0.0
    for row, (alarm, place) in enumerate(alarms):
        expected = place.expected(usual, edges, alarm.min_magnitude)
        if alarm.max_magnitude is not None:
            expected = expected - place.expected(usual, edges, alarm.max_magnitude)
        expected = expected * np.minimum(in_region[place.cells] / place.shares, 1)
        claims = [alarms[other][0] for other in extents.open_before(row)]
        covered += alarm.days * expected.sum() * unclaimed_share(alarm, place, expected, grid, claims)
    return min(
        1.0,
        float(covered / (whole.expected(usual, edges, targets.min_magnitude).sum() * targets.period.days)),
    )
