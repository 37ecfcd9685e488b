"""The past mean rate of target events, spread evenly by area."""

import numpy as np

from testcenter import sdk
from testcenter.sdk.clustering import with_zone_chances


def forecast(job: sdk.Job) -> sdk.Grid:
    area = job.grid.area_km2
    return with_zone_chances(job, job.mean_rate * area / area.sum(), job.options["b_value"])


def when(job: sdk.Walk, waits: np.ndarray) -> float:
    return job.mean_rate / job.days


def where(job: sdk.Walk, longitude: np.ndarray, latitude: np.ndarray) -> float:
    return 1.0


if __name__ == "__main__":
    sdk.run(forecast, when=when, where=where)
