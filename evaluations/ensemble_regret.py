"""How far the ensemble trails its best member, beside other ways to learn the weights.

The members run once through a center, on years that none of the reported campaigns scores. Each learner
then starts afresh every 12 rounds, and is scored after 15, 40 and 120 rounds. A figure is its lead over the
member that was best in each of those spans, in nats per event.
"""

import argparse
import io
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from etas.campaigns import CALIFORNIA_FILES
from scipy import special
from support import harness
from support.harness import Figure

from testcenter import Center, CenterError, bundled
from testcenter.core.arrays import Floats
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.ensemble_inputs import peer_files
from testcenter.store.database import Database

sys.path.append(str(bundled.MODELS / "ensemble"))
from record import Record
from weighting import grid_weights, lessons, merit

BASELINES = ["poisson", "smoothed", "relative-intensity"]
SHORT_TERM = ["etas", "step", "kernel"]
RESTART_EVERY = {"1 month": 12, "1 day": 60}
SPANS = (15, 40, 120)
DEFAULTS = harness.model_defaults("ensemble")


@dataclass(frozen=True)
class Source:
    files: str
    options: Mapping[str, Any] = field(default_factory=dict)
    max_depth_km: int | None = 70


@dataclass(frozen=True)
class Case:
    source: Source
    box: list[float]
    min_magnitude: float
    start: str
    end: str
    cell: float = 0.5
    every: str = "1 month"

    @property
    def members(self) -> list[str]:
        return SHORT_TERM if self.every == "1 day" else BASELINES + SHORT_TERM

    def settings(self, name: str) -> str:
        depth = f"max_depth_km = {self.source.max_depth_km}\n" if self.source.max_depth_km else ""
        return (
            f'name = "{name}"\ncatalog = "comcat"\nbaseline = "{self.members[0]}"\ntests = []\n'
            f"[region]\nbox = {self.box}\ncell = {self.cell}\n"
            f"[target]\nmin_magnitude = {self.min_magnitude}\n{depth}"
            f'[rounds]\nstart = {self.start}\nend = {self.end}\nevery = "{self.every}"\n'
        ) + harness.entrant_tables([*self.members, "ensemble"])


PLACE_COLUMNS = "year,month,day,hour,minute,second,latitude,longitude"
CALIFORNIA = Source(CALIFORNIA_FILES, max_depth_km=None)
JAPAN = Source("catalogs/japan/comcat_japan_2000_2026.csv")
FNET = Source("catalogs/japan/catalog_fnet_*.txt", {"columns": f"{PLACE_COLUMNS},depth,magnitude"})
CHINA = Source("catalogs/china/mwcat1900utc.csv", {"columns": f"{PLACE_COLUMNS},magnitude,depth_km"})
TAIWAN = Source("catalogs/china/taiwan_comcat_1961_2025.csv")
WORLD = Source("catalogs/global/significant_1965_2016_database.csv", {"date_order": "mdy"})
CALIFORNIA_BOX = [-124.3, -114.1, 32.5, 42.0]
CASES = {
    "california": Case(CALIFORNIA, CALIFORNIA_BOX, 3.95, "1987-01-01", "2007-08-01", 0.1),
    "japan": Case(JAPAN, [128, 148, 30, 46], 4.95, "2001-01-01", "2005-01-01"),
    "fnet": Case(FNET, [128, 148, 30, 46], 4.95, "1999-01-01", "2005-01-01"),
    "china": Case(CHINA, [74, 124, 21, 47], 4.95, "1990-01-01", "2005-01-01"),
    "taiwan": Case(TAIWAN, [119, 123, 21, 26], 4.95, "1995-01-01", "2005-01-01", 0.25),
    "sumatra": Case(WORLD, [90, 110, -10, 15], 5.45, "2000-01-01", "2010-01-01"),
    "chile": Case(WORLD, [-78, -66, -45, -15], 5.45, "2006-01-01", "2016-01-01"),
    "kuril": Case(WORLD, [146, 166, 43, 57], 5.45, "1990-01-01", "2005-01-01"),
    "solomon": Case(WORLD, [150, 172, -22, -3], 5.95, "2004-01-01", "2016-01-01"),
    "philippines": Case(WORLD, [118, 130, 0, 20], 5.45, "1988-01-01", "2000-01-01"),
    "landers": Case(CALIFORNIA, CALIFORNIA_BOX, 3.95, "1992-01-01", "1993-01-01", 0.1, "1 day"),
    "parkfield": Case(CALIFORNIA, CALIFORNIA_BOX, 3.95, "2003-11-01", "2004-11-01", 0.1, "1 day"),
}


def run_members(name: str, folder: Path, data: Path | None) -> Callable[[str], pd.DataFrame]:
    """Returns the tables that the ensemble is given in the case's last round."""
    case = CASES[name]
    center = Center.init(folder)
    center.import_catalog("comcat", *harness.data_files(data, case.source.files), **case.source.options)
    (folder / "experiment.toml").write_text(case.settings(name))
    center.add_experiment(folder / "experiment.toml")
    center.run(name, entrants=case.members)
    if failed := center.query("SELECT entrant, reason FROM forecasts WHERE status <> 'sealed'").rows:
        raise CenterError("in {}, {} failed: {}".format(name, *failed[0]))
    campaign = Campaign.load(Database(folder), name)
    ensemble = next(entrant for entrant in campaign.entrants if entrant.name == "ensemble")
    files = next(peer_files(campaign, ensemble, campaign.issued[-1:]))
    return lambda table: pd.read_csv(io.BytesIO(files[f"forecasts/{table}.csv"]))


