"""Running the short-term models through a real center."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from support import harness

from testcenter import Center
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast
from testcenter.rounds.campaign import Campaign
from testcenter.store.database import Database

CALIFORNIA_FILES = "catalogs/california/comcat_*.csv"


def center_with(folder: Path, files: Sequence[Path], columns: str | None = None) -> Center:
    """A center whose catalog `comcat` is these files. One that is already there goes on."""
    center = Center.init(folder)
    center.import_catalog("comcat", *files, columns=columns)
    return center


def run(center: Center, settings: str, models: Sequence[str], *, jobs: int) -> int:
    """Issues and scores what is still due, and returns how many forecasts that was."""
    file = center.folder / "experiment.toml"
    file.write_text(settings + harness.entrant_tables(models))
    return center.run(center.add_experiment(file).name, jobs=jobs).sealed


def sealed(center: Center, name: str) -> Iterator[tuple[Experiment, datetime, dict[str, Forecast]]]:
    """Each round's start, and its forecasts by entrant."""
    campaign = Campaign.load(Database(center.folder), name)
    names = [entrant.name for entrant in campaign.entrants]
    for round_, forecasts in campaign.forecasts(campaign.issued, lambda _: names):
        yield campaign.experiment, round_.start, forecasts
