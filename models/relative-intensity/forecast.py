"""Relative intensity: each cell gets the share of events that it had in the past."""

import numpy as np

from testcenter import sdk, seismology
from testcenter.sdk.clustering import with_zone_chances


def forecast(job: sdk.Job) -> sdk.Grid:
    events, magnitude = job.learning_events(job.options["min_magnitude"])
    counts = np.bincount(job.grid.locate(events.longitude, events.latitude), minlength=len(job.grid))
    shares = seismology.with_floor(counts, job.grid.area_km2, job.options["uniform_share"])
    job.explain_note(f"It counts {len(events):,} events of magnitude {magnitude:g} or more.")
    return with_zone_chances(job, job.mean_rate * shares, job.options["b_value"])


if __name__ == "__main__":
    sdk.run(forecast)
