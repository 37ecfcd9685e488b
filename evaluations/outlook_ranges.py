"""Outlooks of `etas` for California, beside what followed, and the time that one takes.

They are made ten minutes and an hour after each M5.5+, in its own circle; and each January and July, for
circles of 50 km that tile the state. Each uses the fit that a yearly experiment had stored by then. The
center's allowance for clustering was chosen on the years before 2005, so the figures are for the years since.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from etas import campaigns
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core.circle import Circle
from testcenter.core.schedule import Period
from testcenter.core.shapes import Box
from testcenter.core.times import utc
from testcenter.outlook.asking import happened
from testcenter.outlook.situation import Situation
from testcenter.outlook.survey import take_survey
from testcenter.outlook.trials import Allowance
from testcenter.results.outlook import PERIODS
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.progress import Progress
from testcenter.scoring.chances import Place
from testcenter.scoring.counts import Distribution
from testcenter.seismology import target_events
from testcenter.seismology.sequences import aftershock_circle, shock_at
from testcenter.store.database import Database

REGION = Box(-124.3, -114.1, 32.5, 42.0)
SETTINGS = f"""
name = "yearly"
catalog = "comcat"
tests = []
[region]
box = {REGION.to_dict()["box"]}
[target]
min_magnitude = 3.95
[rounds]
start = 1990-01-01
end = 2025-01-01
every = "1 year"
"""
RIDGECREST = ("ci38443183", "2019-07-04T18:33:49")
MAGNITUDES = (3.95, 5.0, 6.0, 7.0)
TILES = [
    Circle(east, north, 50) for east in np.arange(-123.7, -114.5, 1.1) for north in np.arange(33, 41.6, 0.9)
]


class Judge:
    def __init__(
        self,
        center: Center,
        experiment: str = "yearly",
        entrant: str = "etas",
        periods: Sequence[Period] = PERIODS,
        magnitudes: Sequence[float] = MAGNITUDES,
    ) -> None:
        self.campaign = Campaign.load(Database(center.folder), experiment)
        self.entrant = entrant
        self.periods = periods
        self.magnitudes = magnitudes
        self.events = center.events("comcat")
        self.targets = target_events(
            self.events, self.campaign.experiment.grid, self.campaign.experiment.target
        )

    def rows(self, made: datetime, circles: Sequence[Circle]) -> pd.DataFrame:
        """Those whose period the catalog covers."""
        situation = Situation.at(self.campaign, made.replace(microsecond=0))
        survey = take_survey(situation, [], self.periods, Allowance(Progress()), named=self.entrant)
        rows = []
        for circle in circles:
            count = happened(self.campaign.catalog, self.targets, circle)
            place = Place.around(circle, self.campaign.experiment.grid)
            for row in survey.rows(survey.chosen, place, self.magnitudes):
                observed = count(row.start, row.end, row.min_magnitude)
                if observed is not None:
                    rows.append(
                        {**row.to_dict(), "observed": observed, "log_score": _cost(row.count, observed)}
                    )
        return pd.DataFrame(rows)

    def after_shocks(
        self, start: datetime, end: datetime, magnitude: float, delay: timedelta
    ) -> pd.DataFrame:
        """The rows of an outlook made so long after each target of this magnitude, in its own circle."""
        strong = self.targets.between(start, end).at_least(magnitude)
        tables = []
        for shock in (shock_at(strong, row) for row in range(len(strong))):
            made = shock.time + delay
            circle = aftershock_circle(shock, self.events.before(made), self.campaign.experiment.grid)
            tables.append(self.rows(made, [circle]).assign(shock=shock.time, magnitude=shock.magnitude))
        return pd.concat(tables)


def _cost(count: Distribution, observed: int) -> float:
    """Minus the logarithm of the chance of just that number."""
    fewer = float(count.at_most(observed - 1)) if observed else 0.0
    return -math.log(max(float(count.at_most(observed)) - fewer, 1e-16))


def after_shocks(judge: Judge, years: range, delay: timedelta) -> Iterator[Figure]:
    table = judge.after_shocks(utc(f"{years[0]}-01-01"), utc(f"{years.stop}-01-01"), 5.5, delay)
    table["held"] = table.observed.between(table.low, table.high)
    yield Figure("shocks", table.shock.nunique())
    yield Figure("ranges", len(table))
    yield Figure("ranges that held", table.held.mean(), at_least=0.85)
    for days, rows in table[table.min_magnitude == 3.95].groupby("days"):
        yield Figure(f"M3.95+ in {days} days: ranges that held", rows.held.mean(), at_least=0.85)
        yield Figure(f"M3.95+ in {days} days: above the range", (rows.observed > rows.high).mean())
    for magnitude, rows in table[table.days == 7].groupby("min_magnitude"):
        yield Figure(f"M{magnitude:g}+ in 7 days: mean chance", rows.probability.mean())
        yield Figure(f"M{magnitude:g}+ in 7 days: share that had one", (rows.observed > 0).mean())


def any_day(judge: Judge, years: range) -> Iterator[Figure]:
    dates = [utc(f"{year}-{month:02}-01") for year in years for month in (1, 7)]
    table = pd.concat(judge.rows(date, TILES) for date in dates)
    for (magnitude, days), rows in table[table.min_magnitude <= 5].groupby(["min_magnitude", "days"]):
        name = f"tiles with an M{magnitude:g}+ in {days} days"
        yield Figure(f"{name}: seen", int((rows.observed > 0).sum()))
        yield Figure(f"{name}: by the outlook", rows.probability.sum())
        yield Figure(f"{name}: by 1 - exp(-rate)", sum(-math.expm1(-mean) for mean in rows.expected))


def speed(folder: Path) -> Iterator[Figure]:
    """With default settings, against a program that loads the center and makes one monthly forecast."""
    outlook = [sys.executable, "-m", "testcenter", "-C", str(folder), "outlook", "yearly"]
    outlook += ["--at", RIDGECREST[0], "--time", RIDGECREST[1], "--periods", ",".join(map(str, PERIODS))]
    forecast = [sys.executable, str(Path(__file__).with_name("etas") / "one_forecast.py"), str(folder)]
    for memo in (folder / ".testcenter" / "responses").glob("*"):
        memo.unlink()
    first = _seconds(outlook)
    turns = [(_seconds(outlook), _seconds(forecast)) for _ in range(7)]
    of_outlook, of_forecast = map(statistics.median, zip(*turns, strict=True))
    yield Figure("seconds: the outlook command", of_outlook)
    yield Figure("seconds: one forecast with its start-up", of_forecast)
    yield Figure("outlook over one forecast with its start-up", of_outlook / of_forecast, at_most=1.2)
    yield Figure("the same the first time, when the center sees who responds", first / of_forecast)


def _seconds(command: list[str]) -> float:
    begun = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - begun


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.center or Path(scratch, "center")
        center = campaigns.center_with(folder, harness.data_files(options.data, campaigns.CALIFORNIA_FILES))
        campaigns.run(center, SETTINGS, ["etas"], jobs=2)
        years = range(1990, 2005) if options.training else range(2005, 2025)
        if options.part != "speed":
            judge = Judge(center)
            for minutes in (10, 60):
                for figure in after_shocks(judge, years, timedelta(minutes=minutes)):
                    yield replace(figure, name=f"after {minutes} minutes, {figure.name}")
            yield from any_day(judge, years)
        if options.part != "ranges":
            yield from speed(folder)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument(
        "--center", type=Path, metavar="DIR", help="keep the center here, or go on with it"
    )
    arguments.add_argument("--part", choices=["ranges", "speed"], help="run only this")
    arguments.add_argument("--training", action="store_true", help="use the years before 2005")
    harness.report(measure, arguments)
