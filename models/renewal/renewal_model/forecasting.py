"""The forecast step: the fitted laws, run on from each fault's last rupture."""

import numpy as np

from renewal_model import explaining
from renewal_model.history import base_rate, ruptures
from renewal_model.outlook import Fault
from renewal_model.posterior import Posterior
from renewal_model.settings import Settings
from testcenter import sdk


def forecast(job: sdk.Job) -> dict[str, float]:
    settings = Settings.of(job.options)
    now, start, end = (float(sdk.decimal_year(when)) for when in (job.cutoff, job.start, job.end))
    draws = dict(zip(job.fitted["faults"], job.fitted["draws"].astype(np.float64), strict=True))
    faults = []
    others = {}
    for zone in job.zones:
        years = ruptures(job, zone, settings.merge_days)
        if (fit := job.fitted["faults"].get(zone.name)) is None:
            others[zone.name] = base_rate(job, zone, years)
            continue
        posteriors = list(map(Posterior.of, fit["laws"], draws[zone.name]))
        known = job.fitted["year"] if years.shape[1] == fit["events"] else None  # else the clock was reset
        faults.append(Fault(zone.name, years, posteriors, now, known))
    chances = {fault.name: fault.outlook().probability(start, end) for fault in faults}
    explaining.explain(job, faults, chances, others)
    return {name: chance for name, (chance, _) in (chances | others).items()}
