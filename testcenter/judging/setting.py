"""Which predictions a catalog can judge, and the experiment in which the references forecast them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial
from typing import Literal

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.errors import InputError, counted
from testcenter.core.experiment import Experiment
from testcenter.core.grid import RegularGrid
from testcenter.core.prediction import TO_THE_DAY, Prediction
from testcenter.core.schedule import Period, Schedule
from testcenter.core.shapes import Shape
from testcenter.core.target import Target
from testcenter.core.times import short
from testcenter.judging import layout
from testcenter.results.file_coverage import time_covered
from testcenter.seismology import completeness

Cause = Literal["late", "same-day", "not-covered", "outside", "too-small", "no-past", "incomplete"]
FEWEST_EARLIER_EVENTS = 30
_FEWEST_EARLIER_DAYS = 365  # a shorter past may be one sequence, whose rate is not the usual one
_EDGE_DEGREES = 0.1
_HALF_A_BIN = 0.051
_RECENT_EVENTS = 1000
_EVENTS_FOR_CURVATURE = 200
_SHARP_CUT = 0.45  # the usual estimate lies up to this far above the magnitude at which a file was cut


@dataclass(frozen=True)
class LeftOut:
    prediction: Prediction
    cause: Cause
    reason: str


@dataclass(frozen=True, eq=False)
class Setting:
    """The `predictions` that can be judged, in the order of their file, and those that are `left_out`.

    `catalog` holds the events within the depth limit. Missed earthquakes are counted in `region`.
    `experiment` is None if no prediction can be judged.
    """

    predictions: Sequence[Prediction]
    left_out: Sequence[LeftOut]
    catalog: Catalog
    coverage: Coverage
    region: Shape
    experiment: Experiment | None


def setting_for(
    predictions: Sequence[Prediction],
    catalog: Catalog,
    *,
    region: Shape | None = None,
    max_depth_km: float | None = None,
    since: datetime | None = None,
    through: datetime | None = None,
) -> Setting:
    """`since` and `through` state the catalog's coverage. Without a `region`, it is the predictions' box."""
    if not len(catalog):
        raise InputError("the catalog holds no earthquake.")
    if max_depth_km is not None and not max_depth_km > 0:
        raise InputError("--max-depth must be above 0.")
    first_start = min(prediction.start for prediction in predictions)
    last_end = max(prediction.end for prediction in predictions)
    coverage = time_covered(catalog, first_start, last_end, since, through)
    recorded = layout.extent(catalog).widened(_EDGE_DEGREES)
    catalog = catalog.with_extra(None)[Target(0, max_depth_km=max_depth_km).within_depth(catalog.depth_km)]

    left_out = []
    reachable = []
    for prediction in predictions:
        if problem := _out_of_reach(prediction, coverage, recorded, region):
            left_out.append(LeftOut(prediction, *problem))
        else:
            reachable.append(prediction)
    while reachable:
        grid = _grid(reachable, region, catalog)
        too_small = [one for one in reachable if not layout.is_resolved(one.shape, grid)]
        if not too_small:
            break
        # The cells are then chosen again, so that these rows have no say in them.
        reason = (
            f"Its place is too small for cells of {grid.cell:g} degrees, the finest for so wide an area. "
            "Judge a smaller area with --region."
        )
        left_out += [LeftOut(prediction, "too-small", reason) for prediction in too_small]
        reachable = [one for one in reachable if layout.is_resolved(one.shape, grid)]
    if not reachable:
        left_out.sort(key=lambda left: left.prediction.line)
        return Setting([], left_out, catalog, coverage, region or recorded, None)

    regional = catalog[(grid.locate(catalog.longitude, catalog.latitude) >= 0) & coverage.holds(catalog.time)]
    complete_from = cache(partial(_complete_from, regional))
    judged = []
    for prediction in reachable:
        earlier = regional.count_before(prediction.cutoff)
        if problem := _beyond_the_references(prediction, earlier, complete_from(earlier)):
            left_out.append(LeftOut(prediction, *problem))
        else:
            judged.append(prediction)
    left_out.sort(key=lambda left: left.prediction.line)
    if not judged:
        return Setting([], left_out, catalog, coverage, region or recorded, None)
    region = region or layout.enclosing(prediction.bounds for prediction in judged)
    return Setting(judged, left_out, catalog, coverage, region, _experiment(judged, grid, regional))


def _grid(predictions: Sequence[Prediction], region: Shape | None, catalog: Catalog) -> RegularGrid:
    bounds = [prediction.bounds for prediction in predictions]
    area = layout.enclosing([*bounds, region.bounds] if region else bounds)
    first_cutoff = min(prediction.cutoff for prediction in predictions)
    shapes = list({prediction.shape for prediction in predictions})
    return layout.grid_for(shapes, area, catalog.before(first_cutoff))


def _out_of_reach(
    prediction: Prediction, coverage: Coverage, recorded: Shape, region: Shape | None
) -> tuple[Cause, str] | None:
    if prediction.issue_unit == TO_THE_DAY and prediction.issued < prediction.end <= prediction.opens:
        return "same-day", (
            "Its window ends on the day of its issue, and it bears only that date, so it may have been made "
            'after the earthquake. If it was made before, say when in a column "issued", like '
            "2020-01-31T00:00:00Z."
        )
    if prediction.opens >= prediction.end:
        return "late", f"It was issued on {short(prediction.issued)}, when its window was over."
    if not coverage.covers(prediction.opens, prediction.end):
        return "not-covered", f"The catalog does not cover its window: it covers {coverage}."
    if not layout.meet(prediction.bounds, recorded.bounds):
        return "outside", "Its place lies outside the area of the catalog's events."
    if region is not None and not layout.meet(prediction.bounds, region.bounds):
        return "outside", "Its place lies outside the region."
    if coverage.between(None, prediction.cutoff).days < _FEWEST_EARLIER_DAYS:
        return "no-past", (
            "The catalog covers less than a year before it was issued, which is too little to tell the usual "
            "rate. Give a catalog that begins earlier."
        )
    return None


def _beyond_the_references(
    prediction: Prediction, earlier: int, complete_from: float
) -> tuple[Cause, str] | None:
    if earlier < FEWEST_EARLIER_EVENTS:
        return "no-past", (
            f"The catalog has {counted(earlier, 'earthquake')} in the area before it was issued, and the "
            f"references need {FEWEST_EARLIER_EVENTS}. Give a catalog that begins earlier."
        )
    if prediction.min_magnitude < complete_from - _HALF_A_BIN:
        return "incomplete", (
            f"Its magnitude of {prediction.min_magnitude:g} is below the catalog's completeness, which was "
            f"about {complete_from:.1f} when it was issued."
        )
    return None


def _complete_from(regional: Catalog, count: int) -> float:
    """The magnitude of completeness after the first `count` events, judged by the latest of those.

    A file that was cut above the network's limit is complete from that cut.
    """
    if count < _EVENTS_FOR_CURVATURE:
        return float(regional.magnitude.min(initial=np.inf))
    magnitudes = regional.magnitude[:count][-_RECENT_EVENTS:]
    cut = float(np.quantile(magnitudes, 0.01, method="lower"))
    estimate = completeness(magnitudes)
    return cut if estimate - cut <= _SHARP_CUT else estimate


def _experiment(predictions: Sequence[Prediction], grid: RegularGrid, regional: Catalog) -> Experiment:
    """Its schedule is not used: each prediction's window is a round."""
    first_cutoff = min(prediction.cutoff for prediction in predictions)
    least = min(prediction.min_magnitude for prediction in predictions)
    target = Target(layout.target_magnitude(least, regional.before(first_cutoff).magnitude))
    return Experiment(
        "judge", "catalog", "smoothed", grid, target, Schedule(first_cutoff, Period.parse("1 day"))
    )
