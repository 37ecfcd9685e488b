"""From a job to the model's terms."""

import numpy as np

from etas_model.events import Events, Scale
from etas_model.laws import Magnitudes, Parameters
from etas_model.options import Options
from etas_model.process import Process
from testcenter import sdk, seismology
from testcenter.core.times import DAY, to_numpy


def day_zero(job: sdk.Job) -> np.datetime64:
    """The end of what the catalog has watched, which may be before the cut-off."""
    return to_numpy(job.catalog_through)


def catalog(job: sdk.Job, mc: float, margin_degrees: float) -> sdk.Catalog:
    """Where only mainshocks count, they are the process."""
    events, _ = job.learning_events(mc, margin_degrees=margin_degrees)
    return events[seismology.mainshocks(events)] if job.target.decluster else events


def events(job: sdk.Job, scale: Scale) -> Events:
    options = Options(**job.options)
    nearby = catalog(job, scale.mc, options.margin_degrees)
    return Events.of(nearby, job.grid, scale, day_zero(job), blind=options.incompleteness)


def process(job: sdk.Job) -> Process:
    fitted, start = job.fitted, float((to_numpy(job.start) - day_zero(job)) / DAY)
    scale = Scale(*fitted["scale"])
    return Process(
        Parameters(*fitted["parameters"]),
        Magnitudes(**fitted["magnitudes"]),
        scale,
        job.grid,
        fitted["background_shares"],
        events(job, scale),
        start,
        start + job.days,
    )
