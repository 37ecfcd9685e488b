"""A blend of the other entrants' forecasts for the round.

The weights add up to 1 and are those under which the blend would have scored best in the finished rounds:
by the Poisson score for the grid, and by the log score for the zones. A weak prior draws them together.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special

from testcenter import sdk


def best_weights(chances: np.ndarray, totals: np.ndarray, prior: float) -> np.ndarray:
    """Maximises sum(ln(chances @ w)) - totals @ w + prior sum(ln w), with a row of `chances` an outcome."""
    chances = chances[chances.any(axis=1)]  # what every member ruled out says nothing about the weights
    chances = chances / chances.max(axis=1, keepdims=True)

    def loss(logits: np.ndarray) -> tuple[float, np.ndarray]:
        weights = special.softmax(logits)
        blend = chances @ weights
        pull = weights * ((chances / blend[:, None]).sum(axis=0) - totals) + prior
        value = np.log(blend).sum() - totals @ weights + prior * np.log(weights).sum()
        return -value, weights * pull.sum() - pull

    members = len(totals)
    options = {"ftol": 1e-14, "gtol": 1e-8}
    optimum = optimize.minimize(
        loss, np.zeros(members), jac=True, bounds=[(-40, 40)] * members, options=options
    )
    return special.softmax(optimum.x)


def by_member(past: pd.DataFrame, rows: list[str], value: str, members: pd.Index) -> np.ndarray:
    """A column for each member. One that missed a round is taken to have said the mean of the others."""
    table = past.pivot(index=rows, columns="entrant", values=value).reindex(columns=members)
    values = table.dropna(how="all").to_numpy(dtype=np.float64)
    return np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True), values)


def grid_weights(job: sdk.Job, members: pd.Index) -> np.ndarray:
    rates = by_member(job.forecasts("past_events"), ["round_start", "event"], "rate", members)
    totals = by_member(job.forecasts("past_rounds"), ["round_start"], "expected", members).sum(axis=0)
    return best_weights(rates, totals, job.options["prior_events"])


def zone_weights(job: sdk.Job, members: pd.Index) -> np.ndarray:
    past = job.forecasts("past_zones")
    past["chance"] = np.where(past["outcome"] == 1, past["probability"], 1 - past["probability"])
    chances = by_member(past, ["round_start", "zone"], "chance", members)
    return best_weights(chances, np.zeros(len(members)), job.options["prior_events"])


def forecast(job: sdk.Job) -> sdk.Grid:
    def current(name: str, key: str, value: str) -> pd.DataFrame:
        table = job.forecasts(name).pivot(index=key, columns="entrant", values=value)
        if table.empty:
            raise ValueError("no other entrant has a forecast for this round to blend")
        return table

    def weigh(members: pd.Index, question: str) -> np.ndarray:
        learn = grid_weights if question == "grid" else zone_weights
        learnt = job.options["weights"] == "learnt"
        weights = learn(job, members) if learnt else np.full(len(members), 1 / len(members))
        job.explain_table(f"Weights for the {question}", {"entrant": members, "weight": weights.round(4)})
        return weights

    rates, zones = current("grid", "cell", "rate"), None
    weights = weigh(rates.columns, "grid")
    by_magnitude = current("magnitudes", "magnitude", "rate").to_numpy(dtype=np.float64) @ weights
    if job.zones:
        chances = current("zones", "zone", "probability")
        zones = sdk.Zones((chances @ weigh(chances.columns, "zones")).clip(0, 1).to_dict())
    shares = by_magnitude / by_magnitude.sum() if by_magnitude.any() else None
    return sdk.Grid(rates.to_numpy(dtype=np.float64) @ weights, zones=zones, magnitude_shares=shares)


if __name__ == "__main__":
    sdk.run(forecast)
