"""What a model's author waits for, and whether other languages, data and forecast files can take part.

    loop       after an edit, `model try` on 12 rounds, against the model alone
    languages  an R, a Fortran and a time-series model seal rounds, which are then made again
    files      pyCSEP's two Helmstetter forecasts, ranked beside bundled models (needs --data)
    archive    a made-up archive in CSEP's next-day layout: time, memory and disk

The first two download packages, and need git, micromamba and gfortran.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from support.harness import Figure, parser, report
from workbench import entrants, loop, next_day

PARTS = ("loop", "languages", "files", "archive")


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    for part in options.only or PARTS:
        with tempfile.TemporaryDirectory(prefix="author-loop-") as name:
            work = Path(name)
            os.environ["TESTCENTER_CACHE"] = str(work / "cache")
            if part == "loop":
                yield from loop.measure(work)
            elif part == "languages":
                yield from entrants.languages(work)
            elif part == "files":
                yield from entrants.helmstetter(work, options.data)
            else:
                yield from next_day.measure(work, options.days)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--only", action="append", choices=PARTS, help="run this part; may be repeated")
    arguments.add_argument("--days", type=int, default=400, help="of the made-up archive (default: 400)")
    report(measure, arguments)
