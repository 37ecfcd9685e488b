"""How much does a model lose by sending simulated catalogs without their mean?

`etas` issues 1,000 catalogs beside its exact mean, and the mean is estimated again from the catalogs alone.
The loss is the exact mean's gain over the estimate, in nats an earthquake. In the simulated worlds, on which
the method was chosen, it is the loss to expect if the exact mean is the truth. With --data it is also
measured on California's earthquakes. Last come the error rates and the power of the catalog tests.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from etas import campaigns
from simulated import verdicts
from simulated.methods import CHOSEN, METHODS, Method, oracle_blend
from simulated.worlds import WORLDS
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core.arrays import Floats
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.formats.text.csv_text import render_catalog
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import observe_stored
from testcenter.scoring.case import Simulated
from testcenter.store.database import Database

CATALOGS = 1000
FEWER = (300, 100, 30, 10)
MOST_LOSS = 0.3
RUNS = 200
ROUNDS_A_RUN = 40
WORLD_BOX = [0, 10, 0, 10]
WORLD_ROUNDS = {"daily": ("2018-01-01", "2018-07-01"), "monthly": ("2018-01-01", "2019-12-01")}
CALIFORNIA_BOX = [-124.3, -114.1, 32.5, 42.0]
CALIFORNIA_ROUNDS = {"daily": ("2019-01-01", "2021-01-01"), "monthly": ("2018-01-01", "2022-01-01")}
SETTINGS = """\
name = "{name}"
catalog = "comcat"
baseline = "etas"
tests = []
region = {{ box = {box}, cell = 0.1 }}
target = {{ min_magnitude = 3.95 }}
rounds = {{ start = {start}, end = {end}, every = "{every}" }}
entrants = [{{ model = "etas", options = {{ output = "catalogs", simulations = {catalogs} }} }}]
"""


@dataclass(frozen=True)
class Issued:
    """One round: the exact mean and the observed count of each cell, and the catalogs."""

    year: int
    exact: Floats
    observed: Floats
    simulated: Simulated


def issue(center: Center, name: str, box: Sequence[float], span: tuple[str, str]) -> list[Issued]:
    every = "1 day" if name == "daily" else "1 month"
    settings = SETTINGS.format(name=name, box=box, start=span[0], end=span[1], every=every, catalogs=CATALOGS)
    campaigns.run(center, settings, [], jobs=1)
    campaign = Campaign.load(Database(center.folder), name)
    grid = campaign.experiment.grid
    observed = observe_stored(campaign, campaign.finished)
    rounds = []
    for round_, forecasts in campaign.forecasts(campaign.finished, lambda _: ["etas"]):
        forecast = forecasts["etas"]
        assert forecast.rates is not None
        assert forecast.simulations is not None
        counts = np.bincount(observed[round_].events.cells, minlength=len(grid)).astype(np.float64)
        simulated = Simulated.of(forecast.simulations, grid, campaign.experiment.target.magnitudes)
        rounds.append(Issued(round_.start.year, forecast.rates.by_cell, counts, simulated))
    return rounds


def loss(rounds: Sequence[Issued], grid: RegularGrid, method: Method, count: int, *, real: bool) -> float:
    """Of the estimate from the first `count` catalogs, on the real events or on those to expect."""
    lost = 0.0
    events = 0.0
    for issued in rounds:
        sent = issued.simulated.simulation < count
        cells = issued.simulated.events.cells[sent]
        estimate = method(issued.simulated.simulation[sent], cells, grid) * (len(cells) or 0.5) / count
        counts = issued.observed if real else issued.exact
        lost += np.sum(counts * np.log(issued.exact / estimate) - issued.exact + estimate)
        events += counts.sum()
    return lost / events


def oracle_loss(rounds: Sequence[Issued], grid: RegularGrid, *, real: bool) -> float:
    """If the smoothing of each round were chosen with its exact mean in hand."""
    lost = 0.0
    events = 0.0
    for issued in rounds:
        if count := (issued.observed if real else issued.exact).sum():
            blend = partial(oracle_blend, exact=issued.exact)
            lost += count * loss([issued], grid, blend, CATALOGS, real=real)
            events += count
    return lost / events


def by_count(label: str, rounds: Sequence[Issued], grid: RegularGrid, *, real: bool) -> Iterator[Figure]:
    """Each loss should be at least the one before, which had more catalogs."""
    before = loss(rounds, grid, METHODS[CHOSEN], CATALOGS, real=real)
    yield Figure(f"{label}: loss with {CATALOGS:,} catalogs", before, at_most=MOST_LOSS)
    yield Figure(f"{label}: loss by an oracle's smoothing", oracle_loss(rounds, grid, real=real))
    for count in FEWER:
        lost = loss(rounds, grid, METHODS[CHOSEN], count, real=real)
        yield Figure(f"{label}: loss with {count} catalogs", lost, at_least=before)
        before = lost


def simulated_worlds(work: Path) -> Iterator[Figure]:
    grid = RegularGrid(Box(*WORLD_BOX), 0.1)
    for world_name, world in WORLDS.items():
        file = work / f"{world_name}.csv"
        file.write_bytes(render_catalog(world.catalog(), for_people=False)[0])
        center = campaigns.center_with(work / world_name, [file])
        for name, span in WORLD_ROUNDS.items():
            rounds = issue(center, name, WORLD_BOX, span)
            label = f"{world_name}, {name}"
            events = np.median([len(issued.simulated.events) for issued in rounds])
            yield Figure(f"{label}: simulated events in a median round", float(events))
            for method_name, method in METHODS.items():
                yield Figure(
                    f"{label}: loss by {method_name}", loss(rounds, grid, method, CATALOGS, real=False)
                )
            yield from by_count(label, rounds, grid, real=False)


def california(work: Path, data: Path) -> Iterator[Figure]:
    grid = RegularGrid(Box(*CALIFORNIA_BOX), 0.1)
    center = campaigns.center_with(work / "california", harness.data_files(data, campaigns.CALIFORNIA_FILES))
    for name, span in CALIFORNIA_ROUNDS.items():
        rounds = issue(center, name, CALIFORNIA_BOX, span)
        label = f"California, {name}"
        yield Figure(f"{label}: earthquakes", sum(issued.observed.sum() for issued in rounds))
        yield from by_count(label, rounds, grid, real=True)
        for year in sorted({issued.year for issued in rounds}):
            of_year = [issued for issued in rounds if issued.year == year]
            yield Figure(
                f"{label}: loss in {year}", loss(of_year, grid, METHODS[CHOSEN], CATALOGS, real=True)
            )


def error_rates(runs: int) -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    for right in (True, False):
        outcomes = [verdicts.verdicts(ROUNDS_A_RUN, rng, right=right) for _ in range(runs)]
        for test in verdicts.TESTS:
            failed = float(np.mean([outcome[test] == "fail" for outcome in outcomes]))
            yield Figure(f"{test} fails a {'right' if right else 'wrong'} forecast, share of runs", failed)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        work = options.work or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        yield from simulated_worlds(work)
        if options.data:
            yield from california(work, options.data)
    yield from error_rates(options.runs)


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument(
        "--work", type=Path, metavar="DIR", help="keep the centers here, and go on from them"
    )
    arguments.add_argument("--runs", type=int, default=RUNS, metavar="N", help="for the tests' error rates")
    harness.report(measure, arguments)
