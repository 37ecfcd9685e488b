"""Smoothed seismicity: earthquakes will fall where independent ones fell before.

Each past mainshock spreads one unit over a power-law kernel that is narrow where events are dense. That map
gives the place alone; the number of events is the past mean, aftershocks included.
"""

from typing import Any

import numpy as np
import scipy.spatial  # noqa: F401  (a warm worker then imports it once)

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.sdk.clustering import with_zone_chances

# Events farther than this from the region's bounds add next to nothing.
MARGIN_DEGREES = 2.0
LEAST_BANDWIDTH_KM, LONE_BANDWIDTH_KM = 0.5, 100.0
FEWEST_MAINSHOCKS, SWARM_SIZE, MOST_OTHERS = 20, 5, 5000


def fit(job: sdk.Job) -> dict[str, Any]:
    options, grid = job.options, job.grid
    events, magnitude = job.learning_events(options["min_magnitude"], margin_degrees=MARGIN_DEGREES)
    every = events
    if options["windows"] != "none":
        events = events[seismology.mainshocks(events, options["windows"], foreshocks=True)]
    mass = _smoothed(job, events)
    # A swarm, or a catalog of one sequence, has almost no mainshocks. Its other events then make up the map.
    lacking = min(FEWEST_MAINSHOCKS, _count_inside(job, every) // SWARM_SIZE) - _count_inside(job, events)
    if lacking > 0:
        others = _smoothed(job, every[-MOST_OTHERS:])
        mass = mass + lacking * others / others.sum()
    return {
        "shares": seismology.with_floor(mass, grid.area_km2, options["uniform_share"]),
        "events": len(events),
        "magnitude": magnitude,
    }


def _smoothed(job: sdk.Job, events: sdk.Catalog) -> Floats:
    least_km = job.options["min_bandwidth_km"]
    if least_km == "auto":
        least_km = LEAST_BANDWIDTH_KM * seismology.fineness(job.grid)
    bandwidth = seismology.neighbour_distance_km(events.longitude, events.latitude, job.options["neighbours"])
    bandwidth = np.maximum(bandwidth, least_km if len(events) > 1 else LONE_BANDWIDTH_KM)
    return seismology.smooth(job.grid, events.longitude, events.latitude, bandwidth)


def _count_inside(job: sdk.Job, events: sdk.Catalog) -> int:
    return int((job.grid.locate(events.longitude, events.latitude) >= 0).sum())


def forecast(job: sdk.Job) -> sdk.Grid:
    fitted = job.fitted
    job.explain_note(
        f"The map is smoothed from {fitted['events']:,} events of magnitude {fitted['magnitude']:g} or more."
    )
    return with_zone_chances(job, job.mean_rate * fitted["shares"], job.options["b_value"])


if __name__ == "__main__":
    sdk.run(forecast, fit)
