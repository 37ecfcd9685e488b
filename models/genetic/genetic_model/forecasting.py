"""One round's forecast: the evolved map at the training years' rate, and aftershocks for the Emp variants."""

from datetime import timedelta

import numpy as np

from genetic_model import aftershocks
from genetic_model.options import Options
from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.times import DAY, to_numpy


def forecast(job: sdk.Job) -> sdk.Grid:
    options = Options(**job.options)
    fitted = job.fitted
    # As in `Job.mean_rate`, no target counts as half an event, which with no history is the round's.
    per_day = max(fitted["targets"], 0.5) / (fitted["days"] or min(job.days, options.training_days))
    daily = per_day * seismology.with_floor(fitted["counts"], job.grid.area_km2, options.uniform_share)
    rates = daily * job.days
    _explain_fit(job, options)
    if options.aftershocks:
        rates += _expected_aftershocks(job, daily, options)
    return sdk.Grid(rates, b_value=options.b_value)


def _expected_aftershocks(job: sdk.Job, daily: Floats, options: Options) -> Floats:
    """The aftershocks in each cell: of the mainshocks to come, at the rate `daily`, and of past targets."""
    lead_days = (job.start - job.cutoff) / timedelta(days=1)
    sequences = daily * aftershocks.mainshock_days(lead_days, job.days, options)
    to_come = sequences * aftershocks.mean_productivity(options.b_value)
    past = job.past_targets
    age = (to_numpy(job.start) - past.time) / DAY
    share = aftershocks.share_by(age + job.days, options) - aftershocks.share_by(age, options)
    each = share * aftershocks.productivity(past.magnitude - job.target.min_magnitude)
    owed = np.bincount(job.grid.locate(past.longitude, past.latitude), each, len(job.grid))
    job.explain_note(
        f"To {daily.sum() * job.days:.3g} mainshocks it adds {to_come.sum():.3g} aftershocks of theirs, "
        f"and {owed.sum():.2g} of earlier events."
    )
    return aftershocks.spread(job.grid, to_come + owed, options.aftershock_steps)


def _explain_fit(job: sdk.Job, options: Options) -> None:
    fitted = job.fitted
    if not fitted["events"]:
        job.explain_note(f"{options.variant} had no event to learn from, so its map is even.")
        return
    catalog = "raw" if options.declustering == "none" else f"declustered ({options.declustering})"
    job.explain_note(
        f"{options.variant} learnt from {fitted['events']:,} events of magnitude {fitted['magnitude']:g} or "
        f"more, in {fitted['days']:,.0f} days of the {catalog} catalog."
    )
    best = fitted["best"]
    job.explain_curves(
        "Fitness" if options.runs == 1 else f"Fitness, mean of {options.runs} runs",
        np.arange(len(best)),
        {"best": best, "median": fitted["median"], "highest possible": np.full(len(best), fitted["optimum"])},
        x_label="generation",
        y_label="log-likelihood",
    )
