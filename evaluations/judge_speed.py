"""What `judge` costs on California, beside a monthly campaign of `etas` over the same years.

The list has 1,000 alarms, each with its own time of issue. Some follow shocks, and the others are random.
Both are timed from the catalog's files on, with one job, on the clock and in processor time.
"""

import argparse
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import psutil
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
from testcenter.sandbox.watch import family_of

PREDICTIONS = 1000
_BOX = Box(-124.3, -114.1, 32.5, 42.0)
_LAST_YEAR = 2025
_WINDOW = timedelta(days=30)
_SECONDS_BETWEEN_LOOKS = 0.25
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


def family_seconds() -> float:
    """The processor time of this process, of its living descendants, and of those that they waited for."""
    seconds = 0.0
    for member in family_of(os.getpid()):
        with suppress(psutil.Error):
            seconds += sum(member.cpu_times()[:4])
    return seconds


@contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Yields the seconds that its block will have taken.

    A sandbox takes its processor time with it when it ends, so that is added up while it runs.
    """
    taken = {"seconds": 0.0, "processor seconds": 0.0}
    over = threading.Event()

    def add_up(before: float) -> None:
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            now = family_seconds()
            taken["processor seconds"] += max(now - before, 0)
            before = now

    watcher = threading.Thread(target=add_up, args=[family_seconds()])
    watcher.start()
    begun = time.perf_counter()
    try:
        yield taken
    finally:
        taken["seconds"] = time.perf_counter() - begun
        over.set()
        watcher.join()


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    files = harness.data_files(options.data, campaigns.CALIFORNIA_FILES)
    times = {}
    with scratch_folder() as folder:
        if options.part != "campaign":
            catalog = merged("California", [read_catalog(file) for file in files]).catalog
            write_predictions(folder / "predictions.csv", catalog, options.since)
            with timed() as times["judge"]:
                result = Center.judge(folder / "predictions.csv", *files, jobs=1).to_dict()
            yield Figure("predictions judged", result["predictions"], at_least=PREDICTIONS)
            yield Figure("hits", result["hits"])
            for name, against in result["references"].items():
                for key in ("expected_hits", "successes", "expected_successes", "p_value"):
                    yield Figure(f"{name}: {key}", against[key])
        if options.part != "judge":
            settings = harness.experiment_settings("california").replace('"poisson"', '"etas"')
            settings = settings.replace("start = 2010", f"start = {options.since}").partition("[[zones]]")[0]
            with timed() as times["campaign"]:
                campaigns.run(campaigns.center_with(folder / "center", files), settings, ["etas"], jobs=1)
    for part, taken in times.items():
        yield from (Figure(f"{part}: {unit}", seconds) for unit, seconds in taken.items())
    if options.part is None:
        for unit, seconds in times["judge"].items():
            yield Figure(f"judge over campaign, in {unit}", seconds / times["campaign"][unit], at_most=2)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--since", type=int, default=2010, metavar="YEAR")
    arguments.add_argument("--part", choices=["judge", "campaign"], help="time only one of the two")
    harness.report(measure, arguments)
