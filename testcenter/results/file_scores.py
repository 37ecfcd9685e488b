"""Judging one forecast file against one catalog."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, counted
from testcenter.core.experiment import Scoring
from testcenter.core.times import maybe_utc, short
from testcenter.formats.forecasts import GriddedFile, counts, open_forecast, read_source
from testcenter.formats.forecasts.contents import ANY_DEPTH_KM
from testcenter.formats.notes import doubt_of, with_notes
from testcenter.results.file_coverage import doubts_of_coverage, time_covered
from testcenter.results.file_rates import aligned_baseline, rates_of_counts, rates_of_file
from testcenter.results.round_scores import round_seed
from testcenter.results.score_options import ScoreOptions
from testcenter.rounds.mix_ups import why_so_few
from testcenter.scoring.case import Case, Events
from testcenter.scoring.result import Result
from testcenter.scoring.suite import CALIBRATION, TESTS, applicable, check_names, run_tests

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_TESTS = ("N", "L", "CL", "S", "M")
_DEFAULT_CATALOG_TESTS = ("N", "L", "CL", "S", "RM", "PL")
_NUMBER_TESTS = ("N", "NBN")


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
        forecast = rates_of_counts(counts_file, path, start, end, options, catalog)
        simulations = None
        scoring = replace(scoring, tests=_number_tests(options, path))
    else:
        forecast, simulations = rates_of_file(read_source(source), path, start, end, options)
    rival = None
    if options.baseline is not None:
        baseline_file = read_source(open_forecast(options.baseline))
        baseline = rates_of_file(baseline_file, options.baseline, start, end, options, like=forecast)[0]
        rival = aligned_baseline(baseline, forecast, options.baseline)
    grid = forecast.grid
    magnitudes = forecast.magnitudes
    notes = list(forecast.notes)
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
        notes.append(doubt_of(f"{reason} If nothing happened in the rest, pass --since and --through"))
    return FileScore(len(events), forecast.rates.total, results, tuple(notes))


def _observed(forecast: GriddedFile, during: Catalog, notes: list[str]) -> Events:
    """The events in the forecast's cells, magnitudes and depths. Adds to `notes` what was left out."""
    inside, cells, bins = forecast.grid.bin_events(
        during.longitude, during.latitude, during.magnitude, forecast.magnitudes
    )
    depths = during.depth_km[inside]
    kept = forecast.within_depth(depths)
    top, bottom = forecast.depth_km
    if outside := int((~kept).sum()):
        remedy = "; see --max-depth" if (depths > bottom).any() else ""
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
        return ("N",) if options.variance is None else _NUMBER_TESTS
    return options.tests or ()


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
