"""Expects the next earthquake soon after the latest ones, and near them.

Try it with `testcenter model check FOLDER`.
"""

import numpy as np

from testcenter import sdk

LATEST = 100  # a step must not cost more as the catalog grows
KM_PER_DEGREE = 111.2


def aftershock_rates(job: sdk.Walk, waits: np.ndarray) -> tuple[sdk.Catalog, np.ndarray]:
    """The latest targets, and by Omori's law the rate of each one's aftershocks after each wait."""
    latest = job.catalog[-LATEST:]  # job.catalog holds every event so far, and job.times their days
    is_target = job.is_target(latest)
    ages = job.now - job.times[-LATEST:][is_target]
    return latest[is_target], 0.03 / (np.add.outer(waits, ages) + 0.001) ** 1.1


def background_rate(job: sdk.Walk) -> float:
    return 0.5 * job.mean_rate / job.days


def when(job: sdk.Walk, waits: np.ndarray) -> np.ndarray:
    """Targets per day at each of the `waits`, in days from now, if nothing happens until then."""
    _, rates = aftershock_rates(job, waits)
    return background_rate(job) + rates.sum(axis=1)


def where(job: sdk.Walk, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """A target has come just now. Its density per km2 at each of these places, up to any factor."""
    parents, (rates,) = aftershock_rates(job, np.zeros(1))
    east = (np.subtract.outer(longitude, parents.longitude) + 180) % 360 - 180
    north = np.subtract.outer(latitude, parents.latitude)
    km2 = KM_PER_DEGREE**2 * ((east * np.cos(np.radians(parents.latitude))) ** 2 + north**2)
    width = job.options["width_km"]
    kernels = width / (2 * np.pi * (km2 + width**2) ** 1.5)
    return background_rate(job) / job.area_km2 + kernels @ rates


if __name__ == "__main__":
    sdk.run(when=when, where=where)
