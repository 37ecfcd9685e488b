"""Races `testcenter floatcsep --compatible` against `floatcsep run`, on the same files.

Both experiments use ComCat, and California's RELM region of 7,682 cells.

grids     Five .dat forecasts from magnitude 3.95, in each of the ten years from 2010, with the N, S, M, CL
          and T tests of tutorial b.
catalogs  10,000 simulated catalogs from magnitude 2.95, for each of the 14 days after the Ridgecrest
          mainshock, with the N and S tests of tutorial f. floatCSEP's plots fail on a day with no event.

Each time is of the whole command in a fresh folder: start-up, reading, tests, figures and report. Ours also
makes a center, and seals each forecast from a sandbox. floatCSEP's maps are switched off, as they download
coastlines; our site keeps its maps. Install floatCSEP 0.5.2 in an environment of its own.
"""

import argparse
import json
import math
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import yaml
from support.harness import Figure, data_files, parser, report

from testcenter import Center, CenterError
from testcenter.core.catalog import Catalog
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.target import Target, gutenberg_richter
from testcenter.core.times import DAY, to_numpy
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.forecasts import GriddedFile, catalog_csv, write_gridded
from testcenter.seismology import smooth

REGION = {"region": "california_relm_region", "mag_max": 8.95, "mag_bin": 0.1}
MAG_MIN = {"grids": 3.95, "catalogs": 2.95}
MAGNITUDES = Target(MAG_MIN["grids"], REGION["mag_bin"], REGION["mag_max"]).magnitudes
BANDWIDTHS_KM = (50, 5, 10, 20, 100)
GRID_TESTS = {
    "N": "number_test",
    "S": "spatial_test",
    "M": "magnitude_test",
    "CL": "conditional_likelihood_test",
}
SIMULATIONS, DAYS = 10_000, 14


def grids(folder: Path, events: Catalog) -> dict:
    """Smoothed seismicity, from the 30 years before the first window."""
    grid = pycsep_region(REGION["region"])
    start = datetime(2010, 1, 1, tzinfo=UTC)
    past = events.before(start)
    past = past[grid.locate(past.longitude, past.latitude) >= 0]
    for km in BANDWIDTHS_KM:
        density = smooth(grid, past.longitude, past.latitude, np.full(len(past), float(km)))
        yearly = (0.99 * density / density.sum() + 0.01 / len(grid)) * len(past) / 30
        table = np.outer(yearly, gutenberg_richter(MAGNITUDES))
        # Real files have about six digits, so their tables are no exact product of two margins.
        digits = 10.0 ** (5 - np.floor(np.log10(table)))
        rates = Rates(np.rint(table * digits) / digits)
        write_gridded(GriddedFile(grid, MAGNITUDES, rates), folder / f"smoothed-{km}.dat")
    tests = {
        name: {"func": f"poisson_evaluations.{function}", "plot_func": "plot_consistency_test"}
        for name, function in GRID_TESTS.items()
    }
    tests["T"] = {"func": "poisson_evaluations.paired_t_test", "plot_func": "plot_comparison_test"}
    tests["T"]["ref_model"] = f"smoothed-{BANDWIDTHS_KM[0]}"
    return {
        "time_config": {
            "start_date": _plain(start),
            "end_date": _plain(start.replace(2020)),
            "horizon": "1 year",
        },
        "models": [{f"smoothed-{km}": {"path": f"smoothed-{km}.dat"}} for km in BANDWIDTHS_KM],
        "tests": [{name: test} for name, test in tests.items()],
    }


