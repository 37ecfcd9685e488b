"""Proximity to past earthquakes. `eepas` builds on it, so its formulas are in `seismology.proximity`."""

from typing import Any

import scipy.optimize  # noqa: F401  (a warm worker then imports it once)

from testcenter import sdk
from testcenter.sdk.clustering import with_zone_chances
from testcenter.seismology.proximity import Past, Proximity


def fit(job: sdk.Job) -> dict[str, Any]:
    past = Past(
        job.catalog, job.grid, job.target, job.history, job.catalog_through, job.options["delay_days"]
    )
    proximity = Proximity(past)
    return {
        "rate_factors": proximity.rate_factors(),
        "b_value": past.b_value,
        "parameters": proximity.parameters(),
        "targets": len(past.targets),
    }


def forecast(job: sdk.Job) -> sdk.Grid:
    fitted = job.fitted
    job.explain_note(
        f"The map is drawn from {fitted['targets']:,} past targets. "
        f"Its total is {fitted['rate_factors'].sum():.2f} times the past mean rate."
    )
    parameters = fitted["parameters"]
    job.explain_table("Parameters", {"name": parameters.keys(), "value": parameters.values()})
    return with_zone_chances(job, job.mean_rate * fitted["rate_factors"], fitted["b_value"])


if __name__ == "__main__":
    sdk.run(forecast, fit)
