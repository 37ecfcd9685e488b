"""What `judge` costs on California, beside a monthly campaign of `etas` over the same years.

The list has 1,000 alarms, each with its own time of issue. Some follow shocks, and the others are random.
Both are timed from the catalog's files on, with one job.
"""

import argparse
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
from etas import campaigns
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, iso, utc
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.catalogs.merging import merged
from testcenter.formats.text.csv_text import rows_text
from testcenter.rounds.workspace import scratch_folder

PREDICTIONS = 1000
_BOX = Box(-124.3, -114.1, 32.5, 42.0)
_LAST_YEAR = 2025
_WINDOW = timedelta(days=30)
_COLUMNS = ("start", "end", "longitude", "latitude", "radius_km", "min_magnitude")


def write_predictions(path: Path, catalog: Catalog, first_year: int) -> None:
    """An alarm a minute after each M4.5, and the rest at random times and earlier epicentres."""
    rng = np.random.default_rng(0)
    first = utc(f"{first_year}-01-01")
    last = utc(f"{_LAST_YEAR}-01-01") - _WINDOW
    catalog = catalog[_BOX.contains(catalog.longitude, catalog.latitude)]
    shocks = catalog.between(first, last).at_least(4.5)
    past = catalog.before(first)
    alarms = [
        (from_numpy(shocks.time[row]) + timedelta(minutes=1), shocks, row) for row in range(len(shocks))
    ]
    for share in rng.random(PREDICTIONS - len(alarms)):
        alarms.append((first + (last - first) * share, past, int(rng.integers(len(past)))))
    rows = [
        (iso(start), iso(start + _WINDOW), float(events.longitude[row]), float(events.latitude[row]), 50, 4.0)
        for start, events, row in alarms
    ]
    path.write_text(rows_text(_COLUMNS, rows))


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    files = harness.data_files(options.data, campaigns.CALIFORNIA_FILES)
    seconds = {}
    with scratch_folder() as folder:
        if options.part != "campaign":
            catalog = merged("California", [read_catalog(file) for file in files]).catalog
            write_predictions(folder / "predictions.csv", catalog, options.since)
            begun = time.perf_counter()
            result = Center.judge(folder / "predictions.csv", *files, jobs=1).to_dict()
            seconds["judge"] = time.perf_counter() - begun
            yield Figure("predictions judged", result["predictions"], at_least=PREDICTIONS)
            yield Figure("hits", result["hits"])
            for name, against in result["references"].items():
                for key in ("expected_hits", "successes", "expected_successes", "p_value"):
                    yield Figure(f"{name}: {key}", against[key])
        if options.part != "judge":
            settings = harness.experiment_settings("california").replace('"poisson"', '"etas"')
            settings = settings.replace("start = 2010", f"start = {options.since}").partition("[[zones]]")[0]
            begun = time.perf_counter()
            campaigns.run(campaigns.center_with(folder / "center", files), settings, ["etas"], jobs=1)
            seconds["campaign"] = time.perf_counter() - begun
    for part, taken in seconds.items():
        yield Figure(f"{part}: seconds", taken)
    if options.part is None:
        yield Figure("judge over campaign", seconds["judge"] / seconds["campaign"], at_most=2)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--since", type=int, default=2010, metavar="YEAR")
    arguments.add_argument("--part", choices=["judge", "campaign"], help="time only one of the two")
    harness.report(measure, arguments)
