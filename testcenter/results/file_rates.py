"""Turning a forecast file into rates for the window that `score` judges."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.schedule import Period
from testcenter.core.target import Target
from testcenter.core.times import from_numpy, short, to_numpy
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.experiments.region_option import names_a_file, parse_box
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, counts
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.notes import doubt_of
from testcenter.formats.regions import read_region
from testcenter.results.score_options import ScoreOptions
from testcenter.rounds.mix_ups import place_mix_ups
from testcenter.scoring.case import Events

_MOST_EXPECTED_MISSING = 10  # by chance, under once in 20,000 files


def rates_of_file(
    forecast_file: GriddedFile | CatalogsFile,
    path: Path,
    start: datetime,
    end: datetime,
    options: ScoreOptions,
    like: GriddedFile | None = None,
) -> tuple[GriddedFile, Simulations | None]:
    """The file's rates for the window, and its simulated catalogs if it holds any.

    Catalogs give their estimated mean. For a baseline, `like` is the forecast, whose bins the mean then
    takes.
    """
    if isinstance(forecast_file, CatalogsFile):
        if like is None and (options.scale is not None or options.per is not None):
            raise InputError("simulated catalogs cannot be scaled.", path)
        return _binned(forecast_file, path, start, end, options, like)
    if (
        like is None
        and (options.region, options.cell, options.min_magnitude, options.catalogs) != (None,) * 4
    ):
        raise InputError(
            "a grid has its own region and bins: those options are for simulated catalogs.", path
        )
    factor = _scale(options.scale)
    if options.per is not None:
        if not (period := Period.parse(options.per)):
            raise InputError("--per cannot be zero.")
        factor *= period.fraction(start, end)
    notes = list(forecast_file.notes)
    if factor != 1:
        notes.append(f"the rates are multiplied by {factor:.6g}")
    elif forecast_file.window not in (None, (start, end)):
        stated = " to ".join(map(short, forecast_file.window or ()))
        notes.append(f"the file is for {stated}, but its rates are taken as given; see --per")
    depth = forecast_file.depth_km
    if options.max_depth_km is not None:
        depth = (depth[0], options.max_depth_km)
    rates = Rates(forecast_file.rates.table() * factor)
    return replace(forecast_file, rates=rates, depth_km=depth, notes=tuple(notes)), None


def rates_of_counts(
    counts_file: counts.CountsFile,
    path: Path,
    start: datetime,
    end: datetime,
    options: ScoreOptions,
    catalog: Catalog,
) -> GriddedFile:
    """The count, put in the first cell of the region: the number tests look at its total alone."""
    notes = []
    if options.per is not None or options.catalogs is not None:
        raise InputError("counts state their own periods, and take neither --per nor --catalogs.", path)
    try:
        expected = counts_file.during(start, end) * _scale(options.scale)
    except InputError as error:
        raise InputError(error.cause, path) from None
    if options.region is None:
        notes.append("counts name no region, so events anywhere count; see --region")
    if options.min_magnitude is None:
        notes.append("counts name no magnitude, so events of any size count; see --min-magnitude")
    grid = _region(options.region or "-180,180,-90,90", options.cell if options.region else 180, notes)
    lowest = catalog.magnitude.min(initial=0) if options.min_magnitude is None else options.min_magnitude
    rates = np.zeros((len(grid), 1))
    rates[0] = expected
    depth = (0.0, options.max_depth_km or ANY_DEPTH_KM[1])
    return GriddedFile(grid, np.array([lowest]), Rates(rates), depth, notes=tuple(notes))


def aligned_baseline(baseline: GriddedFile, forecast: GriddedFile, path: Path) -> Rates:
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
    rates = baseline.rates.table()[cells]
    masked = np.zeros(rates.shape, dtype=bool) if forecast.masked is None else forecast.masked
    if baseline.masked is not None and (baseline.masked[cells] & ~masked).any():
        raise InputError("the baseline masks bins that the forecast does not.", path)
    return Rates(rates * ~masked)


def _scale(factor: float | None) -> float:
    if factor is not None and not 0 < factor < math.inf:
        raise InputError("--scale must be a positive number.")
    return factor or 1.0


def _binned(
    catalogs_file: CatalogsFile,
    path: Path,
    start: datetime,
    end: datetime,
    options: ScoreOptions,
    like: GriddedFile | None,
) -> tuple[GriddedFile, Simulations]:
    notes = list(catalogs_file.notes)
    stated = options.catalogs or (catalogs_file.simulations.count if catalogs_file.states_count else None)
    if like is not None and stated and not _may_hold(catalogs_file.simulations, stated):
        stated = None  # a baseline need not have as many catalogs as the forecast
    events = _counted(catalogs_file.simulations, stated, path, notes)
    during = (events.time >= to_numpy(start)) & (events.time < to_numpy(end))
    if len(during) and not during.any():
        first, last = (short(from_numpy(time)) for time in (events.time.min(), events.time.max()))
        raise InputError(
            f"no simulated event lies in the window, {short(start)} to {short(end)}: they run from {first} "
            f"to {last}.",
            path,
        )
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
        if options.region is not None:
            grid = _region(options.region, options.cell, notes)
        else:
            grid = _around(events, options.cell or 0.1)
            box = ", ".join(f"{edge:g}" for edge in grid.bounds.to_dict()["box"])
            notes.append(f"the region is the box around the simulated events, {box}; see --region")
        magnitudes = Target(lowest).magnitudes
        depth = (0.0, options.max_depth_km or ANY_DEPTH_KM[1])
    else:
        grid, magnitudes, depth = like.grid, like.magnitudes, like.depth_km
    given = int(during.sum())
    events = events.select(during & ~(events.depth_km > depth[1]))
    rates = events.estimated_mean(grid, magnitudes)
    kept = len(Events.of(events, grid, magnitudes))
    if 10 * kept < given:
        cause = f"{kept:,} of the {given:,} simulated events lie in the region, depths and magnitudes"
        notes.append(doubt_of(", and ".join([cause, *place_mix_ups(events, grid)])))
    return GriddedFile(grid, magnitudes, rates, depth, notes=tuple(notes)), events


def _may_hold(events: Simulations, count: int) -> bool:
    """Whether the file could really hold `count` catalogs.

    Empty catalogs at the end of a file leave no trace, but a long run of them is unlikely if most others have
    events.
    """
    share_with_events = len(np.unique(events.simulation)) / events.count
    return count >= events.count - 1 and (count - events.count) * share_with_events <= _MOST_EXPECTED_MISSING


def _counted(events: Simulations, stated: int | None, path: Path, notes: list[str]) -> Simulations:
    """With as many catalogs as are `stated`. Their ids may count from 1."""
    from_one = len(events.simulation) > 0 and events.simulation.min() > 0
    if stated is None:
        notes.append(f"it holds {events.count:,} catalogs; if empty ones follow the last id, pass --catalogs")
        if from_one:
            notes.append(
                f"catalog 0 is taken as empty; if the ids count from 1, pass --catalogs {events.count - 1}"
            )
        return events
    if from_one and stated == events.count - 1:
        notes.append("the catalog ids are taken to count from 1")
        return replace(events, count=stated, simulation=events.simulation - 1)
    if stated < events.count:
        raise InputError(f"it holds {events.count:,} catalogs, more than --catalogs says.", path)
    return replace(events, count=stated)


def _around(events: Simulations, cell: float) -> Grid:
    west, south = (np.floor(values / cell + 1e-6) * cell for values in (events.longitude, events.latitude))
    return RegularGrid(RegularGrid.from_corners(west, south, cell).box, cell)


def _region(text: str, cell: float | None, notes: list[str]) -> Grid:
    if names_a_file(text):
        region = read_region(Path(text))
        notes += region.notes
        return region.grid(cell)
    if "," not in text:
        return pycsep_region(text, cell)
    return RegularGrid(parse_box(text), cell or 0.1)
