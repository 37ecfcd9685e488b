"""A blend of the other entrants' forecasts for the round.

The weights add up to 1 and are learnt from the finished rounds: by the Poisson score for the grid, and by
the log score for the zones.
"""

import numpy as np
from record import Record, by_member, filled
from stacking import best_weights
from weighting import activity, grid_weights, wakefulness

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.times import DAY, to_numpy

# No sound forecast expects this many times what the catalog's mean rate and generic aftershocks would give.
CREDIBLE = 20.0


def credible_total(job: sdk.Job) -> float:
    """The aftershocks follow Reasenberg and Jones (1989) with a = -1.67, b = 1, p = 1 and c = 0.05 days."""
    least = job.target.min_magnitude
    events = seismology.nearby_events(job.catalog, job.grid, job.target, least, margin_degrees=2.0)
    ages = (to_numpy(job.start) - events.time) / DAY
    aftershocks = float(10 ** (events.magnitude - least - 1.67) @ np.log1p(job.days / (ages + 0.05)))
    return CREDIBLE * (max(job.mean_rate, 0.5) + aftershocks)


def explained_grid_weights(job: sdk.Job, members: list[str], now: Floats) -> Floats:
    record = Record.read(job.forecasts, members)
    if job.options["by_activity"] and len(record.totals):
        totals = np.vstack([record.totals, now])
        job.explain_note(
            f"This round counts as {activity(totals)[-1]:.0%} active, by how far the members' highest total "
            "is above its usual value. Active rounds have weights of their own."
        )
        for name, share in zip(members, wakefulness(totals), strict=True):
            if share < 0.5:
                job.explain_note(f"{name} responds less than others, so it keeps {share:.0%} of its weight.")
    return grid_weights(record, now, job.options)


def zone_weights(job: sdk.Job, members: list[str]) -> Floats:
    past = job.forecasts("past_zones")
    past["chance"] = np.where(past["outcome"] == 1, past["probability"], 1 - past["probability"])
    chances = filled(by_member(past, ["round_start", "zone"], "chance", members)[1])
    prior = np.full((1, len(members)), job.options["prior_events"])
    return best_weights(chances, np.ones(len(chances)), np.zeros_like(prior), prior)[0]


def forecast(job: sdk.Job) -> sdk.Grid:
    bins = job.forecasts("magnitudes")
    totals = bins.groupby("entrant", sort=False)["rate"].sum()
    if totals.empty:
        raise ValueError("no other entrant has a forecast for this round to blend")
    absurd = list(totals.index[totals > max(credible_total(job), totals.min())])
    for name in absurd:
        job.explain_note(
            f"{name} is left out: the {totals[name]:.3g} events that it expects are not credible."
        )
    members = list(totals.index.drop(absurd))
    learnt = job.options["weights"] == "learnt"

    def shown(question: str, members: list[str], weights: Floats | None) -> Floats:
        weights = np.full(len(members), 1 / len(members)) if weights is None else weights
        job.explain_table(f"Weights for the {question}", {"entrant": members, "weight": weights.round(4)})
        return weights

    weights = shown(
        "grid", members, explained_grid_weights(job, members, totals[members].to_numpy()) if learnt else None
    )
    rates = by_member(job.forecasts("grid"), ["cell"], "rate", members)[1] @ weights
    by_magnitude = by_member(bins, ["magnitude"], "rate", members)[1] @ weights
    zones = None
    if job.zones:
        table = job.forecasts("zones")
        members = [name for name in table["entrant"].unique() if name not in absurd]
        names, chances = by_member(table, ["zone"], "probability", members)
        weights = shown("zones", members, zone_weights(job, members) if learnt else None)
        zones = sdk.Zones(dict(zip(names["zone"], (chances @ weights).clip(0, 1), strict=True)))
    shares = by_magnitude / by_magnitude.sum() if by_magnitude.any() else None
    return sdk.Grid(rates, zones=zones, magnitude_shares=shares)


if __name__ == "__main__":
    sdk.run(forecast)