def between(record: Record, first: int, end: int) -> Record:
    kept = (record.round >= first) & (record.round < end)
    return Record(
        record.totals[first:end], record.rates[kept], record.round[kept] - first, record.is_target[kept]
    )


# A learner yields its weights for each round of a record, from the rounds before that one.
Learner = Callable[[Record], Iterator[Floats]]


def equal(record: Record) -> Iterator[Floats]:
    yield from np.full_like(record.totals, 1 / record.totals.shape[1])


def one_by_one(record: Record) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each round's rates, counts and totals, with small events counted as the ensemble counts them."""
    counts = np.where(record.is_target, 1, DEFAULTS["small_events"])
    for number, totals in enumerate(record.totals):
        known = record.round <= number
        events_per_target = (counts[known].sum() + 1) / (record.is_target[known].sum() + 1)
        new = record.round == number
        yield record.rates[new], counts[new], totals * events_per_target


def bayes(record: Record) -> Iterator[Floats]:
    """Bayesian model averaging, with a fixed share of 1% (Herbster and Warmuth, 1998)."""
    weights = next(equal(record))
    for rates, counts, totals in one_by_one(record):
        yield weights
        posterior = special.softmax(np.log(weights) + counts @ np.log(rates) - totals)
        weights = 0.99 * posterior + 0.01 / len(weights)


def ml_poly(record: Record) -> Iterator[Floats]:
    """ML-Poly on the gradient of the blend's score (Gaillard, Stoltz and van Erven, 2014)."""
    weights = next(equal(record))
    regrets = np.zeros_like(weights)
    squares = np.ones_like(weights)
    for rates, counts, totals in one_by_one(record):
        yield weights
        slopes = counts / (rates @ weights) @ rates - totals
        regret = slopes - slopes @ weights
        regrets += regret
        squares += regret**2
        weights = np.maximum(regrets, 0) / squares + 1e-9
        weights /= weights.sum()


def merit_alone(record: Record) -> Iterator[Floats]:
    yield next(equal(record))
    for number in range(1, len(record.totals)):
        past = between(record, 0, number)
        yield merit(past, *lessons(past, DEFAULTS["small_events"]))


def ensemble(record: Record, **options: float) -> Iterator[Floats]:
    for number, now in enumerate(record.totals):
        yield grid_weights(between(record, 0, number), now, {**DEFAULTS, **options})


LEARNERS: dict[str, Learner] = {
    "equal weights": equal,
    "Bayesian averaging": bayes,
    "ML-Poly": ml_poly,
    "ensemble without merit": partial(ensemble, merit_events=0),
    "merit alone": merit_alone,
    "ensemble": ensemble,
}


def leads(learner: Learner, record: Record, restart_every: int) -> Iterator[tuple[int, float, int]]:
    """For each span: its rounds, the learner's lead over its best member in nats, and its target events."""
    for first in range(0, len(record.totals) - SPANS[0] + 1, restart_every):
        spans = [span for span in SPANS if first + span <= len(record.totals)]
        weights = np.array(list(learner(between(record, first, first + spans[-1]))))
        for span in spans:
            seen = between(record, first, first + span)
            rates = seen.rates[seen.is_target]
            blended = (rates * weights[seen.round[seen.is_target]]).sum(axis=1)
            score = np.log(blended).sum() - (seen.totals * weights[:span]).sum()
            member_scores = np.log(rates).sum(axis=0) - seen.totals.sum(axis=0)
            yield span, score - member_scores.max(), len(rates)


def per_event(spans: pd.DataFrame) -> pd.Series:
    sums = spans.groupby("case", sort=False)[["lead", "events"]].sum()
    return sums.lead / sums.events


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    names = [name for name in options.case or CASES if not options.baselines or CASES[name].every != "1 day"]
    if not names:
        raise CenterError("the daily cases have no baselines; name a monthly one with --case.")
    records = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            members = BASELINES if options.baselines else CASES[name].members
            tables = run_members(name, (options.keep or Path(scratch)) / name, options.data)
            records[name] = Record.read(tables, members)
    for label, learner in LEARNERS.items():
        rows = [
            (name, *row)
            for name, record in records.items()
            for row in leads(learner, record, RESTART_EVERY[CASES[name].every])
        ]
        spans = pd.DataFrame(rows, columns=["case", "rounds", "lead", "events"])
        for name, lead in per_event(spans).items():
            yield Figure(f"{label}: {name}", lead)
        for rounds, alike in spans.groupby("rounds"):
            yield Figure(f"{label}: mean of the cases, after {rounds} rounds", per_event(alike).mean())
        yield Figure(f"{label}: mean of the cases", per_event(spans).mean())


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--case", choices=CASES, action="append", help="run only this; may be repeated")
    arguments.add_argument("--baselines", action="store_true", help="blend only those, in the monthly cases")
    arguments.add_argument("--keep", type=Path, metavar="DIR", help="keep the centers in this, or use them")
    harness.report(measure, arguments)
