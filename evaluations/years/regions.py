"""Yearly rounds for M4.95+ on real catalogs, through a center."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from etas import campaigns
from support import harness
from support.harness import Figure

from testcenter import Center

MODELS = ("smoothed", "poisson", "ppe", "eepas")
EXPERIMENT = "california-years"
_SETTINGS = """
name = "{name}"
catalog = "comcat"
baseline = "smoothed"
tests = []
[region]
box = {box}
cell = {cell}
[target]
min_magnitude = 4.95
[rounds]
start = {start}-01-01
end = {end}-01-01
every = "1 year"
"""


class Region(NamedTuple):
    """The defaults were chosen on the years from `first` up to `split`, and tested from there to `end`."""

    files: str
    columns: str | None
    box: list[float]
    cell: float
    first: int
    split: int
    end: int


REGIONS = {
    "California": Region(
        campaigns.CALIFORNIA_FILES, None, [-124.3, -114.1, 32.5, 42.0], 0.1, 1990, 2007, 2025
    ),
    "Japan": Region(
        "catalogs/japan/comcat_japan_2000_2026.csv", None, [128, 148, 30, 46], 0.25, 2002, 2005, 2025
    ),
    "China": Region(
        "catalogs/china/mwcat1900utc.csv",
        "year,month,day,hour,minute,second,latitude,longitude,magnitude,depth_km",
        [74, 124, 21, 47],
        0.5,
        1990,
        2005,
        2016,
    ),
}


def center_of(name: str, data: Path | None, folder: Path) -> Center:
    region = REGIONS[name]
    return campaigns.center_with(folder / name, harness.data_files(data, region.files), region.columns)


def run(name: str, center: Center, *, training: bool) -> str:
    """Runs what is still due, and returns the experiment's name."""
    region = REGIONS[name]
    start, end = (region.first, region.split) if training else (region.split, region.end)
    experiment = f"years-{start}"
    settings = _SETTINGS.format(name=experiment, box=region.box, cell=region.cell, start=start, end=end)
    if name == "California" and not training:
        experiment = EXPERIMENT
        settings = harness.experiment_settings(EXPERIMENT)
    campaigns.run(center, settings, MODELS, jobs=1)
    return experiment


def figures(name: str, center: Center, *, training: bool) -> Iterator[Figure]:
    board = center.leaderboard(run(name, center, training=training)).set_index("entrant")
    yield Figure(f"{name}: rounds", board["rounds"].min())
    yield Figure(f"{name}: failed forecasts", board["failed"].sum(), at_most=0)
    yield Figure(f"{name}: targets", board["events"]["smoothed"])
    for model in MODELS:
        for column in ("expected", "gain", "gain_low", "gain_high"):
            yield Figure(f"{name}: {model}, {column}", board[column][model])
