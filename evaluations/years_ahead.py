"""`ppe` and `eepas`: on simulated catalogs, beside `smoothed` on real ones, and in outlooks of five years.

The defaults were chosen on the simulations and on the years of `--training`.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from support import harness
from support.harness import Figure
from years import outlooks, recovery, regions


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    parts = [options.part] if options.part else ["simulated", *regions.REGIONS, "outlook"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.center or Path(scratch)
        for part in parts:
            if part == "simulated":
                yield from recovery.figures(options.catalogs)
            elif part == "outlook":
                yield from outlooks.figures(regions.center_of("California", options.data, folder))
            else:
                center = regions.center_of(part, options.data, folder)
                yield from regions.figures(part, center, training=options.training)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--part", choices=["simulated", *regions.REGIONS, "outlook"], help="run only this")
    arguments.add_argument("--catalogs", type=int, default=10, help="how many to simulate from each law")
    arguments.add_argument("--training", action="store_true", help="use the early years")
    arguments.add_argument(
        "--center", type=Path, metavar="DIR", help="keep the centers here, or go on with them"
    )
    harness.report(measure, arguments)
