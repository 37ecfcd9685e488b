"""The catalogs of besbn_paper.py, real and synthetic, as months by zones. Importing it finds the model."""

import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from shutil import copy
from typing import Any

import numpy as np
from support.harness import data_files, entrant_tables, experiment_settings, model_defaults

from testcenter import Center, bundled
from testcenter.core.arrays import Floats, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Experiment
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target, Zone
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.results.series import ZoneSeries
from testcenter.rounds.campaign import Campaign
from testcenter.seismology import target_events
from testcenter.store import scores
from testcenter.store.database import Database

MODEL = bundled.MODELS / "besbn"
sys.path.append(str(MODEL))

from besbn_model.history import outcomes  # noqa: E402
from besbn_model.indicators import Indicators  # noqa: E402
from besbn_model.settings import Settings  # noqa: E402

EXPERIMENT = bundled.DEMO_EXPERIMENT.with_name("china.toml")
FIRST_YEAR = 1970
RIVALS = {"ETAS": "etas-temporal", "Poisson": "poisson"}
_MAINLAND_COLUMNS = "year,month,day,hour,minute,second,latitude,longitude,magnitude,depth_km"


def settings(**options: Any) -> Settings:
    return Settings.of(model_defaults("besbn") | options)


@dataclass(frozen=True)
class Months:
    """`values` is zones by months by indicators, and `outcome` zones by months."""

    values: Floats
    outcome: Mask


class China:
    """A center in a temporary folder, with the catalogs that forecasts/china.toml asks for."""

    def __init__(self, data: Path | None) -> None:
        names = ("china/mwcat1900utc.csv", "china/taiwan_comcat_*.csv", "global/usgs_major_earthquakes_*.csv")
        mainland, taiwan, world = (data_files(data, f"catalogs/{name}") for name in names)
        self._folder = tempfile.TemporaryDirectory(prefix="besbn-")
        self._center = Center.init(self._folder.name)
        self._center.import_catalog("china", *mainland, columns=_MAINLAND_COLUMNS)
        self._center.import_catalog("china", *taiwan)
        self._center.import_catalog("global", *world)
        self.experiment: Experiment = read_experiment(EXPERIMENT).experiment
        self.first_tested = (self.experiment.schedule.start.year - FIRST_YEAR) * 12

    def months(self, options: Settings) -> Months:
        """From 1970 to the experiment's end."""
        experiment = self.experiment
        catalog = self._center.events("china")
        edges = experiment.schedule.boundaries(-self.first_tested, experiment.schedule.count or 0)
        world = self._center.events("global")
        return _months(catalog, world, experiment.grid, experiment.target, experiment.zones, edges, options)

    def rivals(self) -> dict[str, Floats]:
        """Each rival's probabilities, zones by months, as the center issues them from 1970 on."""
        text = experiment_settings("china")
        text = re.sub(r"(?m)^start = \d+", f"start = {FIRST_YEAR}", text)
        entrants = entrant_tables(RIVALS.values())
        file = self._center.folder / EXPERIMENT.name
        file.write_text(f'tests = ["N"]\n{text}{entrants}')
        copy(EXPERIMENT.with_name("china-t06.geojson"), file.parent)
        self._center.add_experiment(file)
        if failed := self._center.run("china").failed:
            raise RuntimeError(f"{failed} of the rivals' forecasts failed")
        database = Database(self._center.folder)
        with database.reading() as session:
            rows = scores.latest(session, "china")
        evidence = ZoneSeries(rows, "zones", Campaign.load(database, "china").issued)
        return {name: evidence.series(model, "probability").T for name, model in RIVALS.items()}


def synthetic(rng: np.random.Generator, *, planted: bool, options: Settings, years: int = 40) -> Months:
    """Two zones with a mainshock in one month of eight, amid small events and swarms of them.

    When `planted`, six mainshocks in ten have a swarm in the month before. Otherwise as many swarms come
    at random.
    """
    edges = (np.datetime64("1970-01") + np.arange(years * 12 + 1)).astype("datetime64[us]")
    zones = tuple(Zone(f"zone {n}", Box(100 + 6 * n, 106 + 6 * n, 24, 30), 5.0) for n in range(2))
    region = Box(100, 112, 24, 42)
    count = len(edges) - 1

    def scatter(box: Box, monthly: Floats, least: float, most: float) -> list[Any]:
        month = np.repeat(np.arange(count), monthly)
        time = edges[month] + np.diff(edges)[month] * rng.random(len(month))
        excess = -np.log10(1 - rng.random(len(month)) * (1 - 10 ** (least - most)))
        east, north = rng.uniform((box.west, box.south), (box.east, box.north), (len(month), 2)).T
        return [time, east, north, least + excess]

    parts = [
        scatter(Box(100, 112, 34, 42), rng.poisson(1.0, count), 5.0, 7.5),
        scatter(Box(-170, -20, -50, 50), rng.poisson(1.2, count), 7.0, 9.0),
    ]
    for zone in zones:
        strong = rng.random(count) < 1 / 8
        swarm = (np.roll(strong, -1) if planted else rng.random(count) < 1 / 8) & (rng.random(count) < 0.6)
        parts += [
            scatter(zone.shape, strong * 1, 5.0, 6.0),
            scatter(zone.shape, rng.poisson(3 + 8 * swarm), 3.0, 4.9),
        ]
    catalog = Catalog.of(*map(np.concatenate, zip(*parts, strict=True)))
    return _months(catalog, catalog, RegularGrid(region, 1.0), Target(5.0), zones, edges, options)


def _months(
    catalog: Catalog,
    world: Catalog,
    grid: Any,
    target: Target,
    zones: tuple[Zone, ...],
    edges: np.ndarray,
    options: Settings,
) -> Months:
    values = Indicators(catalog, world, grid, target, zones, options).at(edges[:-1])
    return Months(values, outcomes(target_events(catalog, grid, target), zones, edges))
