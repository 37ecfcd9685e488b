"""What a round knows of each zone's ruptures: its chronology, brought up to date from the catalog."""

import math

import numpy as np

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.target import Zone

_YEAR_DAYS = 365.2425


def ruptures(job: sdk.Job, zone: Zone, merge_days: float) -> Floats:
    """Years by chronology and event. A zone with no chronology has none.

    After the chronology ends, every earthquake that the zone counts is a rupture, unless it follows one
    within `merge_days`: then it is that rupture again, its other half or an aftershock.
    """
    if (chronology := job.chronologies.get(zone.name)) is None:
        return np.empty((1, 0))
    last = chronology.latest[-1]
    later = []
    # A rupture counts wherever the catalog has it, in the history or not.
    targets = seismology.target_events(job.catalog, job.grid, job.target)
    for year in sdk.decimal_year(targets.time[zone.holds(targets)]):
        if year > last + merge_days / _YEAR_DAYS:
            later.append(year)
            last = year
    return np.hstack([chronology.years, np.tile(later, (len(chronology.years), 1))])


def base_rate(job: sdk.Job, zone: Zone, years: Floats) -> tuple[float, str]:
    """The probability for a zone that has no fit, under Jeffreys' prior, and its grounds in words."""
    if count := years.shape[1]:
        watched = float(sdk.decimal_year(job.cutoff) - years[:, 0].mean())
        chance = 1 - (watched / (watched + job.days / _YEAR_DAYS)) ** (count - 0.5)
        return chance, f"Poisson, from {count} rupture{'s' if count > 1 else ''} in {watched:,.0f} years"
    days_ago = job.history.days_since(job.past_targets.time[zone.holds(job.past_targets)])
    spans = math.ceil(job.history_days / job.days)
    hits = min(len(np.unique(days_ago // job.days)), spans)
    return (hits + 0.5) / (spans + 1), f"no chronology: an event in {hits} of {spans} past spans of a round"
