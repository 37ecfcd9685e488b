"""The fit step: which events to learn from, the fit itself, and what is kept of it."""

import math
from dataclasses import asdict
from datetime import timedelta
from typing import Any

import numpy as np

from etas_model import background, driving, explaining, fitting, reading, residuals, spreading
from etas_model.events import Events, Scale
from etas_model.laws import Magnitudes, Parameters
from etas_model.likelihood import Likelihood
from etas_model.opening import YEAR_DAYS, opening_shock
from etas_model.options import Options
from etas_model.response import Series
from etas_model.settled import settled_maps
from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.shapes import Box
from testcenter.core.times import DAY
from testcenter.seismology.small_events import MEMORY_DAYS

# mc = "auto" rises to keep within this many events, which a fit handles in well under its time limit.
MOST_EVENTS = 300_000
# The catalog's first events have lost their ancestors, so for this share of its length they only trigger.
_BURN_IN_SHARE = 0.1
_TOP_MARGIN = 0.5


def learn(job: sdk.Job) -> dict[str, Any]:
    options = Options.of(job.options, job.completeness)
    walks = job.question == NEXT_EVENT
    if walks and options.input != "none":
        raise ValueError(
            "etas cannot follow an input in a next-event experiment. Leave out the option input, "
            "or enter it in an experiment of rounds."
        )
    if walks:
        options = options.without_slopes()
    given = reading.further_input(job, options)
    target = job.target
    scale, since = _choose(job, options)
    events = reading.events(job, options, scale)
    largest = max(target.max_magnitude, *(zone.min_magnitude for zone in job.zones), scale.mc)
    top = max(scale.excess(largest), events.excess.max(initial=0)) + _TOP_MARGIN
    previous = Parameters(*job.fitted["parameters"]) if job.fitted else None
    knee = scale.excess(target.min_magnitude)
    fitted = fit_events(
        events,
        job.grid,
        scale,
        since,
        options,
        knee=knee,
        top=top,
        start=previous,
        keep_chances=walks,
        series=given.series if given else None,
    )
    return {**fitted, "time": str(reading.day_zero(job))}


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
    keep_chances: bool = False,
    series: Series | None = None,
) -> dict[str, Any]:
    """All that forecasts need, from the events inside the region from day `since` on.

    A walk needs `keep_chances`, which adds the fitted events' days and their chances of being background.
    With the `series` of an input there is a second fit, which is kept if the events clearly follow the input.
    """
    opening = opening_shock(events, since)
    if opening is not None:
        since = max(since, float(np.nextafter(events.days[opening], 0)))
    fitted = events.inside & (events.days >= since)
    recency = np.exp(events.days[fitted] / MEMORY_DAYS)
    magnitudes = Magnitudes.estimate(
        events.excess[fitted], events.threshold[fitted], knee=knee, top=top, weights=recency
    )
    if options.b_value != "fit":
        magnitudes = Magnitudes(float(options.b_value), float(options.b_value), knee, top)
    smoothed = options.background == "smoothed" and fitted.any() and opening is None
    visibility = np.ones(len(grid))
    if smoothed and options.local_b:
        cells = grid.locate(events.longitude, events.latitude)
        whole = fitted & (events.threshold == 0) & (cells >= 0)
        visibility = seismology.visibility(grid, cells[whole], events.excess[whole] >= knee)
    events = events.seen_through(grid, visibility)
    likelihood = Likelihood(
        events, magnitudes, since, grid, lowest=scale.lowest if options.ruptures else None
    )

    def new_map(active_days: float | None = None) -> background.Uniform:
        if not smoothed:
            return background.Uniform(likelihood, grid)
        return background.Smoothed(
            likelihood,
            grid,
            scale.lowest,
            neighbours=options.neighbours,
            uniform_share=options.uniform_share,
            active_days=active_days,
        )

    where = new_map()
    prior_days = None if opening is None else YEAR_DAYS
    estimate = fitting.fit(
        likelihood, where, scale.lowest, start=start, fixed=options.fixed, prior_days=prior_days
    )
    shares = where.shares()
    kept: dict[str, Any] = {"crowding": _crowding(events.where(fitted), grid, where.density, shares)}
    if series is not None:
        kept |= {
            "input_mean": series.mean(since, 0),
            "input_highest": series.highest(since, 0),
            "input_gain": None,
        }
        if fitted.any() and (active_days := driving.active_days(series, likelihood.watch)):
            relaxation = None if options.relaxation == "fit" else float(options.relaxation)
            driven = driving.Driven(likelihood, grid, (new_map(), new_map(active_days)), series, relaxation)
            with_input = fitting.fit(likelihood, driven, scale.lowest, fixed=options.fixed)
            kept["input_gain"] = driving.gain_nats(driven, with_input, estimate)
            if kept["input_gain"] >= driving.LEAST_GAIN_NATS:
                where, estimate, shares = driven, with_input, driven.shares()
                kept |= driving.summary(driven, with_input)
    parameters = estimate.rates.parameters
    if keep_chances:
        kept["chances"] = np.array([events.days[fitted], estimate.rates.background_chance(where.density)])
    return {
        **kept,
        "parameters": parameters,
        "magnitudes": asdict(magnitudes),
        "scale": scale,
        "background_shares": shares,
        "visibility": visibility,
        "settled": settled_maps(grid, likelihood.sources, likelihood.offspring(parameters)[0], parameters),
        "events": int(fitted.sum()),
        "sources": len(events),
        "opens_with_shock": opening is not None,
        "largest": float(events.excess.max(initial=0)),
        "days": -since,
        **{name: getattr(estimate, name) for name in ("log_likelihood", "generic", "converged", "passes")},
        **explaining.estimates(parameters, estimate.covariance, magnitudes, grid.area_km2.sum()),
        **residuals.summary(likelihood, estimate.rates, where),
    }


