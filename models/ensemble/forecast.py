"""A blend of the other entrants' forecasts for the round.

The weights add up to 1 and are those under which the blend would have scored best in the finished rounds:
by the Poisson score for the grid, and by the log score for the zones. The grid has one set of weights for
quiet rounds and one for active ones, and each round lies somewhere between.
"""

import numpy as np
import pandas as pd
from stacking import best_weights

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.times import DAY, to_numpy

# No sound forecast expects this many times what the catalog's mean rate and generic aftershocks would give.
CREDIBLE = 20.0
# A round is half active when the members' highest total is this many times its usual value.
ACTIVE = 1.5
# Each set of weights is drawn towards those for all rounds, as if by so many events.
POOLING_EVENTS = 10.0
# A round's events are mostly one sequence, so it teaches at most this many times what a usual round does.
MOST_ROUNDS_WORTH = 3.0


def by_member(
    table: pd.DataFrame, keys: list[str], value: str, members: list[str]
) -> tuple[pd.DataFrame, Floats]:
    """The distinct `keys` in order, and for each a row of the members' values. NaN is a missing one."""
    row = table.groupby(keys, sort=False).ngroup().to_numpy()
    column = pd.Index(members).get_indexer(table["entrant"])
    first = np.unique(row, return_index=True)[1]
    values = np.full((len(first), len(members)), np.nan)
    values[row[column >= 0], column[column >= 0]] = table[value].to_numpy(dtype=np.float64)[column >= 0]
    known = ~np.isnan(values).all(axis=1)
    return table.iloc[first[known]], values[known]


def filled(values: Floats) -> Floats:
    """A member that missed a round is taken to have said the mean of the others."""
    return np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True), values)


def credible_total(job: sdk.Job) -> float:
    """The aftershocks follow Reasenberg and Jones (1989) with a = -1.67, b = 1, p = 1 and c = 0.05 days."""
    least = job.target.min_magnitude
    events = seismology.nearby_events(job.catalog, job.grid, job.target, least, margin_degrees=2.0)
    ages = (to_numpy(job.start) - events.time) / DAY
    aftershocks = float(10 ** (events.magnitude - least - 1.67) @ np.log1p(job.days / (ages + 0.05)))
    return CREDIBLE * (max(job.mean_rate, 0.5) + aftershocks)


def grid_weights(job: sdk.Job, members: list[str], now: Floats) -> Floats:
    """The members' weights on the grid, for a round in which they expect `now` events."""
    options = job.options
    count = len(members)
    rounds, totals = by_member(job.forecasts("past_rounds"), ["round_start"], "expected", members)
    if not len(rounds):
        return np.full(count, 1 / count)
    totals = filled(totals)
    starts = pd.Index(rounds["round_start"])
    parts = []
    for name, worth in (("past_events", 1.0), ("past_small_events", options["small_events"])):
        if worth:
            events, rates = by_member(job.forecasts(name), ["round_start", "event"], "rate", members)
            parts.append(
                (filled(rates), starts.get_indexer(events["round_start"]), np.full(len(rates), worth))
            )
    rates, round_, counts = map(np.concatenate, zip(*parts, strict=True))
    # Small events count as further targets, so the members are taken to expect as many more.
    totals_seen = totals * (counts.sum() + 1) / (len(parts[0][0]) + 1)
    by_round = np.bincount(round_, counts, len(starts))
    most = MOST_ROUNDS_WORTH * max(float(np.median(by_round)), 1)
    heed = most / np.maximum(by_round, most)
    counts, totals_seen = counts * heed[round_], totals_seen * heed[:, None]
    prior = np.full((1, count), options["prior_events"])
    pooled = best_weights(rates, counts, totals_seen.sum(axis=0, keepdims=True), prior)
    if not options["by_activity"]:
        return pooled[0]
    highest = np.vstack([totals, now]).max(axis=1) + 1e-300
    active = 1 / (1 + np.minimum(ACTIVE * np.median(highest) / highest, 1e6) ** 3)
    mix = np.column_stack([1 - active, active])
    chances = np.hstack([rates * mix[round_, :1], rates * mix[round_, 1:]])
    prior = np.repeat(POOLING_EVENTS * pooled, 2, axis=0)
    job.explain_note(f"This round counts as {active[-1]:.0%} active.")
    return mix[-1] @ best_weights(chances, counts, mix[:-1].T @ totals_seen, prior)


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
        "grid", members, grid_weights(job, members, totals[members].to_numpy()) if learnt else None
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
