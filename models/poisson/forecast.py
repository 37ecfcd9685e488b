"""The past mean rate of target events, spread evenly by area."""

from testcenter import sdk
from testcenter.sdk.clustering import with_zone_chances


def forecast(job: sdk.Job) -> sdk.Grid:
    area = job.grid.area_km2
    return with_zone_chances(job, job.mean_rate * area / area.sum(), job.options["b_value"])


if __name__ == "__main__":
    sdk.run(forecast)
