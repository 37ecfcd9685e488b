"""Judging one forecast file against one catalog."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Engine, Scoring
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.schedule import Period
from testcenter.core.shapes import Box
from testcenter.core.target import Target
from testcenter.core.times import short, to_numpy
from testcenter.formats.experiments.geojson import read_polygon
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, read_forecast
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.scoring.case import Case, Events
from testcenter.scoring.result import Result
from testcenter.scoring.suite import CALIBRATION, TESTS, applicable, check_names, run_tests

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_TESTS = ("N", "L", "CL", "S", "M")


@dataclass(frozen=True)
class ScoreOptions:
    """`scale` multiplies the rates, and `per` names the period that they are for, such as "5 years".

    The last four describe simulated catalogs, whose files state no region, bins or count.
    """

    tests: tuple[str, ...] | None = None
    engine: Engine = "fast"
    simulations: int = Scoring.simulations
    alpha: float = Scoring.alpha
    seed: int = 1
    baseline: Path | None = None
    variance: float | None = None
    scale: float | None = None
    per: str | None = None
    max_depth_km: float | None = None
    region: str | None = None
    cell: float | None = None
    min_magnitude: float | None = None
    catalogs: int | None = None

    def __post_init__(self) -> None:
        if self.tests is not None:
            object.__setattr__(self, "tests", tuple(self.tests))
        if self.baseline is not None:
            object.__setattr__(self, "baseline", Path(self.baseline))


@dataclass(frozen=True)
class FileScore:
    events: int
    expected: float
    results: tuple[Result, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        tests = {result.test: result.to_dict() for result in self.results}
        return {"events": self.events, "expected": self.expected, "tests": tests}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([{**vars(result), "events": self.events} for result in self.results])


def score_file(
    path: Path, catalog: Catalog, start: datetime, end: datetime, options: ScoreOptions
) -> FileScore:
    """The catalog is taken to cover `[start, end)`."""
    if end <= start:
        raise InputError(f"the window ends on {short(end)}, which is not after its start, {short(start)}.")
    if options.variance is not None and not 0 < options.variance < math.inf:
        raise InputError("--variance must be a positive number.")
    scoring = Scoring(_tests(options), options.engine, options.simulations, options.alpha)
    forecast, simulations = _load(path, start, end, options)
    grid, magnitudes, notes = forecast.grid, forecast.magnitudes, list(forecast.notes)
    during = catalog.between(start, end)
    events = Events.of(during[forecast.within_depth(during.depth_km)], grid, magnitudes)
    if deep := len(Events.of(during, grid, magnitudes)) - len(events):
        top, bottom = forecast.depth_km
        notes.append(f"{deep:,} events are left out, being outside {top:g} to {bottom:g} km; see --max-depth")
    if not len(during):
        notes.append("the catalog has no event at all in the window")
    rival = None
    if options.baseline is not None:
        baseline = _load(options.baseline, start, end, options, like=forecast)[0]
        rival = _aligned(baseline, forecast, options.baseline)
    if options.tests is None and simulations is not None:
        scoring = replace(scoring, tests=(*scoring.tests, "PL"))
    elif options.tests not in (None, ("all",)):
        for test in set(scoring.tests) - set(applicable(scoring.tests, simulated=simulations is not None)):
            needs = "many rounds" if test == CALIBRATION else "simulated catalogs"
            raise InputError(f"the test {test} needs {needs}.")
    case = Case.of(
        events,
        forecast.rates,
        grid,
        magnitudes,
        simulations=simulations,
        baseline=rival,
        variance=options.variance,
    )
    return FileScore(
        len(events), forecast.rates.total, tuple(run_tests(case, scoring, options.seed)), tuple(notes)
    )


def _tests(options: ScoreOptions) -> tuple[str, ...]:
    if options.tests is None:
        return (
            *_DEFAULT_TESTS,
            *["NBN"] * (options.variance is not None),
            *["T", "W"] * (options.baseline is not None),
        )
    if options.tests == ("all",):
        return TESTS
    check_names(options.tests)
    return options.tests


def _load(
    path: Path, start: datetime, end: datetime, options: ScoreOptions, like: GriddedFile | None = None
) -> tuple[GriddedFile, Simulations | None]:
    """Rates for the window. Simulated catalogs give their mean, on the bins of `like` if that is given."""
    forecast_file = read_forecast(path)
    if options.max_depth_km is not None and not options.max_depth_km > 0:
        raise InputError("--max-depth must be above 0.")
    if isinstance(forecast_file, CatalogsFile):
        if like is None and (options.scale is not None or options.per is not None):
            raise InputError("simulated catalogs cannot be scaled.", path)
        return _binned(forecast_file.simulations, path, start, end, options, like)
    if (
        like is None
        and (options.region, options.cell, options.min_magnitude, options.catalogs) != (None,) * 4
    ):
        raise InputError(
            "a grid has its own region and bins: those options are for simulated catalogs.", path
        )
    factor = 1.0 if options.scale is None else options.scale
    if options.per is not None:
        if not (period := Period.parse(options.per)):
            raise InputError("--per cannot be zero.")
        factor *= period.fraction(start, end)
    if not 0 < factor < math.inf:
        raise InputError("--scale must be a positive number.")
    notes = list(forecast_file.notes)
    if factor != 1:
        notes.append(f"the rates are multiplied by {factor:.6g}")
    elif forecast_file.window not in (None, (start, end)):
        stated = " to ".join(map(short, forecast_file.window or ()))
        notes.append(f"the file is for {stated}, but its rates are taken as given; see --per")
    depth = (
        forecast_file.depth_km
        if options.max_depth_km is None
        else (forecast_file.depth_km[0], options.max_depth_km)
    )
    return replace(
        forecast_file, rates=Rates(forecast_file.rates.table() * factor), depth_km=depth, notes=tuple(notes)
    ), None


def _binned(
    events: Simulations,
    path: Path,
    start: datetime,
    end: datetime,
    options: ScoreOptions,
    like: GriddedFile | None,
) -> tuple[GriddedFile, Simulations]:
    notes = []
    if options.catalogs is None:
        notes.append(f"it holds {events.count:,} catalogs; if empty ones follow the last id, pass --catalogs")
    elif options.catalogs < events.count:
        raise InputError(f"it holds {events.count:,} catalogs, more than --catalogs says.", path)
    else:
        events = replace(events, count=options.catalogs)
    during = (events.time >= to_numpy(start)) & (events.time < to_numpy(end))
    if len(during) and not during.any():
        raise InputError(f"no simulated event lies in the window, {short(start)} to {short(end)}.", path)
    if not during.all():
        notes.append(f"{int((~during).sum()):,} simulated events lie outside the window and do not count")
    if like is None:
        if not len(during) and None in (options.region, options.min_magnitude):
            raise InputError("it holds no event, so name its --region and --min-magnitude.", path)
        lowest = options.min_magnitude
        if lowest is None:
            lowest = math.floor(events.magnitude.min() * 20 + EDGE_TOLERANCE) / 20
            notes.append(
                f"magnitudes count from {lowest:g}, where the simulated ones begin; see --min-magnitude"
            )
        grid = (
            _around(events, options.cell or 0.1)
            if options.region is None
            else _region(options.region, options.cell)
        )
        if options.region is None:
            box = ", ".join(f"{edge:g}" for edge in grid.bounds.to_dict()["box"])
            notes.append(f"the region is the box around the simulated events, {box}; see --region")
        magnitudes, depth = Target(lowest).magnitudes, (0.0, options.max_depth_km or ANY_DEPTH_KM[1])
    else:
        grid, magnitudes, depth = like.grid, like.magnitudes, like.depth_km
    events = events.select(during & ~(events.depth_km > depth[1]))
    return GriddedFile(
        grid, magnitudes, events.mean_rates(grid, magnitudes), depth, notes=tuple(notes)
    ), events


def _around(events: Simulations, cell: float) -> Grid:
    west, south = (np.floor(values / cell + 1e-6) * cell for values in (events.longitude, events.latitude))
    return RegularGrid(RegularGrid.from_corners(west, south, cell).box, cell)


def _region(text: str, cell: float | None) -> Grid:
    if Path(text).is_file():
        return RegularGrid.inside(read_polygon(Path(text)), cell or 0.1)
    if "," not in text:
        return pycsep_region(text, cell)
    try:
        west, east, south, north = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--region {quote(text)} is not west,east,south,north.") from None
    return RegularGrid(Box(west, east, south, north), cell or 0.1)


def _aligned(baseline: GriddedFile, forecast: GriddedFile, path: Path) -> Rates:
    """The baseline's rates, in the forecast's order of cells."""
    grid = forecast.grid
    cells = baseline.grid.locate(grid.longitude, grid.latitude)
    if (
        len(baseline.grid) != len(grid)
        or (cells < 0).any()
        or not np.allclose(baseline.grid.area_km2[cells], grid.area_km2)
    ):
        raise InputError("the baseline must have the same cells as the forecast.", path)
    if not np.array_equal(baseline.magnitudes, forecast.magnitudes):
        raise InputError("the baseline must have the same magnitude bins as the forecast.", path)
    return Rates(baseline.rates.table()[cells])
