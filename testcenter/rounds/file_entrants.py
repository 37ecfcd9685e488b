"""What every entrant of forecast files has, whether an experiment file or a floatCSEP experiment names it."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.model import Kind, Manifest, Model, ModelFolder
from testcenter.core.names import MAX_LENGTH
from testcenter.core.packing import digest, pack
from testcenter.core.schedule import Period, Round
from testcenter.formats.forecasts import GriddedFile
from testcenter.formats.forecasts.rebinning import rebinned
from testcenter.store import models
from testcenter.store.database import Session

_MARK = " (files)"
_DESCRIPTION = "Imported from files. The center cannot vouch for when they were made, or from what data."


def files_model(name: str, kind: Kind, *, authors: Sequence[str] = (), citation: str = "") -> ModelFolder:
    """The model that stands for an entrant's files. It holds no code, and none of the forecasts."""
    about: dict[str, Any] = {"name": name[: MAX_LENGTH - len(_MARK)] + _MARK, "version": kind, "kind": kind}
    if authors or citation:
        credit = {"authors": list(authors), "citation": citation}
        about |= {"version": f"{kind}-{digest(credit)[:8]}", **credit}
    manifest = Manifest(**about, command=(), description=_DESCRIPTION, imported=True)
    return ModelFolder(manifest, pack({"files.json": json.dumps(about).encode()}, {"executable": []}))


def store_stand_in(session: Session, folder: ModelFolder, now: datetime) -> Model:
    """Stores a model that stands for files or for an uploading team, unless the center holds it."""
    return models.already_held(session, folder) or models.add(session, folder, now, bundled=False)


def grid_forecast(forecast_file: GriddedFile, experiment: Experiment) -> Forecast:
    """The file's rates, in the experiment's cells and magnitude bins."""
    table = rebinned(forecast_file, experiment.grid, experiment.target.magnitudes)
    return Forecast(Rates.from_table(table))


def share_of_round(options: Mapping[str, Any], round_: Round) -> float:
    """The factor on time-independent rates, which are `per` a period or for so many decimal `years`."""
    if "years" in options:
        return decimal_years(round_.start, round_.end) / float(options["years"])
    return Period.parse(options["per"]).fraction(round_.start, round_.end)


def decimal_years(start: datetime, end: datetime) -> float:
    """The time between them, with each day as its share of its own calendar year."""
    year = Period(months=12)
    first = datetime(start.year, 1, 1, tzinfo=UTC)
    return year.fraction(first, end) - year.fraction(first, start)


def scaled(forecast: Forecast, factor: float) -> Forecast:
    assert forecast.rates is not None
    return Forecast(Rates(forecast.rates.values * factor, forecast.rates.magnitude_shares))
