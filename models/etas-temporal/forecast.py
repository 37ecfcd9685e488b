"""Temporal ETAS: each zone is a self-exciting process of its own, with no map and no neighbours."""

import math
from typing import Any

import numpy as np
from ogata import fitting
from ogata.process import Parameters, chance

from testcenter import sdk, seismology

GENERIC_B_VALUE = 1.0
# The generic b-value counts as this many events.
B_VALUE_PRIOR_EVENTS = 30


def fit(job: sdk.Job) -> dict[str, Any]:
    mc, years = job.options["mc"], job.options["fit_years"]
    span = job.coverage.between(job.history.since, None).days
    since = -min(span or job.days, years * 365.25)
    events = _events(job, -math.inf)
    fits = []
    for zone in job.zones:
        if mc != "auto" and mc > zone.min_magnitude:
            raise ValueError(f'mc must be at most {zone.min_magnitude:g}, the magnitude of "{zone.name}"')
        in_zone = events[zone.shape.contains(events.longitude, events.latitude)]
        recent = in_zone.magnitude[_days(job, in_zone) >= since]
        cut = float(np.fmin(seismology.completeness(recent), zone.min_magnitude)) if mc == "auto" else mc
        step = seismology.magnitude_precision(recent)
        in_zone = in_zone.at_least(cut)
        days = _days(job, in_zone)
        count = int((days >= since).sum())
        fitted = fitting.fit(days, in_zone.magnitude - seismology.least_true_magnitude(cut, step), since)
        fits.append(
            {
                **fitted._asdict(),
                "mc": cut,
                "step": step,
                "events": count,
                "b_value": _b_value(in_zone.magnitude[days >= since], cut, step),
            }
        )
    return {"zones": fits, "days": -since}


def forecast(job: sdk.Job) -> sdk.Zones:
    fits = job.fitted["zones"]
    chances = []
    events = _events(job, min((fitted["mc"] for fitted in fits), default=math.inf))
    start = (job.start - job.catalog_through).total_seconds() / 86_400
    for zone, fitted in zip(job.zones, fits, strict=True):
        in_zone = events[zone.shape.contains(events.longitude, events.latitude)].at_least(fitted["mc"])
        lowest = seismology.least_true_magnitude(fitted["mc"], fitted["step"])
        chances.append(
            chance(
                Parameters(*fitted["parameters"]),
                _days(job, in_zone),
                in_zone.magnitude - lowest,
                start=start,
                end=start + job.days,
                b_value=fitted["b_value"],
                target_excess=seismology.least_true_magnitude(zone.min_magnitude, fitted["step"]) - lowest,
            )
        )
    _explain(job)
    return sdk.Zones(chances)


def _events(job: sdk.Job, magnitude: float) -> sdk.Catalog:
    """Where only mainshocks count, they are the process."""
    events = job.past_targets if job.target.decluster else job.learning_events(magnitude)[0]
    return events[job.coverage.holds(events.time)]


def _days(job: sdk.Job, events: sdk.Catalog) -> np.ndarray:
    """The clock stands still in a hole of the coverage, so that the hole does not count as quiet."""
    return np.minimum(-job.coverage.days_since(events.time), 0.0)


def _b_value(magnitudes: np.ndarray, mc: float, step: float) -> float:
    estimate, _ = seismology.b_value(magnitudes, mc, precision=step)
    if math.isnan(estimate):
        return GENERIC_B_VALUE
    count = len(magnitudes)
    return (count + B_VALUE_PRIOR_EVENTS) / (count / estimate + B_VALUE_PRIOR_EVENTS / GENERIC_B_VALUE)


def _explain(job: sdk.Job) -> None:
    fits, span = job.fitted["zones"], job.fitted["days"]
    job.explain_note(
        f"Each zone is fitted to {span / 365.25:.1f} years; the branching ratio counts that long. "
        "Times are in days, and errors are standard errors."
    )
    if thin := [zone.name for zone, fitted in zip(job.zones, fits, strict=True) if fitted["generic"]]:
        job.explain_note(
            f"With fewer than {fitting.MIN_EVENTS} events, only mu is fitted and the other parameters are "
            f"generic in: {', '.join(thin)}."
        )
    columns: dict[str, list[Any]] = {
        "zone": [zone.name for zone in job.zones],
        "events": [fitted["events"] for fitted in fits],
        "mc": [fitted["mc"] for fitted in fits],
        "b": [round(fitted["b_value"], 2) for fitted in fits],
    }
    for index, name in enumerate(Parameters._fields):
        pairs = [(fitted["parameters"][index], fitted["errors"][index]) for fitted in fits]
        columns[name] = [f"{x:.3g}" + (f" ± {error:.2g}" if error > 0 else "") for x, error in pairs]
    columns["branching ratio"] = [
        round(Parameters(*fitted["parameters"]).branching_ratio(fitted["b_value"], span), 2)
        for fitted in fits
    ]
    job.explain_table("Parameters", columns)


if __name__ == "__main__":
    fitting.fit(np.array([-1.0]), np.zeros(1), -2.0)  # compiles once for all of a worker's rounds
    sdk.run(forecast, fit)
