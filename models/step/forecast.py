"""Short-term earthquake probabilities: each earthquake's Reasenberg-Jones aftershocks, on a background.

Where aftershock zones overlap, the shock with the highest generic rate speaks for them all. Its sequence is
generic at first, and follows its own aftershocks as they come.
"""

from typing import Any

import numpy as np
import scipy.spatial  # noqa: F401  (a warm worker then imports it once)
from reasenberg_jones import PRIOR_SHAPE, Law, omori, posterior

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.times import DAY, to_numpy
from testcenter.sdk import clustering, sustained
from testcenter.seismology.distance import unit_vectors

MARGIN_DEGREES = 2.0
RECENT_DAYS = 1100
MOST_SEQUENCES, MOST_KERNELS = 60, 200
# The aftershock zone reaches one rupture length, and this much more for errors of location.
ZONE_KM = 10.0
# A shock's place counts as this many aftershocks in drawing its sequence, whose kernels have this bandwidth.
EPICENTRE_EVENTS, LEAST_KM = 2.0, 2.0
# However many aftershocks were seen, a large one may yet start a sequence of its own.
MOST_SHAPE = 3.0
# A wider gamma distribution would give a great earthquake a fair chance of having no aftershock at all.
LEAST_SHAPE = 1.5


def fit(job: sdk.Job) -> dict[str, Any]:
    now = to_numpy(job.catalog_through)
    small = seismology.SmallEvents.of(job.catalog, job.grid, job.target, now, job.options["mc"], job.history)
    events = seismology.nearby_events(
        job.catalog, job.grid, job.target, small.mc, margin_degrees=MARGIN_DEGREES
    )
    events = events[seismology.mainshocks(events, "uhrhammer")]
    steady = small.daily_rates(job.grid, events, now, np.ones(len(events)), job.history)
    return {**small._asdict(), "steady": steady, **clustering.Clusters.of(job.past_targets)._asdict()}


def aftershocks(job: sdk.Job) -> tuple[Floats, float]:
    """The target events to expect of past shocks in each cell, and the gamma shape of their total."""
    now = to_numpy(job.catalog_through)
    grid = job.grid
    law = Law(*(job.options[name] for name in Law._fields))
    small = seismology.SmallEvents.kept_in(job.fitted)
    fine = seismology.fineness(grid)
    events = seismology.nearby_events(
        job.catalog, grid, job.target, small.mc, margin_degrees=MARGIN_DEGREES, since=now - RECENT_DAYS * DAY
    )
    ages = (now - events.time) / DAY
    worth = small.worth_at(grid, events)
    first = ages + (to_numpy(job.start) - now) / DAY
    productivity = law.productivity(events.magnitude - job.target.min_magnitude)
    generic = productivity * omori(first, first + job.days, law.c, law.p)
    points = EARTH_RADIUS_KM * unit_vectors(events.longitude, events.latitude)
    length = seismology.rupture_length_km(events.magnitude)
    cell_km = np.sqrt(np.median(grid.area_km2))
    cells = grid.locate(events.longitude, events.latitude)
    usual = np.where(cells >= 0, (job.fitted["steady"] / grid.area_km2)[cells], 0)

    counts = np.zeros(len(events))
    bandwidth = np.full(len(events), max(LEAST_KM * fine, min(cell_km / 5, 10)))
    free = generic.copy()
    variance = 0.0
    rows: list[tuple[Any, ...]] = []
    while len(rows) < MOST_SEQUENCES and free.any():
        shock = int(free.argmax())
        radius = length[shock] + max(ZONE_KM * fine, min(cell_km / 2, 25))
        offsets = points - points[shock]
        zone = np.flatnonzero(np.einsum("ij,ij->i", offsets, offsets) <= radius**2)
        free[zone] = 0
        lags = ages[shock] - ages[zone]
        since = min(seismology.blind_days(events.magnitude[shock] - small.mc, 0.0), ages[shock])
        mean = generic[shock]
        shape = PRIOR_SHAPE
        later = zone[:0]
        if job.options["update"]:
            later, seen = zone[lags > 0], zone[lags > since]
            # In the listed events of this place, and without those that its background would have given.
            listed = productivity[shock] / worth[shock]
            lags = lags[lags > since]
            rate = (
                max(listed, len(seen) / (omori(since, ages[shock], law.c, law.p) + 1e-9))
                * (lags + law.c) ** -law.p
            )
            weights = rate / (rate + usual[shock] * np.pi * radius**2 / worth[shock])
            window = first[shock], first[shock] + job.days
            mean, shape = posterior(law, listed, lags, weights, (float(since), ages[shock]), window)
            mean *= worth[shock]
        places = 1 / (ages[later] + ages[shock] * 0.1 + 1e-9)
        places *= len(later) / (places.sum() + 1e-300)
        counts[later] += mean * places / (len(later) + EPICENTRE_EVENTS)
        counts[shock] += mean * EPICENTRE_EVENTS / (len(later) + EPICENTRE_EVENTS)
        bandwidth[shock] = max(bandwidth[shock], length[shock] / 2)
        variance += mean**2 / min(max(shape, LEAST_SHAPE), MOST_SHAPE)
        rows.append((mean, str(events.time[shock])[:16], events.magnitude[shock], len(later), generic[shock]))
    names = "expected", "mainshock", "magnitude", "aftershocks", "generic"
    if rows:
        job.explain_table(
            "The most active sequences",
            dict(zip(names, zip(*sorted(rows)[:-6:-1], strict=True), strict=True)),
        )
    kernels = seismology.condensed(events.longitude, events.latitude, bandwidth, counts, MOST_KERNELS)
    return seismology.smooth(grid, *kernels), counts.sum() ** 2 / variance if variance else 1.0


def forecast(job: sdk.Job) -> sdk.Grid | sdk.Catalogs:
    steady = job.fitted["steady"] * job.days
    active, shape = aftershocks(job)
    active += sustained.shortfall(job, seismology.SmallEvents.kept_in(job.fitted), steady + active)
    return clustering.answer(job, steady, active, shape, job.fitted["b_value"])


if __name__ == "__main__":
    sdk.run(forecast, fit)
