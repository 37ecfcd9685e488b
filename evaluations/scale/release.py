"""This code beside the last release, in turns. Every figure is a median over the turns."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median

from support.harness import ROOT, Figure, entrant_tables, experiment_settings, released_code

from testcenter import Center

FIVE = ("poisson", "smoothed", "relative-intensity", "etas", "ensemble")
# Prints the processor seconds of the center's own process for each forecast, without its imports.
OWN_COST = """
import os, sys, time, csep.core.poisson_evaluations
from testcenter import Center
forks = []
os.register_at_fork(before=lambda: forks.append(1))
center, begun = Center(sys.argv[1]), time.process_time()
done = center.run("california")
assert not forks, "their time would go uncounted"
print((time.process_time() - begun) / done.scored)
"""


class Pair:
    """The two codes. A center is made by the release, so that both run the released models."""

    def __init__(self, folder: Path, files: Sequence[Path], turns: int) -> None:
        self.folder, self.files, self.turns = folder, files, turns
        self.codes = {"release": released_code(folder / "release"), "now": ROOT}

    def python(self, side: str, *words: object) -> tuple[float, str]:
        begun = time.perf_counter()
        with self.started(side, *words) as process:
            said = process.communicate()[0]
        assert process.returncode == 0, words
        return time.perf_counter() - begun, said

    def started(self, side: str, *words: object) -> subprocess.Popen[str]:
        return subprocess.Popen(
            [sys.executable, *map(str, words)],
            cwd=self.codes[side],
            env={**os.environ, "TESTCENTER_CACHE": str(self.folder / "cache")},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def command(self, side: str, center: Path, *words: object) -> float:
        return self.python(side, "-m", "testcenter", "-C", center, *words)[0]

    def prepare(self, text: str) -> None:
        (file := self.folder / "experiment.toml").write_text(text)
        for words in (["init"], ["catalog", "import", "comcat", *self.files], ["experiment", "add", file]):
            self.command("release", self.folder / "unrun", *words)

    def fresh(self, side: str) -> Path:
        shutil.rmtree(center := self.folder / f"center-{side}", ignore_errors=True)
        return shutil.copytree(self.folder / "unrun", center)

    def compare(self, name: str, measure: Callable[[str], float], at_most: float) -> Iterator[Figure]:
        turns = [[measure(side) for side in self.codes] for _ in range(self.turns)]
        released, now = map(median, zip(*turns, strict=True))
        yield Figure(f"{name}, in the release", released)
        yield Figure(f"{name}, now", now)
        yield Figure(f"{name}, as a share of the release's", now / released, at_most=at_most)


def own_cost(pair: Pair) -> Iterator[Figure]:
    """A year of daily rounds. The center does the same for any model on a grid, so quick ones serve."""
    text = re.sub(r"start = .*", "start = 2024-01-01", experiment_settings("california"))
    pair.prepare(text.replace('"1 month"', '"1 day"') + entrant_tables(["poisson"]))
    yield from pair.compare(
        "the center's processor ms for each forecast, with scoring",
        lambda side: 1e3 * float(pair.python(side, "-c", OWN_COST, pair.fresh(side))[1]),
        0.5,
    )


def five_entrants(pair: Pair) -> Iterator[Figure]:
    pair.prepare(experiment_settings("california") + entrant_tables(FIVE))
    yield from pair.compare(
        "seconds for California", lambda side: pair.command(side, pair.fresh(side), "run", "california"), 0.5
    )
    query = "SELECT entrant, round_start, sha256 FROM forecasts"
    released, now = (set(Center(pair.folder / f"center-{side}").query(query).rows) for side in pair.codes)
    yield Figure("forecasts whose hash differs from the release's", len(released - now), at_most=0)


def start_up(pair: Pair) -> Iterator[Figure]:
    pair.prepare(experiment_settings("california") + entrant_tables(FIVE[:3]))
    for side in pair.codes:
        pair.command(side, pair.fresh(side), "run", "california")
    for words in (["leaderboard", "california"], ["status"]):
        yield from pair.compare(
            f"seconds for {words[0]}",
            lambda side, words=words: pair.command(side, pair.folder / f"center-{side}", *words),
            0.5,
        )


def demo(pair: Pair) -> Iterator[Figure]:
    """Each turn starts with no compiled code."""
    first_boards = []

    def seconds(side: str) -> float:
        for old in ("demo", "cache"):
            shutil.rmtree(pair.folder / old, ignore_errors=True)
        begun = time.perf_counter()
        with pair.started(side, "-m", "testcenter", "demo", pair.folder / "demo") as process:
            assert process.stdout is not None
            first, *_ = (time.perf_counter() - begun for _ in process.stdout)
        assert process.returncode == 0
        first_boards.extend([first] * (side == "now"))
        return time.perf_counter() - begun

    yield from pair.compare("seconds for the demo", seconds, 1)
    yield Figure("seconds to its first leaderboard", median(first_boards), at_most=60)
