"""Judging one forecast file against one catalog."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.experiment import Engine, Scoring
from testcenter.core.forecast import Rates, Simulations
from testcenter.core.grid import Grid, RegularGrid
from testcenter.core.schedule import Period
from testcenter.core.shapes import Box
from testcenter.core.target import Target
from testcenter.core.times import When, from_numpy, maybe_utc, short, to_numpy
from testcenter.formats.experiments.pycsep_regions import pycsep_region
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, counts, open_forecast, read_source
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.notes import with_notes
from testcenter.formats.regions import read_region
from testcenter.results.file_coverage import doubts_of_coverage, time_covered
from testcenter.results.round_scores import round_seed
from testcenter.rounds.mix_ups import place_mix_ups, why_so_few
from testcenter.scoring.case import Case, Events
from testcenter.scoring.result import Result
from testcenter.scoring.suite import CALIBRATION, TESTS, applicable, check_names, run_tests

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_TESTS = ("N", "L", "CL", "S", "M")
_DEFAULT_CATALOG_TESTS = ("N", "L", "CL", "S", "RM", "PL")
_MOST_EXPECTED_MISSING = 10  # by chance, under once in 20,000 files
_NUMBER_TESTS = ("N", "NBN")


@dataclass(frozen=True)
class ScoreOptions:
    """`scale` multiplies the rates, and `per` names the period that they are for, such as "5 years".

    `region` to `catalogs` describe simulated catalogs and counts, whose files state no region, bins or count.
    `since` and `through` state the time that the observed catalog covers.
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
    since: When | None = None
    through: When | None = None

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
        return {"events": self.events, "expected": self.expected, "tests": tests, "notes": self.notes}

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [{**vars(result), "events": self.events, "gain": result.gain} for result in self.results]
        return with_notes(pd.DataFrame(rows), self.notes)


def score_file(
    path: Path, catalog: Catalog, start: datetime, end: datetime, options: ScoreOptions
) -> FileScore:
    """If the catalog does not cover `[start, end)`, the tests keep their numbers and give no verdict."""
    if end <= start:
        raise InputError(f"the window ends on {short(end)}, which is not after its start, {short(start)}.")
    if options.variance is not None and not 0 < options.variance < math.inf:
        raise InputError("--variance must be a positive number.")
    scoring = Scoring(_tests(options, simulated=False), options.engine, options.simulations, options.alpha)
    if options.max_depth_km is not None and not options.max_depth_km > 0:
        raise InputError("--max-depth must be above 0.")
    source = open_forecast(path)
    if (counts_file := counts.read(source)) is not None:
        forecast, simulations = _of_counts(counts_file, path, start, end, options, catalog), None
        scoring = replace(scoring, tests=_number_tests(options, path))
    else:
        forecast, simulations = _load(read_source(source), path, start, end, options)
    rival = None
    if options.baseline is not None:
        baseline_file = read_source(open_forecast(options.baseline))
        baseline = _load(baseline_file, options.baseline, start, end, options, like=forecast)[0]
        rival = _aligned(baseline, forecast, options.baseline)
    grid, magnitudes, notes = forecast.grid, forecast.magnitudes, list(forecast.notes)
    events = _observed(forecast, catalog.between(start, end), notes)
    notes += why_so_few(catalog, start, end, grid, float(magnitudes[0]), forecast.within_depth)
    if options.tests is None and simulations is not None:
        scoring = replace(scoring, tests=_tests(options, simulated=True))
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
    results = tuple(run_tests(case, scoring, round_seed(start, options.seed)))
    stated = maybe_utc(options.since), maybe_utc(options.through)
    covered = time_covered(catalog, start, end, *stated)
    if covered.covers(start, end):
        notes += doubts_of_coverage(catalog, start, end, *stated)
    else:
        reason = (
            f"The catalog may not cover the window: it is known to cover only {covered or 'other times'}."
        )
        results = tuple(replace(result, verdict="undefined", reason=reason) for result in results)
        notes.append(f"warning: {reason} If nothing happened in the rest, pass --since and --through")
    return FileScore(len(events), forecast.rates.total, results, tuple(notes))


