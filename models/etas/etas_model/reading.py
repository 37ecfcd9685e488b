"""From a job to the model's terms."""

import numpy as np

from etas_model import inputs
from etas_model.completeness import Steps
from etas_model.events import Events, Scale
from etas_model.laws import Magnitudes, Parameters
from etas_model.options import Options
from etas_model.process import Process
from etas_model.response import Drive, Response
from etas_model.ruptures import Sources
from etas_model.sequences import Past
from etas_model.settled import RECENT_DAYS, settled_rates
from testcenter import sdk, seismology
from testcenter.core.errors import quote
from testcenter.core.times import DAY, to_numpy

_NOTHING_SEEN = 20.0
# Magnitudes run past the last bin, so that no rate is zero. But the aftershocks of such shocks would carry
# the mean. So a future shock triggers at most like the largest that is credible: one of this magnitude, or a
# little larger than any seen.
_CREDIBLE_ANYWHERE, _BEYOND_THE_LARGEST = 8.0, 0.5
# Revisions may change an input's mean over the fitted time by up to this factor.
_MOST_REVISION = 1.5


def day_zero(job: sdk.Job) -> np.datetime64:
    """The end of what the catalog has watched, which may be before the cut-off."""
    return to_numpy(job.catalog_through)


def events(job: sdk.Job, options: Options, scale: Scale, since: np.datetime64 | None = None) -> Events:
    catalog = seismology.nearby_events(
        job.catalog, job.grid, job.target, scale.mc, margin_degrees=options.margin_degrees, since=since
    )
    history = None
    if options.completeness:
        days = np.array([(date - day_zero(job)) / DAY for date, _ in options.completeness])
        history = Steps(days[1:], np.array([max(scale.excess(mc), 0) for _, mc in options.completeness]))
    if job.coverage.holes:
        history = _in_holes(job).raised_to(history or Steps.level(0))
    return Events.of(catalog, job.grid, scale, day_zero(job), blind=options.incompleteness, history=history)


def _in_holes(job: sdk.Job) -> Steps:
    """In a hole of the coverage the threshold is above every magnitude. The events at its ends are listed."""
    ends = np.array([[to_numpy(start), to_numpy(end) - 1] for start, end in job.coverage.holes]).ravel()
    return Steps((ends - day_zero(job)) / DAY, np.resize([0.0, _NOTHING_SEEN], len(ends) + 1))


def further_input(job: sdk.Job, options: Options) -> inputs.Input | None:
    if options.input == "none":
        return None
    return inputs.read(job, options.input, options.input_column, day_zero(job))


def _drive(job: sdk.Job, given: inputs.Input, since_fit: float) -> Drive:
    """Refuses an input whose past is not the fit's: in another unit, or a plan that lacks the past rows."""
    fitted = job.fitted
    mean = given.series.mean(-since_fit - fitted["days"], -since_fit)
    if not 1 / _MOST_REVISION < mean / fitted["input_mean"] < _MOST_REVISION:
        raise ValueError(
            f"the input {quote(given.name)} averages {mean:.3g} over the fitted time, but the fit saw "
            f"{fitted['input_mean']:.3g}. Keep its past rows and their unit, or enter the model under a new "
            "name to fit it again."
        )
    relaxation, _ = fitted["relaxation"]
    background = Parameters(*fitted["parameters"]).background
    return Drive(Response(given.series, relaxation), background * fitted["driven_shares"])


def process(job: sdk.Job, options: Options, given: inputs.Input | None) -> Process:
    """Its background holds the aftershocks of the events that had settled by the time of the fit."""
    fitted = job.fitted
    grid = job.grid
    now = day_zero(job)
    parameters = Parameters(*fitted["parameters"])
    magnitudes = Magnitudes(**fitted["magnitudes"])
    scale = Scale(*fitted["scale"])
    fitted_at = np.datetime64(fitted["time"])
    start = float((to_numpy(job.start) - now) / DAY)
    since_fit = float((now - fitted_at) / DAY)
    steady = parameters.background * fitted["background_shares"]
    steady += settled_rates(fitted["settled"], since_fit, since_fit + start + job.days)
    drive = _drive(job, given, since_fit) if given and "driven_shares" in fitted else None

    recent = events(job, options, scale, fitted_at - RECENT_DAYS * DAY).seen_through(
        grid, fitted["visibility"]
    )
    sources = Sources.of(recent, scale.lowest if options.ruptures else None)
    if options.sequences:
        # Events crowd into a part of a large cell. At its mean density, they would seem to be aftershocks.
        crowded_km2 = grid.area_km2 / fitted["crowding"]
        density = steady / crowded_km2
        cells = grid.locate(recent.longitude, recent.latitude)
        at_events = np.where(cells >= 0, density[cells], density.mean())
        if drive:
            driven_density = np.where(cells >= 0, (drive.rates / crowded_km2)[cells], 0)
            at_events += driven_density * drive.response.at(recent.days)
        past = Past.updated(recent, sources, parameters, magnitudes, at_events)
    else:
        past = Past.generic(recent, sources, parameters, magnitudes)
    with_settled = parameters._replace(background=float(steady.sum()))
    seen = recent.excess.max(initial=fitted["largest"])
    largest = max(scale.excess(_CREDIBLE_ANYWHERE), seen + _BEYOND_THE_LARGEST)
    shares = steady / steady.sum()
    return Process(
        with_settled, magnitudes, scale, grid, shares, past, start, start + job.days, drive, largest
    )
