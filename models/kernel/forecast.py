"""Adaptive kernels in space and time: what is active now stays active for a while.

Each event is spread over a kernel that just reaches its nearest neighbours, so it is brief and narrow in a
burst, and long and wide where little happens. There is no Omori law, and magnitudes play no part.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.grid import EARTH_RADIUS_KM
from testcenter.core.times import DAY, to_numpy
from testcenter.sdk import clustering, sustained
from testcenter.seismology.distance import unit_vectors

MARGIN_DEGREES = 2.0
LEAST_KM = 0.75
# An event whose kernel lasts this long counts fully towards the long-term map.
STEADY_DAYS = 30.0
RECENT_DAYS = 730
MOST_KERNELS = 200
# The present rate is an average over at least this share of the time up to the round's end.
LEAST_SPAN = 0.5
# The forecast is these multiples of the long-term and of the present rate.
STEADY_WEIGHT, PRESENT_WEIGHT = 0.85, 0.45
PRESENT_SHAPE = 1.0  # of the gamma distribution of the present rate's error


def bandwidths(
    events: sdk.Catalog, neighbours: int, days_per_km: float, least_km: float = LEAST_KM
) -> tuple[Floats, Floats]:
    """In days and km: the span of each event's nearest neighbours in time, and half their reach in space."""
    if len(events) <= neighbours:
        return np.full(len(events), STEADY_DAYS), np.full(len(events), 50.0)
    points = EARTH_RADIUS_KM * unit_vectors(events.longitude, events.latitude)
    days = (events.time - events.time[0]) / DAY
    places = np.column_stack([points, days / days_per_km])
    near = KDTree(places).query(places, k=neighbours + 1)[1]
    km = np.linalg.norm(points[near] - points[:, None], axis=2).max(axis=1)
    return np.abs(days[near] - days[:, None]).max(axis=1), np.maximum(km / 2, least_km)


def fit(job: sdk.Job) -> dict[str, Any]:
    now = to_numpy(job.catalog_through)
    options = job.options
    small = seismology.SmallEvents.of(job.catalog, job.grid, job.target, now, options["mc"], job.history)
    events = seismology.nearby_events(
        job.catalog, job.grid, job.target, small.mc, margin_degrees=MARGIN_DEGREES
    )
    days, _ = bandwidths(events, options["neighbours"], options["days_per_km"])
    steady = small.daily_rates(job.grid, events, now, np.minimum(days / STEADY_DAYS, 1), job.history)
    return {**small._asdict(), "steady": steady, **clustering.Clusters.of(job.past_targets)._asdict()}


def parts(job: sdk.Job) -> tuple[Floats, Floats]:
    """The round's events in each cell at the long-term rate, and at the present one."""
    now = to_numpy(job.catalog_through)
    fitted = job.fitted
    small = seismology.SmallEvents.kept_in(job.fitted)
    events = seismology.nearby_events(
        job.catalog,
        job.grid,
        job.target,
        small.mc,
        margin_degrees=MARGIN_DEGREES,
        since=now - RECENT_DAYS * DAY,
    )
    least_km = LEAST_KM * seismology.fineness(job.grid)
    days, km = bandwidths(events, job.options["neighbours"], job.options["days_per_km"], least_km)
    lead = (to_numpy(job.start) - now) / DAY
    days = np.hypot(days, LEAST_SPAN * (lead + job.days) + lead)
    # Twice a normal density, since the half of the kernel that lies in the future is empty.
    rates = np.exp(-0.5 * ((now - events.time) / DAY / days) ** 2) / days * np.sqrt(2 / np.pi)
    counts = rates * job.days * small.worth_at(job.grid, events)
    kernels = seismology.condensed(
        events.longitude, events.latitude, km, np.where(counts > 1e-12, counts, 0.0), MOST_KERNELS
    )
    return fitted["steady"] * job.days, seismology.smooth(job.grid, *kernels)


def forecast(job: sdk.Job) -> sdk.Grid | sdk.Catalogs:
    steady, present = parts(job)
    steady, present = STEADY_WEIGHT * steady, PRESENT_WEIGHT * present
    present += sustained.shortfall(job, seismology.SmallEvents.kept_in(job.fitted), steady + present)
    job.explain_note(
        f"It expects {steady.sum():.3g} target events from the long-term rate and {present.sum():.3g} from "
        f"the present one. It learns from events of magnitude {job.fitted['mc']:g} or more."
    )
    return clustering.answer(job, steady, present, PRESENT_SHAPE, job.fitted["b_value"])


if __name__ == "__main__":
    sdk.run(forecast, fit)
