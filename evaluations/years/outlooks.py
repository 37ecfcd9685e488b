"""Outlooks of five years for circles that tile California, beside what followed."""

from collections.abc import Iterator

import pandas as pd
from outlook_ranges import TILES, Judge
from support.harness import Figure

from testcenter import Center
from testcenter.core.schedule import Period
from testcenter.core.times import utc
from years import regions

STARTS = (2010, 2015, 2020)
MAGNITUDES = (4.95, 6.0)


def figures(center: Center) -> Iterator[Figure]:
    regions.run("California", center, training=False)
    for entrant in ("smoothed", "ppe", "eepas"):
        judge = Judge(center, regions.EXPERIMENT, entrant, [Period.parse("5 years")], MAGNITUDES)
        table = pd.concat(judge.rows(utc(f"{year}-01-01"), TILES) for year in STARTS)
        for magnitude, rows in table.groupby("min_magnitude"):
            name = f"{entrant}, tiles with an M{magnitude:g}+ in five years"
            yield Figure(f"{name}: seen", int((rows.observed > 0).sum()))
            yield Figure(f"{name}: by the outlook", rows.probability.sum())
            held = rows.observed.between(rows.low, rows.high).mean()
            yield Figure(f"{name}: ranges that held", held, at_least=0.9)