def _crowding(events: Events, grid: Grid, density: Floats, shares: Floats) -> Floats:
    """For each cell: the background's `density` at its events, over the cell's mean. It is at least 1."""
    cells = grid.locate(events.longitude, events.latitude)
    ratios = density / events.visibility / (shares / shares.sum() / grid.area_km2)[cells]
    cells, ratios = cells[cells >= 0], ratios[cells >= 0]  # a rounded epicentre may have been moved outside
    counts = np.bincount(cells, minlength=len(grid))
    return np.maximum(np.bincount(cells, ratios, len(grid)) / np.maximum(counts, 1), 1)


def _choose(job: sdk.Job, options: Options) -> tuple[Scale, float]:
    """The magnitudes to learn from, and the first day to fit."""
    highest = job.target.min_magnitude
    now = reading.day_zero(job)
    if options.mc != "auto" and float(options.mc) > highest:
        raise ValueError(f"mc must be at most the target's magnitude, {highest:g}, not {options.mc:g}")
    span = (job.catalog_through - (job.history.since or job.catalog_through)) / timedelta(days=1)
    since = -min(span * (1 - _BURN_IN_SHARE) or job.days, options.fit_years * YEAR_DAYS)
    events, _ = job.learning_events(-math.inf)
    days = (events.time - now) / DAY
    if options.completeness:
        (first, _), *_ = options.completeness
        if first >= now:
            raise ValueError(f"completeness must begin before the first round, not on {str(first)[:10]}")
        since = max(since, float((first - now) / DAY))
        mc = min(highest, *(mc for date, mc in options.completeness if date < now))
    elif options.mc == "auto":
        since, complete = seismology.complete_span(days, events.magnitude, since, highest)
        mc = float(np.fmin(seismology.usable_magnitude(events.magnitude[days >= since], complete), highest))
        nearby = job.learning_events(mc, margin_degrees=options.margin_degrees)[0].magnitude
        if len(nearby) > MOST_EVENTS:
            mc = min(highest, math.floor(np.sort(nearby)[-MOST_EVENTS - 1] * 10 + 1 + 1e-6) / 10)
    if options.mc != "auto":
        mc = float(options.mc)
    elif job.target.decluster:  # which small events survive says more of the windows than of the earth
        mc = highest
    return Scale(mc, seismology.magnitude_precision(events[days >= since].at_least(mc).magnitude)), since


def compile_loops() -> None:
    """Compiles the Numba loops by running them on two events, before a worker forks for its rounds."""
    grid = RegularGrid(Box(0, 1, 0, 1), 1)
    scale = Scale(0, 0)
    catalog = sdk.Catalog.of(["2000-01-01", "2000-01-02"], 0.55, 0.55, 0)
    events = Events.of(catalog, grid, scale, catalog.time[-1], blind=False)
    likelihood = Likelihood(events, Magnitudes(1, 1, 0, 1), -1.0, grid)
    likelihood.rates(fitting.generic(0, 1))
    spreading.compile_loops()