def _observed(forecast: GriddedFile, during: Catalog, notes: list[str]) -> Events:
    """The events of which the forecast speaks."""
    inside, cells, bins = forecast.grid.bin_events(
        during.longitude, during.latitude, during.magnitude, forecast.magnitudes
    )
    depths = during.depth_km[inside]
    kept = forecast.within_depth(depths)
    top, bottom = forecast.depth_km
    if outside := int((~kept).sum()):
        remedy = "; see --max-depth" * bool((depths > bottom).any())
        notes.append(
            f"{counted(outside, 'event')} left out for being outside {top:g} to {bottom:g} km{remedy}"
        )
    if forecast.masked is not None and (masked := int((kept & forecast.masked[cells, bins]).sum())):
        notes.append(f"{counted(masked, 'event')} left out for being in masked bins")
        kept &= ~forecast.masked[cells, bins]
    if forecast.depth_km != ANY_DEPTH_KM and (unknown := int(np.isnan(depths[kept]).sum())):
        notes.append(
            f"{counted(unknown, 'event')} of unknown depth counted as within {top:g} to {bottom:g} km"
        )
    return Events(cells[kept], bins[kept])


def _number_tests(options: ScoreOptions, path: Path) -> tuple[str, ...]:
    if options.baseline is not None or set(options.tests or ()) - {"all", *_NUMBER_TESTS}:
        raise InputError(
            "counts alone say nothing of place or size, and take only the tests N and NBN.", path
        )
    if options.tests in (None, ("all",)):
        return _NUMBER_TESTS[: 1 + (options.variance is not None)]
    return options.tests or ()


def _of_counts(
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


def _scale(factor: float | None) -> float:
    if factor is not None and not 0 < factor < math.inf:
        raise InputError("--scale must be a positive number.")
    return factor or 1.0


def _tests(options: ScoreOptions, *, simulated: bool) -> tuple[str, ...]:
    if options.tests is None:
        tests = list(_DEFAULT_CATALOG_TESTS if simulated else _DEFAULT_TESTS)
        if options.variance is not None:
            tests.append("NBN")
        if options.baseline is not None:
            tests += ["T", "W"]
        return tuple(tests)
    if options.tests == ("all",):
        return TESTS
    check_names(options.tests)
    return options.tests


def _load(
    forecast_file: GriddedFile | CatalogsFile,
    path: Path,
    start: datetime,
    end: datetime,
    options: ScoreOptions,
    like: GriddedFile | None = None,
) -> tuple[GriddedFile, Simulations | None]:
    """Rates for the window. Catalogs give their estimated mean, on the bins of `like` if that is given."""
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
    depth = (
        forecast_file.depth_km
        if options.max_depth_km is None
        else (forecast_file.depth_km[0], options.max_depth_km)
    )
    return replace(
        forecast_file, rates=Rates(forecast_file.rates.table() * factor), depth_km=depth, notes=tuple(notes)
    ), None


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
        grid = (
            _around(events, options.cell or 0.1)
            if options.region is None
            else _region(options.region, options.cell, notes)
        )
        if options.region is None:
            box = ", ".join(f"{edge:g}" for edge in grid.bounds.to_dict()["box"])
            notes.append(f"the region is the box around the simulated events, {box}; see --region")
        magnitudes, depth = Target(lowest).magnitudes, (0.0, options.max_depth_km or ANY_DEPTH_KM[1])
    else:
        grid, magnitudes, depth = like.grid, like.magnitudes, like.depth_km
    given, events = int(during.sum()), events.select(during & ~(events.depth_km > depth[1]))
    rates = events.estimated_mean(grid, magnitudes)
    if 10 * (kept := len(Events.of(events, grid, magnitudes))) < given:
        cause = (
            f"warning: {kept:,} of the {given:,} simulated events lie in the region, depths and magnitudes"
        )
        notes.append(", and ".join([cause, *place_mix_ups(events, grid)]))
    return GriddedFile(grid, magnitudes, rates, depth, notes=tuple(notes)), events


def _may_hold(events: Simulations, count: int) -> bool:
    """Whether so many catalogs could end in as many empty ones as that would take."""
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
    if Path(text).is_file() or (Path(text).suffix and "," not in text):
        region = read_region(Path(text))
        notes += region.notes
        return region.grid(cell)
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
    rates = baseline.rates.table()[cells]
    masked = np.zeros(rates.shape, dtype=bool) if forecast.masked is None else forecast.masked
    if baseline.masked is not None and (baseline.masked[cells] & ~masked).any():
        raise InputError("the baseline masks bins that the forecast does not.", path)
    return Rates(rates * ~masked)
