"""How many earthquakes `etas` expects after large shocks in California, Japan and China, and how many came.

An outlook is made an hour and a day after each shock, for the shock's own circle and the least magnitude of
the experiment. It uses the fit that a yearly experiment had stored by then. The baseline, `one-law`, is the
same model with one Omori law for all magnitudes, and is asked only after an hour.

The log score is minus the logarithm of the chance that the outlook gave to the number that came. Less is
better, and a range that is too wide costs as a wrong one does.
"""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from etas import campaigns
from outlook_ranges import Judge
from support import harness
from support.harness import Figure
from years.regions import REGIONS

from testcenter.core.times import utc

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
ASKED = (("etas", HOUR), ("one-law", HOUR), ("etas", DAY))
SETTINGS = """
name = "yearly"
catalog = "comcat"
tests = []
[region]
box = {box}
cell = {cell}
[target]
min_magnitude = {target}
max_depth_km = 70
[rounds]
start = {first}-01-01
end = {end}-01-01
every = "1 year"
[[entrants]]
model = "etas"
name = "one-law"
options = {{ c_slope = 0, omega_slope = 0 }}
"""


class Case(NamedTuple):
    """The defaults were chosen on the shocks from `first` up to `split`."""

    cell: float
    target: float
    shock: float
    first: str
    split: str


CASES = {
    "California": Case(0.1, 3.95, 5.5, "1983-01-01", "2007-08-01"),
    "Japan": Case(0.25, 4.95, 6.5, "2001-01-01", "2005-01-01"),
    "China": Case(0.25, 4.95, 6.5, "1972-01-01", "2005-01-01"),
}


def outlooks(name: str, folder: Path, options: argparse.Namespace) -> pd.DataFrame:
    """A row for each shock, entrant, delay and period."""
    case, region = CASES[name], REGIONS[name]
    start, end = map(
        utc, (case.first, case.split) if options.training else (case.split, f"{region.end}-01-01")
    )
    center = campaigns.center_with(folder, harness.data_files(options.data, region.files), region.columns)
    place = {"box": region.box, "cell": case.cell, "target": case.target}
    campaigns.run(center, SETTINGS.format(**place, first=start.year, end=end.year), ["etas"], jobs=1)
    tables = []
    for entrant, delay in ASKED:
        judge = Judge(center, entrant=entrant, magnitudes=[case.target])
        table = judge.after_shocks(start, end, case.shock, delay)
        tables.append(table.assign(region=name, entrant=entrant, hours=delay / HOUR))
    return pd.concat(tables)


def figures(table: pd.DataFrame, label: str, *, has_targets: bool) -> Iterator[Figure]:
    for days, rows in table.groupby("days"):
        name = f"{label}, {days:g} days"
        middle = np.exp(np.log((rows["median"] + 1) / (rows.observed + 1)).mean())
        bounded = [
            Figure(f"{name}: median over observed", middle, 0.8, 1.25),
            Figure(f"{name}: total over observed", rows.expected.sum() / rows.observed.sum(), 1 / 1.5, 1.5),
            Figure(f"{name}: ranges that held", rows.observed.between(rows.low, rows.high).mean(), 0.9),
        ]
        yield Figure(f"{name}: shocks", len(rows))
        yield from bounded if has_targets else (Figure(figure.name, figure.value) for figure in bounded)
        yield Figure(f"{name}: log score", rows.log_score.mean())


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    tables = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.region or CASES:
            folder = (options.keep or Path(scratch)) / name
            kept = folder / ("training.csv" if options.training else "test.csv")
            if not kept.exists():
                outlooks(name, folder, options).to_csv(kept, index=False)
            tables.append(pd.read_csv(kept))
    for (entrant, hours), table in pd.concat(tables).groupby(["entrant", "hours"]):
        label = f"{entrant} after {hours:g} h"
        yield from figures(table, label, has_targets=entrant == "etas")
        for name, rows in table.groupby("region"):
            yield from figures(rows, f"{label} in {name}", has_targets=False)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--region", choices=CASES, action="append", help="run only this; may be repeated")
    arguments.add_argument("--training", action="store_true", help="use the years that chose the defaults")
    arguments.add_argument("--keep", type=Path, metavar="DIR", help="keep the centers and outlooks here")
    harness.report(measure, arguments)
