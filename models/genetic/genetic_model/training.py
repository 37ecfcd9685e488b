"""The events that the genomes are fitted to."""

from dataclasses import dataclass

import numpy as np

from genetic_model.options import Options
from testcenter import sdk, seismology
from testcenter.core.arrays import Ints, Mask

# A mainshock this near the region still claims its aftershocks inside.
_MARGIN_DEGREES = 1.0


@dataclass(frozen=True)
class Training:
    """`counts` are by cell, from `magnitude` up; `targets` is the number of target events in the `days`."""

    counts: Ints
    magnitude: float
    targets: int
    days: float


def training_set(job: sdk.Job, options: Options) -> Training:
    """The last `training_years` of the history. All the past is declustered before that cut."""
    _, magnitude = job.learning_events(options.min_magnitude)
    events, _ = job.learning_events(min(magnitude, job.target.min_magnitude), margin_degrees=_MARGIN_DEGREES)
    events = events[_independent(events, options)]
    days = min(options.training_days, job.history_days)
    events = events[job.history.holds(events.time)]
    if days < job.history_days:
        events = events[job.history.days_since(events.time) <= days]
    learnt = events.at_least(magnitude)
    cells = job.grid.locate(learnt.longitude, learnt.latitude)
    targets = len(set(events.event_id) & set(job.past_targets.event_id))
    return Training(np.bincount(cells[cells >= 0], minlength=len(job.grid)), magnitude, targets, days)


def _independent(events: sdk.Catalog, options: Options) -> Mask:
    if options.declustering == "windows":
        return seismology.mainshocks(events, foreshocks=True)
    if options.declustering == "single-link":
        return seismology.single_link_mainshocks(events, link_km=options.link_km)
    return np.ones(len(events), dtype=bool)
