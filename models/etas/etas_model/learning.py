"""The fit step: which events to learn from, the fit itself, and what is kept of it."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from etas_model import background, fitting, reading, residuals
from etas_model.completeness import complete_span
from etas_model.events import Events, Scale
from etas_model.laws import Magnitudes, Parameters
from etas_model.likelihood import Likelihood
from etas_model.options import Options
from testcenter import sdk, seismology
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.times import DAY

# The cost grows with the square of the events, so mc = "auto" rises to keep within this many.
MOST_EVENTS = 50_000
# The catalog's first events have lost their ancestors, so for this share of its length they only trigger.
_BURN_IN_SHARE = 0.1
_TOP_MARGIN = 0.5


def learn(job: sdk.Job) -> dict[str, Any]:
    options, target = Options(**job.options), job.target
    scale, since = _choose(job, options)
    events = reading.events(job, scale)
    largest = max(target.max_magnitude, *(zone.min_magnitude for zone in job.zones), scale.mc)
    top = max(scale.excess(largest), events.excess.max(initial=0)) + _TOP_MARGIN
    previous = Parameters(*job.fitted["parameters"]) if job.fitted else None
    knee = scale.excess(target.min_magnitude)
    return fit_events(events, job.grid, scale, since, options, knee=knee, top=top, start=previous)


def fit_events(
    events: Events,
    grid: Grid,
    scale: Scale,
    since: float,
    options: Options,
    *,
    knee: float,
    top: float,
    start: Parameters | None = None,
) -> dict[str, Any]:
    """All that forecasts need, from the events inside the region from day `since` on."""
    fitted = events.inside & (events.days >= since)
    magnitudes = Magnitudes.estimate(events.excess[fitted], events.threshold[fitted], knee=knee, top=top)
    likelihood = Likelihood(events, magnitudes, since, grid)
    where = background.Uniform(likelihood, grid)
    if options.background == "smoothed" and fitted.any():
        where = background.Smoothed(
            likelihood, grid, scale.lowest, neighbours=options.neighbours, uniform_share=options.uniform_share
        )
    estimate = fitting.fit(likelihood, where, scale.lowest, start=start)
    return {
        "parameters": estimate.rates.parameters,
        "covariance": estimate.covariance,
        "magnitudes": asdict(magnitudes),
        "scale": scale,
        "background_shares": where.shares(),
        "events": int(fitted.sum()),
        "sources": len(events),
        "days": -since,
        **{name: getattr(estimate, name) for name in ("log_likelihood", "generic", "converged", "passes")},
        **residuals.summary(likelihood, estimate.rates, where.density),
    }


def _choose(job: sdk.Job, options: Options) -> tuple[Scale, float]:
    """The magnitudes to learn from, and the first day to fit."""
    highest = job.target.min_magnitude
    if options.mc != "auto" and float(options.mc) > highest:
        raise ValueError(f"mc must be at most the target's magnitude, {highest:g}, not {options.mc:g}")
    since = -min(max(job.history_days * (1 - _BURN_IN_SHARE), job.days), options.fit_years * 365.25)
    own, _ = job.learning_events(-math.inf)
    days = (own.time - reading.day_zero(job)) / DAY
    if options.mc == "auto":
        since, mc = complete_span(days, own.magnitude, since, highest)
        nearby = job.learning_events(mc, margin_degrees=options.margin_degrees)[0].magnitude
        if len(nearby) > MOST_EVENTS:
            mc = min(highest, math.floor(np.sort(nearby)[-MOST_EVENTS - 1] * 10 + 1 + 1e-6) / 10)
    else:
        mc = float(options.mc)
    return Scale(mc, seismology.magnitude_precision(own[days >= since].at_least(mc).magnitude)), since


def compile_loops() -> None:
    """On two events, before a worker forks for its rounds."""
    grid, scale = RegularGrid(Box(0, 1, 0, 1), 1), Scale(0, 0)
    catalog = sdk.Catalog.of(["2000-01-01", "2000-01-02"], 0.55, 0.55, 0)
    events = Events.of(catalog, grid, scale, catalog.time[-1], blind=False)
    likelihood = Likelihood(events, Magnitudes(1, 1, 0, 1), -1.0, grid)
    likelihood.rates(fitting.generic(0, 1))
    background.Smoothed(likelihood, grid, 0, neighbours=1, uniform_share=0.5)
