"""The site's part of `campaign_scale.py`: the time and size of the California site, with 8 entrants.

Builds are timed within a running process, as the service makes them. The command also pays for start-up.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from support.harness import Figure, best_seconds, entrant_tables, experiment_settings

from testcenter import Center
from testcenter.core.times import utc

MODELS = ["poisson", "smoothed", "relative-intensity", "etas", "etas-temporal", "ensemble"]
VARIANTS = {
    "smoothed-wide": ("smoothed", {"neighbours": 6}),
    "intensity-m4": ("relative-intensity", {"min_magnitude": 3.95}),
}
BEFORE_THE_LAST_ROUND = utc("2024-11-15")
REPEATS = 3


def site(center: Center) -> Iterator[Figure]:
    """`center` holds the experiment with `MODELS`, not yet run."""
    for name, (model, options) in VARIANTS.items():
        center.enter("california", model, name=name, options=options)
    Center(center.folder, clock=lambda: BEFORE_THE_LAST_ROUND).run("california")
    center.report()
    center.run("california")
    yield from builds(center)


def builds(center: Center) -> Iterator[Figure]:
    """`center` has scored one round more than its site shows."""
    copy = center.folder.with_name("copy")

    def on_a_copy(work: Callable[[], object], *, synced: bool = False) -> tuple[float, float]:
        """Seconds on the clock, and of the processor time of this process and its forks."""
        shutil.copytree(center.folder, copy)
        if synced:
            add_catalog_version(Center(copy))
        os.sync()  # or the build would wait for the copy to reach the disk
        begun = sum(os.times()[:4])
        seconds = best_seconds(work, 1), sum(os.times()[:4]) - begun
        shutil.rmtree(copy)
        return seconds

    def command(*flags: str) -> float:
        words = [sys.executable, "-m", "testcenter", "-C", str(copy), "report", *flags]
        return on_a_copy(lambda: subprocess.run(words, check=True, capture_output=True))[0]

    in_turn = [
        [on_a_copy(lambda full=full: Center(copy).report(full=full)) for full in (True, False)]
        for _ in range(REPEATS)
    ]
    (full, full_processor), (added, added_processor) = np.min(in_turn, axis=0)
    synced = min(on_a_copy(lambda: Center(copy).report(), synced=True)[0] for _ in range(REPEATS))
    by_command = command() / command("--full")
    root = center.report().parent
    board = center.leaderboard("california", "zones")
    size = sum(path.stat().st_size for path in root.rglob("*") if path.is_file())
    yield Figure("site: entrants", len(board), at_least=8)
    yield Figure("site: rounds", board["rounds"].min(), at_least=180)
    yield Figure("site: a full build (s)", full, at_most=60)
    yield Figure("site: adding the last round (s)", added)
    yield Figure("site: that as a share of a full build", added / full, at_most=0.2)
    yield Figure("site: that share in processor time", added_processor / full_processor, at_most=0.2)
    yield Figure("site: that share on the clock, with a new version of the catalog", synced / full)
    yield Figure("site: that share for the command, with its start-up", by_command)
    yield Figure("site: size (MB)", size / 1e6, at_most=100)
    yield Figure("site: the heaviest page (MB)", max(map(weight, root.rglob("*.html"))) / 1e6, at_most=2)


def add_catalog_version(center: Center) -> None:
    """One small earthquake more, which changes no score. The site must check the catalog again."""
    file = center.folder / "more.csv"
    file.write_text("id,time,longitude,latitude,depth,magnitude\nmore,2024-12-15T12:00:00Z,-120,36,5,2.5\n")
    center.import_catalog("comcat", file)


def growth(folder: Path, files: Sequence[Path]) -> Iterator[Figure]:
    """A full build of 400 daily rounds and of 4,000, on cells of half a degree."""
    center = Center.init(folder)
    seconds = []
    center.import_catalog("comcat", *files)
    settings = re.sub(
        r"box = .*\ncell = .*",
        "box = [-124.5, -114, 32.5, 42]\ncell = 0.5",
        experiment_settings("california"),
    )
    settings = (
        'tests = ["N"]\n'
        + settings.replace('"1 month"', '"1 day"')
        + entrant_tables(["poisson", "relative-intensity"])
    )
    for rounds in (400, 4000):
        copy = Center(shutil.copytree(folder, folder / str(rounds), ignore=shutil.ignore_patterns("400*")))
        start = date(2025, 1, 1) - timedelta(rounds)
        (copy.folder / "daily.toml").write_text(re.sub(r"start = .*", f"start = {start}", settings))
        copy.run(copy.add_experiment(copy.folder / "daily.toml").name)
        if rounds == 400:
            copy.report()  # so that neither pays for the imports
        seconds.append(best_seconds(partial(copy.report, full=True), 1))
        yield Figure(f"site: a full build of {rounds:,} daily rounds (s)", seconds[-1])
    yield Figure("site: ten times the rounds, times the time", seconds[1] / seconds[0], at_most=12)


def weight(page: Path) -> int:
    """The bytes of a page and all that it could load at first, with lazy images and uncompressed."""
    linked = re.findall(r'(?:src|srcset|<link [^>]*href)="([^"]+)"', page.read_text())
    files = {page, *(page.parent / name for name in linked)}
    for sheet in [file for file in files if file.suffix == ".css"]:
        files |= {sheet.parent / name for name in re.findall(r"url\((.*?)\)", sheet.read_text())}
    return sum(file.stat().st_size for file in files if file.is_file())
