"""Importing a made-up archive of CSEP's next-day forecasts: 391,782 bins a day, as gzipped float32."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import h5py
import numpy as np
from support.harness import Figure

from testcenter import Center
from testcenter.core.times import now
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import LocalExecutor, Run
from testcenter.rounds.issuing import issue_due
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import Workspace
from testcenter.sandbox import folders
from testcenter.store.database import Database

START = date(2008, 1, 1)
REPEATS = 3
EXPERIMENT = """
name = "next-day"
catalog = "quakes"
region = "california_relm_region"
target = {{ min_magnitude = 3.95, max_magnitude = 8.95, max_depth_km = 30 }}
rounds = {{ start = {start}, end = {end}, every = "1 day" }}
entrants = [{{ files = "ETAS.hdf5" }}]
"""


def measure(work: Path, days: int) -> Iterator[Figure]:
    write_archive(work / "ETAS.hdf5", days)
    _, short_peak, _ = _apart(imported, work, days // 4)
    ratios, peaks = [], []
    for _ in range(REPEATS):
        reading = _apart(read_alone, work / "ETAS.hdf5")
        seconds, peak, stored = _apart(imported, work, days)
        ratios.append(seconds / reading)
        peaks.append(peak)
    yield Figure(f"h5py reading {days} days, s", reading)
    yield Figure("importing and sealing them / h5py reading them", median(ratios), at_most=2)
    yield Figure(f"peak memory for {days} days, MB", max(peaks))
    yield Figure(f"peak memory for {days} days / for {days // 4}", max(peaks) / short_peak, at_most=1.25)
    yield Figure("the archive, MB a day", (work / "ETAS.hdf5").stat().st_size / days / 1e6)
    yield Figure("the store, MB a day", stored / days / 1e6)


def write_archive(path: Path, days: int) -> None:
    """Each day has new rates in every bin, so that nothing is stored only once."""
    grid = pycsep_region("california_relm_region", None)
    rng = np.random.default_rng(1)
    magnitudes = np.round(3.95 + 0.1 * np.arange(51), 2)
    table = np.ones((len(grid), len(magnitudes), 10), np.float32)
    table[..., :4] = np.column_stack(grid.edges)[:, None]
    table[..., 4:8] = np.column_stack([0 * magnitudes, 0 * magnitudes + 30, magnitudes, magnitudes + 0.1])
    with h5py.File(path, "w") as file:
        for day in (START + timedelta(days=n) for n in range(days)):
            table[..., 8] = np.outer(rng.lognormal(-14, 1.5, len(grid)), 10 ** (3.95 - magnitudes))
            name = f"{day.year}/{day.month}/ETAS_{day.month}_{day.day}_{day.year}-fromXML_dat"
            file.create_dataset(name, data=table.reshape(-1, 10), compression="gzip")


def read_alone(path: Path) -> float:
    begun = time.perf_counter()
    with h5py.File(path) as file:
        for dataset in (day for year in file.values() for month in year.values() for day in month.values()):
            dataset[()]
    return time.perf_counter() - begun


def imported(work: Path, days: int) -> tuple[float, float, int]:
    """The seconds of adding the experiment and sealing each day, the peak MB, and the bytes stored."""
    folders.remove(work / "center")
    center = Center.init(work / "center")
    end = START + timedelta(days=days)
    (work / "quakes.csv").write_text("time,longitude,latitude,magnitude\n2000-01-01T00:00:00Z,-118,35,4\n")
    center.import_catalog("quakes", work / "quakes.csv", through=end)
    (work / "next-day.toml").write_text(EXPERIMENT.format(start=START, end=end))
    pycsep_region("california_relm_region", None)  # it imports pyCSEP, which is no part of reading an archive
    database = Database(center.folder)
    begun = time.perf_counter()
    center.add_experiment(work / "next-day.toml")
    campaign = Campaign.load(database, "next-day")
    executor = LocalExecutor(Workspace.of(database, work), 1, Progress())
    counts = issue_due(campaign, campaign.entrants, Run(executor, now, now(), Progress()))
    seconds = time.perf_counter() - begun
    assert counts["sealed"] == days
    peak_kb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return (
        seconds,
        peak_kb / 1e3,
        sum(file.stat().st_size for file in center.folder.rglob("*") if file.is_file()),
    )


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
