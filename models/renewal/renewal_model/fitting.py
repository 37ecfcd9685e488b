"""The fit step: every law on every fault that has enough ruptures."""

import sys
from typing import Any

import numpy as np

from renewal_model.history import ruptures
from renewal_model.laws import LAWS
from renewal_model.record import Record
from renewal_model.sampling import fit_law
from renewal_model.settings import Settings
from testcenter import sdk
from testcenter.core.chronology import MIN_EVENTS
from testcenter.core.packing import derive_seed


def fit(job: sdk.Job) -> dict[str, Any]:
    settings = Settings.of(job.options)
    now = float(sdk.decimal_year(job.cutoff))
    faults = {}
    draws = []
    for zone in job.zones:
        years = ruptures(job, zone, settings.merge_days)
        if years.shape[1] < MIN_EVENTS:
            continue
        posteriors = []
        for name in settings.laws:
            rng = np.random.default_rng(derive_seed(str(job.seed), zone.name, name))
            posterior, _ = fit_law(LAWS[name], Record.of(years, now), settings, rng)
            posteriors.append(posterior)
            flag = "" if posterior.diagnostics.good else " NOT CONVERGED"
            print(f"{zone.name}, {name}: {posterior.diagnostics}{flag}", file=sys.stderr)
        faults[zone.name] = {
            "events": years.shape[1],
            "laws": [posterior.about() for posterior in posteriors],
        }
        draws.append([posterior.draws for posterior in posteriors])
    return {"year": now, "faults": faults, "draws": np.array(draws, dtype=np.float32)}
