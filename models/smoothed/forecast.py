"""Smoothed seismicity: earthquakes will fall where independent ones fell before.

Each past mainshock spreads one unit over a power-law kernel that is narrow where events are dense. That map
gives the place alone; the number of events is the past mean, aftershocks included.
"""

from typing import Any

import numpy as np
import scipy.spatial  # noqa: F401  (a warm worker then imports it once)

from testcenter import sdk, seismology
from testcenter.sdk.clustering import with_zone_chances

# Events farther than this from the region's bounds add next to nothing.
MARGIN_DEGREES = 2.0
LONE_BANDWIDTH_KM = 100.0


def fit(job: sdk.Job) -> dict[str, Any]:
    options, grid = job.options, job.grid
    events, magnitude = job.learning_events(options["min_magnitude"], margin_degrees=MARGIN_DEGREES)
    if options["windows"] != "none":
        events = events[seismology.mainshocks(events, options["windows"], foreshocks=True)]
    bandwidth = seismology.neighbour_distance_km(events.longitude, events.latitude, options["neighbours"])
    bandwidth = np.maximum(bandwidth, options["min_bandwidth_km"] if len(events) > 1 else LONE_BANDWIDTH_KM)
    mass = seismology.smooth(grid, events.longitude, events.latitude, bandwidth)
    return {
        "shares": seismology.with_floor(mass, grid.area_km2, options["uniform_share"]),
        "events": len(events),
        "magnitude": magnitude,
    }


def forecast(job: sdk.Job) -> sdk.Grid:
    fitted = job.fitted
    job.explain_note(
        f"The map is smoothed from {fitted['events']:,} events of magnitude {fitted['magnitude']:g} or more."
    )
    return with_zone_chances(job, job.mean_rate * fitted["shares"], job.options["b_value"])


if __name__ == "__main__":
    sdk.run(forecast, fit)
