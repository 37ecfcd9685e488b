"""Checking a million events, against importing the same file. Both include reading it. Needs no --data.

The catalog clusters, and has a large shock with a blind time after it.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from faults.worlds import aftershock_incompleteness, clean_world
from support.harness import Figure, best_seconds, parser, report

from testcenter import Center
from testcenter.formats.text.csv_text import render_catalog


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    events, _ = aftershock_incompleteness(clean_world(rng, options.rows // 2), rng).world.catalog()
    events = events[-options.rows :]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "quakes.csv"
        file.write_bytes(render_catalog(events, for_people=False)[0])
        centers = [Center.init(Path(scratch) / str(number)) for number in range(options.repeats + 1)]
        importing = best_seconds(lambda: centers.pop().import_catalog("quakes", file), options.repeats)
        checking = best_seconds(lambda: centers[0].check_catalog(file).to_dict(), options.repeats)
    yield Figure("events", len(events))
    yield Figure("import, seconds", importing)
    yield Figure("check, seconds", checking)
    yield Figure("ratio", checking / importing, at_most=5)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--rows", type=int, default=1_000_000)
    arguments.add_argument("--repeats", type=int, default=2)
    report(measure, arguments)
