"""Entrants that are no Python function of the catalog."""

import json
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from support.harness import Figure, data_files, entrant_tables

from testcenter import Center, bundled
from workbench.loop import CATALOG, japan

SERIES_MODEL = """
import numpy as np

from testcenter import sdk

def forecast(job):
    rows = job.data("gnss")
    print(rows["date"].max())
    creep = rows["east_mm"].diff().tail(30).mean()
    return job.mean_rate * np.exp(creep) * job.grid.area_km2 / job.grid.area_km2.sum()

sdk.run(forecast)
"""
CALIFORNIA = """
name = "california"
catalog = "comcat"
region = "california_relm_region"
tests = ["N"]
target = { min_magnitude = 4.95, max_magnitude = 8.95, max_depth_km = 30 }
rounds = { start = 2006-01-01, end = 2021-01-01, every = "1 year" }
"""
HELMSTETTER = {
    "HKJ": "helmstetter_et_al.hkj-fromXML.dat",
    "HKJ-aftershock": "helmstetter_et_al.hkj.aftershock-fromXML.dat",
}


def languages(work: Path) -> Iterator[Figure]:
    center = Center.init(work / "center")
    days = pd.date_range("2005-01-01", "2012-01-01")
    center.import_catalog(CATALOG, bundled.DEMO_CATALOG)
    walk = np.random.default_rng(1).normal(size=len(days)).cumsum()
    pd.DataFrame({"date": days, "east_mm": walk}).to_csv(work / "gnss.csv", index=False)
    center.import_data("gnss", work / "gnss.csv", time="date", delay="14 days")
    names = {"r": "r", "fortran": "fortran", "series": "python"}
    for name, language in names.items():
        Center.new_model(work / name, language=language)
    (work / "series/forecast.py").write_text(SERIES_MODEL)
    for name in names:
        center.add_model(work / name, check=False)
    (work / "japan.toml").write_text(f'data = ["gnss"]\n{japan(2006)}{entrant_tables(["poisson", *names])}')
    center.add_experiment(work / "japan.toml")
    center.run("japan")
    sealed = center.sql("SELECT entrant, round_start, cutoff FROM forecasts WHERE status = 'sealed'")
    for name in names:
        yield Figure(f"rounds that the {name} model sealed", (sealed["entrant"] == name).sum(), at_least=12)
    yield Figure("problems of verify --rerun", len(center.verify(rerun=True).problems), at_most=0)
    gaps = [
        (
            row.cutoff - pd.Timestamp(center.log("japan", "series", row.round_start).output.strip(), tz="UTC")
        ).days
        for row in sealed[sealed["entrant"] == "series"].itertuples()
    ]
    yield Figure("days from the series' last row to the cut-off, at least", min(gaps), at_least=15)


def helmstetter(work: Path, data: Path | None) -> Iterator[Figure]:
    """The files' totals, read with NumPy, check what the center expects of them."""
    examples = Path(find_spec("csep").origin).parent / "artifacts/ExampleForecasts/GriddedForecasts"
    center = Center.init(work / "center")
    center.import_catalog("comcat", *data_files(data, "catalogs/california/comcat_*.csv"))
    text = CALIFORNIA + entrant_tables(["poisson", "relative-intensity", "smoothed"])
    for name, file in HELMSTETTER.items():
        text += (
            f'[[entrants]]\nname = "{name}"\nfiles = {json.dumps(str(examples / file))}\nper = "5 years"\n'
        )
    (work / "california.toml").write_text(text)
    center.add_experiment(work / "california.toml")
    center.run("california")
    board = center.leaderboard("california").set_index("entrant")
    for name, row in board.iterrows():
        yield Figure(f"{name}: gain over poisson, nats per event", row["gain"])
    for name, file in HELMSTETTER.items():
        yield Figure(f"{name}: rounds ranked", board.loc[name, "rounds"], at_least=15)
        ratio = board.loc[name, "expected"] / (3 * np.loadtxt(examples / file)[:, 8].sum())
        yield Figure(f"{name}: expected in 15 years / 3 x the file's sum", ratio, 0.999, 1.001)
