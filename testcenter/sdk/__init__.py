"""Helpers for writing a model in Python.

    from testcenter import sdk

    def forecast(job: sdk.Job):
        return job.grid.area_km2 * 1e-7 * job.days

    if __name__ == "__main__":
        sdk.run(forecast)

Whatever the script does before `run` is paid for once per campaign, not once per round.
"""

from testcenter.core.catalog import Catalog
from testcenter.core.chronology import Chronology, decimal_year
from testcenter.sdk.answers import Catalogs, Grid, Zones
from testcenter.sdk.job import Job
from testcenter.sdk.running import run
from testcenter.sdk.walk import Density, Walk
from testcenter.sdk.warning import WarningJob, Warnings

__all__ = [
    "Catalog",
    "Catalogs",
    "Chronology",
    "Density",
    "Grid",
    "Job",
    "Walk",
    "WarningJob",
    "Warnings",
    "Zones",
    "decimal_year",
    "run",
]