def catalogs(folder: Path, events: Catalog) -> dict:
    """Each day's simulations scatter the events of the day before, in overdispersed numbers."""
    rng = np.random.default_rng(1)
    first = datetime(2019, 7, 7, tzinfo=UTC)
    (folder / "scatter" / "forecasts").mkdir(parents=True)
    for start in (first + timedelta(days=day) for day in range(DAYS)):
        recent = events.between(start - timedelta(days=1), start)
        sizes = rng.negative_binomial(2, 2 / (4 + len(recent) / 4), SIMULATIONS)
        count = int(sizes.sum())
        parents = rng.integers(len(recent), size=sizes.sum())
        simulations = Simulations(
            SIMULATIONS,
            np.repeat(np.arange(SIMULATIONS), sizes),
            to_numpy(start) + DAY * rng.random(count),
            *(
                np.round(at[parents] + rng.normal(0, 0.1, count), 4)
                for at in (recent.longitude, recent.latitude)
            ),
            np.full(count, 8.0),
            np.round(np.minimum(2.96 + rng.exponential(1 / math.log(10), count), 8.9), 2),
        )
        name = f"scatter_{start.date()}_{(start + timedelta(days=1)).date()}.csv"
        with (folder / "scatter" / "forecasts" / name).open("wb") as file:
            catalog_csv.write(simulations, file)
    window = {"start_date": _plain(first), "end_date": _plain(first + timedelta(days=DAYS))}
    return {
        "time_config": {**window, "horizon": "1 day", "exp_class": "td"},
        "models": [{"scatter": {"path": "scatter", "class": "td", "n_sims": SIMULATIONS}}],
        "tests": [
            {name: {"func": f"catalog_evaluations.{GRID_TESTS[name]}", "plot_func": "plot_consistency_test"}}
            for name in ("N", "S")
        ],
    }


RACES = {"grids": grids, "catalogs": catalogs}


def _plain(when: datetime) -> datetime:
    return when.replace(tzinfo=None)


def write_experiment(race: str, folder: Path, events: Catalog) -> None:
    folder.mkdir()
    events = events.at_least(MAG_MIN[race])
    region = REGION | {"mag_min": MAG_MIN[race]}
    place = (events.longitude, events.latitude, events.depth_km, events.magnitude)
    with (folder / "catalog.csv").open("wb") as file:
        catalog_csv.write(Simulations(1, np.zeros(len(events), np.int64), events.time, *place), file)
    config = {"name": race, "region_config": region, "catalog": "catalog.csv", **RACES[race](folder, events)}
    config["postprocess"] = {"plot_forecasts": False, "plot_catalog": False}
    (folder / "config.yml").write_text(yaml.safe_dump(config))


def timed(words: list[str], folder: Path) -> tuple[float, float, str]:
    """The seconds on the clock, those of CPU time, and the output."""

    def clocks() -> np.ndarray:
        return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    begun = clocks()
    variables = {**os.environ, "TZ": "UTC", "MPLBACKEND": "Agg"}
    ran = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True, check=False)
    if ran.returncode:
        raise CenterError(f"{words[0]} failed:\n{ran.stderr[-2000:]}")
    wall, cpu = clocks() - begun
    return wall, cpu, ran.stdout


def largest_gap(ours: list[dict], results: Path) -> float:
    """Between our statistics and floatCSEP's, relative to the larger of their size and 1."""
    gaps = []
    for row in ours:
        file = f"{row['start'][:10]}_{row['end'][:10]}/evaluations/{row['name']}_{row['model']}.json"
        theirs = json.loads((results / file).read_text())["observed_statistic"]
        if row["events"] or row["test"] == "N":  # with no event, the others have no statistic
            gaps.append(
                math.inf if row["statistic"] is None else abs(row["statistic"] - theirs) / max(1, abs(theirs))
            )
    return max(gaps)


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    files = data_files(options.data, "catalogs/california/*.csv")
    if not (program := shutil.which(options.floatcsep)):
        raise CenterError("--floatcsep must name floatCSEP's program, such as its-venv/bin/floatcsep.")
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        source = Center.init(work / "source")
        source.import_catalog("comcat", *files)
        events = source.events("comcat")
        for race in options.race or RACES:
            write_experiment(race, ours := work / race, events)
            theirs = shutil.copytree(ours, work / f"{race}-floatcsep")
            words = [sys.executable, "-m", "testcenter", "floatcsep", "config.yml", "--compatible", "--json"]
            wall, cpu, printed = timed(words, ours)
            their_wall, their_cpu, _ = timed([str(Path(program).absolute()), "run", "config.yml"], theirs)
            yield Figure(f"{race}: floatCSEP, seconds", their_wall)
            yield Figure(f"{race}: testcenter, seconds", wall)
            yield Figure(f"{race}: times faster", their_wall / wall, at_least=10)
            yield Figure(f"{race}: times less CPU time", their_cpu / cpu)
            gap = largest_gap(json.loads(printed)["results"], theirs / "results")
            yield Figure(f"{race}: largest gap between the statistics", gap, at_most=1e-9)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--floatcsep", default="floatcsep", metavar="PROGRAM", help="default: on the PATH")
    arguments.add_argument("--race", action="append", choices=list(RACES), help="default: both")
    report(measure, arguments)
