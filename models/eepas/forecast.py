"""EEPAS: every earthquake is a precursor of larger ones, and the larger it is, the later and wider."""

from typing import Any

import numpy as np
from eepas_model.fitting import USUAL, fit_law
from eepas_model.law import Law
from eepas_model.precursors import Precursors, choose_cut
from eepas_model.rates import round_rates

from testcenter import sdk
from testcenter.core.times import to_numpy
from testcenter.sdk.clustering import with_zone_chances
from testcenter.seismology.proximity import Past, Proximity


def _past(job: sdk.Job) -> Past:
    return Past(
        job.catalog, job.grid, job.target, job.history, job.catalog_through, job.options["delay_days"]
    )


def fit(job: sdk.Job) -> dict[str, Any]:
    past = _past(job)
    proximity = Proximity(past)
    least, since = choose_cut(past, job.options["min_magnitude"])
    precursors = Precursors(past, least, since, job.options["aftershock_weight"], past.b_value)
    return {
        "law": fit_law(past, precursors, proximity)._asdict(),
        "least": least,
        "since": since,
        "rate_factors": proximity.rate_factors(),
        "b_value": past.b_value,
        "background": proximity.parameters(),
    }


def forecast(job: sdk.Job) -> sdk.Grid:
    fitted = job.fitted
    past = _past(job)
    law = Law(**fitted["law"])
    least = fitted["least"]
    precursors = Precursors(past, least, fitted["since"], job.options["aftershock_weight"], fitted["b_value"])
    start = float(past.days(to_numpy(job.start)))
    steady, foreshadowed = round_rates(
        law, precursors, job.grid, job.mean_rate * fitted["rate_factors"], start, start + job.days
    )
    job.explain_note(
        f"It expects {foreshadowed.sum():.3g} targets from {len(precursors.events):,} precursors of "
        f"magnitude {least:g} or more, and {steady.sum():.3g} from proximity to past targets."
    )
    if np.allclose(law, USUAL):
        job.explain_note("The catalog says nothing of precursors yet, so aM to mu are the priors' middles.")
    parameters = law.published() | fitted["background"]
    job.explain_table("Parameters", {"name": parameters.keys(), "value": parameters.values()})
    rates = precursors.in_bins(steady + foreshadowed, job.magnitudes)
    return with_zone_chances(job, rates, fitted["b_value"])


if __name__ == "__main__":
    sdk.run(forecast, fit)
