"""The outlook made an hour after each M5.5+ in California from 1990, beside what followed.

The outlook is that of `etas`, in its usual circle, with the fit that a yearly experiment had stored by then.
A range counts if the catalog covers its period. The script also times an outlook against a single forecast.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from etas import campaigns
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, utc

REGION = Box(-124.3, -114.1, 32.5, 42.0)
SETTINGS = f"""
name = "yearly"
catalog = "comcat"
tests = []
[region]
box = {REGION.to_dict()["box"]}
[target]
min_magnitude = 3.95
[rounds]
start = 1990-01-01
end = 2025-01-01
every = "1 year"
"""
RIDGECREST = ("ci38443183", "2019-07-04T18:33:49")


def beside_outcome(center: Center, events: Catalog, row: int) -> pd.DataFrame:
    made = from_numpy(events.time[row]) + timedelta(hours=1)
    outlook = center.outlook("yearly", events.event_id[row], time=made, entrant="etas")
    near = events[outlook.circle.contains(events.longitude, events.latitude)]
    table = outlook.to_frame().assign(shock=events.event_id[row])
    table["observed"] = [
        len(near.between(made, made + timedelta(own.days)).at_least(own.min_magnitude))
        for own in outlook.rows
    ]
    return table[[made + timedelta(own.days) <= from_numpy(events.time[-1]) for own in outlook.rows]]


def ranges(center: Center) -> Iterator[Figure]:
    events = center.events("comcat").at_least(3.95)
    events = events[REGION.contains(events.longitude, events.latitude)]
    shocks = np.flatnonzero(events.magnitude >= 5.5)
    shocks = shocks[shocks >= events.count_before(utc("1990-01-01"))]
    with ThreadPoolExecutor(2) as pool:
        table = pd.concat(pool.map(lambda row: beside_outcome(center, events, row), shocks))
    table["held"] = table.observed.between(table.low, table.high)
    yield Figure("shocks", len(shocks))
    yield Figure("ranges", len(table))
    yield Figure("ranges that held", table.held.mean(), at_least=0.85)
    for days, own in table[table.min_magnitude == 3.95].groupby("days"):
        yield Figure(f"M3.95+ in {days} days: ranges that held", own.held.mean(), at_least=0.85)
        yield Figure(f"M3.95+ in {days} days: above the range", (own.observed > own.high).mean())
    for magnitude, own in table[table.days == 7].groupby("min_magnitude"):
        yield Figure(f"M{magnitude:g}+ in 7 days: mean chance", own.probability.mean())
        yield Figure(f"M{magnitude:g}+ in 7 days: share that had one", (own.observed > 0).mean())


def speed(folder: Path) -> Iterator[Figure]:
    """Start-up is that of the command and of the model: all of a first forecast, less a later one."""
    command = [
        sys.executable,
        "-m",
        "testcenter",
        "-C",
        str(folder),
        "outlook",
        "yearly",
        "--entrant",
        "etas",
    ]
    command += ["--at", RIDGECREST[0], "--time", RIDGECREST[1]]
    script = [sys.executable, str(Path(__file__).with_name("etas") / "two_forecasts.py"), str(folder)]
    turns = []
    for _ in range(5):
        outlook, _ = _timed(command)
        both, said = _timed(script)
        forecast = float(said)
        turns.append((outlook, forecast, both - 2 * forecast))
    outlook, forecast, start_up = map(statistics.median, zip(*turns, strict=True))
    yield Figure("seconds: the outlook command", outlook)
    yield Figure("seconds: one monthly forecast", forecast)
    yield Figure("seconds: start-up", start_up)
    yield Figure("outlook over three forecasts plus start-up", outlook / (3 * forecast + start_up), at_most=1)
    yield Figure("outlook over one forecast with its start-up", outlook / (forecast + start_up), at_most=3)


def _timed(command: list[str]) -> tuple[float, str]:
    begun = time.perf_counter()
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - begun, said


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.center or Path(scratch, "center")
        center = campaigns.center_with(folder, harness.data_files(options.data, campaigns.CALIFORNIA_FILES))
        campaigns.run(center, SETTINGS, ["etas"], jobs=2)
        yield from ranges(center) if options.part != "speed" else ()
        yield from speed(folder) if options.part != "ranges" else ()


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument(
        "--center", type=Path, metavar="DIR", help="keep the center here, or go on with it"
    )
    arguments.add_argument("--part", choices=["ranges", "speed"], help="run only this")
    harness.report(measure, arguments)
