"""What the center costs: for each forecast, on the California campaign and its site, and at scale.

The cost of a forecast is that of issuing and sealing, on one core, for a warm model that does next to nothing
but gives a different forecast in every round. It includes starting the sandbox, and writing each catalog.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from scale import cases, site
from support.harness import (
    Figure,
    best_seconds,
    data_files,
    entrant_tables,
    experiment_settings,
    parser,
    report,
)

from testcenter import Center
from testcenter.rounds.progress import Progress

IDLE_MODEL = {
    "model.toml": 'name = "idle"\nversion = "1"\nkind = "grid"\ncommand = ["python", "idle.py"]\n',
    "idle.py": "from testcenter import sdk\n\nsdk.run(lambda job: job.rng.random(len(job.grid)) / 1000)\n",
}


class Stopwatch(Progress):
    """Notes when each stage first begins."""

    def __init__(self) -> None:
        self.begun: dict[str, float] = {}

    def begin(self, what: str, total: int) -> None:
        self.begun.setdefault(what, time.perf_counter())


def california(
    folder: Path, files: list[Path], models: list[str], progress: Progress | None = None
) -> Center:
    """A new center with the California experiment and these entrants, of which the first is the baseline."""
    center = Center.init(folder, progress=progress)
    center.import_catalog("comcat", *files)
    if "idle" in models:
        (folder / "idle").mkdir()
        for name, text in IDLE_MODEL.items():
            (folder / "idle" / name).write_text(text)
        center.add_model(folder / "idle")
    settings = re.sub(r"baseline = .*\n", "", experiment_settings("california"))
    (folder / "experiment.toml").write_text(settings + entrant_tables(models))
    center.add_experiment(folder / "experiment.toml")
    return center


def overhead(folder: Path, files: list[Path]) -> Iterator[Figure]:
    def start_python() -> None:
        subprocess.run([sys.executable, "-c", "import numpy, pandas"], check=True)

    center = california(folder, files, ["idle"], watch := Stopwatch())
    cold = best_seconds(start_python, 5)
    begun = time.perf_counter()
    done = center.run("california", jobs=1)
    each = (watch.begun["Scoring"] - begun) / done.sealed
    yield Figure("starting Python with NumPy and pandas (ms)", cold * 1e3)
    yield Figure("the center's cost for each forecast (ms)", each * 1e3)
    yield Figure("that cost as a share of starting Python", each / cold, at_most=0.2)


def campaign(folder: Path, files: list[Path]) -> Iterator[Figure]:
    center = california(folder, files, ["poisson", "smoothed", "relative-intensity"])
    yield Figure(
        "campaign with 3 entrants, on all cores (s)", best_seconds(lambda: center.run("california"), 1)
    )
    yield Figure("its store (MB)", (folder / "testcenter.duckdb").stat().st_size / 2**20)
    board = center.leaderboard("california").set_index("entrant")
    yield Figure("rounds", board["rounds"]["smoothed"], at_least=180, at_most=180)
    yield Figure("target events", board["events"]["smoothed"], at_least=694, at_most=694)
    yield Figure("smoothed: nats per event over poisson", board["gain"]["smoothed"], at_least=1.25)
    yield Figure("relative-intensity: nats per event over poisson", board["gain"]["relative-intensity"])


def crowd(folder: Path, files: list[Path]) -> Iterator[Figure]:
    """The `leaderboard` command on ten years in coarse cells. No two entrants make the same forecast."""
    seconds = {}
    for count in (10, 60):
        center = Center.init(folder / str(count))
        center.import_catalog("comcat", *files)
        text = re.sub(r"start = .*", "start = 2015-01-01", experiment_settings("california"))
        text = re.sub(r"box = \[-124.*\ncell = 0.1", "box = [-124.5, -114, 32.5, 42]\ncell = 0.5", text)
        text += entrant_tables(["poisson"])
        for n in range(1, count):
            text += entrant_tables(["relative-intensity"])
            text += f'name = "share-{n}"\noptions.uniform_share = {n / count}\n'
        (folder / "experiment.toml").write_text(text)
        center.run(center.add_experiment(folder / "experiment.toml").name)
        words = [sys.executable, "-m", "testcenter", "-C", folder / str(count), "leaderboard", "california"]
        seconds[count] = best_seconds(partial(subprocess.run, words, check=True, capture_output=True))
        yield Figure(f"leaderboard of {count} entrants (s)", seconds[count])
    yield Figure("60 entrants: times the time of 10", seconds[60] / seconds[10], at_most=10)


PARTS = {
    "overhead": overhead,
    "crowd": crowd,
    "campaign": campaign,
    "site": lambda folder, files: site.site(california(folder, files, site.MODELS)),
    "daily": cases.daily,
    "global": cases.worldwide,
    "cores": cases.two_cores,
    "long-site": site.growth,
}


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    for part in options.part or PARTS:
        pattern = "global/usgs_m5_*.csv" if part == "global" else "california/*.csv"
        with tempfile.TemporaryDirectory() as folder:
            files = [file.resolve() for file in data_files(options.data, f"catalogs/{pattern}")]
            yield from PARTS[part](Path(folder), files)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--part", action="append", choices=PARTS, help="default: all")
    report(measure, arguments)
