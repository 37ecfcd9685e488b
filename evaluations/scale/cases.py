"""How a run's cost grows with rounds, cells and cores. Each case is the real command, started anew."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from statistics import fmean, median

import psutil
from support.harness import Figure, entrant_tables, experiment_settings

from testcenter import Center, CenterError
from testcenter.store import blobs, ledger
from testcenter.store.database import FILE_NAME, Database

MODELS = ("poisson", "smoothed", "relative-intensity")
TURNS = 5
GLOBAL = """
name = "global"
catalog = "comcat"
[region]
box = [-180, 180, -90, 90]
cell = 0.1
[target]
min_magnitude = 5.45
[rounds]
start = 2022-01-01
end = 2023-01-01
every = "1 month"
"""


@dataclass(frozen=True)
class Cost:
    """`center_mb` is the peak of the command's own process, and `total_mb` that with its sandboxes."""

    seconds: float
    disk_mb: float
    center_mb: float
    total_mb: float


def run(
    folder: Path, files: Sequence[Path], text: str, *, cores: str | None = None, watch: bool = True
) -> Cost:
    center = Center.init(folder)
    center.import_catalog("comcat", *files)
    (folder / "experiment.toml").write_text(text)
    name = center.add_experiment(folder / "experiment.toml").name
    words = [
        *(["taskset", "-c", cores] if cores else []),
        sys.executable,
        "-m",
        "testcenter",
        "-C",
        folder,
        "run",
        name,
    ]
    size = (folder / FILE_NAME).stat().st_size
    begun = time.perf_counter()
    center_peak = 0
    total = 0
    with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while watch and process.poll() is None:
            with suppress(psutil.Error, IndexError):
                family = [process, *process.children(recursive=True)]
                total = max(total, sum(map(_share_of_memory, family)))
                center_peak = (
                    int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0])
                    * 1024
                )
            time.sleep(0.5)
        stderr = process.communicate()[1]
    seconds = time.perf_counter() - begun
    if process.returncode or center.query("FROM forecasts WHERE status != 'sealed'").rows:
        raise CenterError(f"the run of {name} failed: {stderr}")
    return Cost(
        seconds,
        ((folder / FILE_NAME).stat().st_size - size) / 2**20,
        center_peak / 2**20,
        max(center_peak, total) / 2**20,
    )


def _share_of_memory(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return int(process.memory_full_info().pss)
    return 0


def daily(folder: Path, files: Sequence[Path]) -> Iterator[Figure]:
    costs = {}
    end = date(2025, 1, 1)
    for rounds in (180, 1800):
        text = re.sub(
            r"start = .*", f"start = {end - timedelta(days=rounds)}", experiment_settings("california")
        )
        text = text.replace('"1 month"', '"1 day"') + entrant_tables(MODELS)
        costs[rounds] = cost = run(folder / f"daily-{rounds}", files, text)
        for what, value in (
            ("s", cost.seconds),
            ("MB on disk", cost.disk_mb),
            ("MB of memory", cost.center_mb),
        ):
            yield Figure(f"{rounds:,} daily rounds, 3 entrants ({what})", value)
    short, long = costs.values()
    yield Figure("ten times the rounds: times the time", long.seconds / short.seconds, at_most=12)
    yield Figure("ten times the rounds: times the disk", long.disk_mb / short.disk_mb, at_most=12)
    yield Figure("ten times the rounds: times the memory", long.center_mb / short.center_mb, at_most=1.25)
    yield from writer(folder / "daily-1800")


def writer(folder: Path) -> Iterator[Figure]:
    """What only the writer can do for a forecast: store it with its seal, and read it back to be scored."""
    source = Database(folder)
    target = Database.create(folder / "copy")
    with source.reading() as session:
        issues = [seal.issue for seal, _ in ledger.chain(session) if seal.issue.entrant == "smoothed"][:1000]
        begun = time.perf_counter()
        contents = blobs.get(session, (issue.sha256 for issue in issues))
        reading = (time.perf_counter() - begun) / len(contents)
    stored = [blobs.Blob.of(contents[issue.sha256]) for issue in issues]
    begun = time.perf_counter()
    for first in range(0, len(issues), 200):
        with target.writing() as session:
            blobs.put(session, stored[first : first + 200])
            ledger.seal(session, issues[first : first + 200], issues[0].cutoff, prospective=False)
    writing = (time.perf_counter() - begun) / len(issues)
    yield Figure("the writer: storing and sealing a forecast (ms)", writing * 1e3)
    yield Figure("the writer: reading it back (ms)", reading * 1e3)
    yield Figure("that forecast's size (kB)", stored[0].size / 1e3)


def worldwide(folder: Path, files: Sequence[Path]) -> Iterator[Figure]:
    cost = run(folder / "global", files, GLOBAL + entrant_tables(["poisson", "relative-intensity"]))
    board = Center(folder / "global").leaderboard("global").set_index("entrant")
    yield Figure("6.48 million cells: rounds scored", board["rounds"]["relative-intensity"], at_least=12)
    yield Figure("6.48 million cells: target events", board["events"]["relative-intensity"])
    yield Figure("6.48 million cells, 2 entrants (s)", cost.seconds)
    yield Figure("6.48 million cells (MB on disk)", cost.disk_mb)
    yield Figure("6.48 million cells: memory with the sandboxes (GB)", cost.total_mb / 1024, at_most=8)


def two_cores(folder: Path, files: Sequence[Path]) -> Iterator[Figure]:
    """The cases take turns, as a virtual machine's speed drifts, and the median of each counts.

    Two separate runs at once, a core each, show what the machine's second core is worth for this work.
    """
    first, second = map(str, sorted(os.sched_getaffinity(0))[:2])
    text = experiment_settings("california") + entrant_tables(MODELS)

    def seconds(*pins: str) -> float:
        """The mean time of one run for each of `pins`, all at once."""
        with tempfile.TemporaryDirectory(dir=folder) as work, ThreadPoolExecutor(len(pins)) as pool:
            costs = pool.map(lambda pin: run(Path(work, pin), files, text, cores=pin, watch=False), pins)
            return fmean(cost.seconds for cost in costs)

    turns = [(seconds(first), seconds(f"{first},{second}"), seconds(first, second)) for _ in range(TURNS)]
    one, two, apart = map(median, zip(*turns, strict=True))
    yield Figure("California on one core (s)", one)
    yield Figure("California on two cores (s)", two)
    yield Figure("two cores: times as fast as one", one / two, at_least=1.8)
    yield Figure("two separate runs at once: times the work of one core", 2 * one / apart)
    for turn, (one, two, _) in enumerate(turns, 1):
        yield Figure(f"two cores against one, in turn {turn} alone", one / two)
