"""Completeness and the b-value through time and by place, and the types and rounding of each period."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from testcenter.catalog_check.changes import completeness_of
from testcenter.catalog_check.findings import rounded
from testcenter.catalog_check.places import cells_of
from testcenter.catalog_check.result import CatalogCheck, b_positive_of, b_value_of, with_interval
from testcenter.core.catalog import Catalog
from testcenter.core.times import from_numpy
from testcenter.seismology import magnitude_precision
from testcenter.seismology.completeness_estimates import FEWEST_EVENTS, tenths

_MOST_WINDOWS = 24
_EVENTS_IN_A_WINDOW = 200
_CELL_DEGREES = 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0
_MOST_CELLS = 120
_SCALE_PERIODS = 8


def through_time(check: CatalogCheck) -> list[dict[str, Any]]:
    """A row for each of up to 24 windows that hold equally many independent events."""
    sample = check.sample
    if not check.periods:
        return []
    windows = min(max(len(sample) // _EVENTS_IN_A_WINDOW, 1), _MOST_WINDOWS)
    edges = np.linspace(0, len(sample) - 1, windows + 1).astype(np.int64)
    rows = []
    for first, last in pairwise(edges):
        since, until = map(from_numpy, sample.time[[first, last]])
        within = slice(check.sound.count_before(since), check.sound.count_before(until))
        estimates = _estimates(sample[first : last + 1], check.sound[within], check.is_heard[within])
        rows.append({"since": since, "until": until, **estimates})
    return rows


def by_place(check: CatalogCheck) -> list[dict[str, Any]]:
    """A row for each square cell with 50 events, since the lowest safe magnitude holds."""
    if (safe := check.least_safe_target) is None:
        return []
    first = check.sound.count_before(safe.since)
    events = check.sound[first:][check.is_heard[first:]]
    if len(events) < FEWEST_EVENTS:
        return []
    degrees = _cell_size(events)
    cells = cells_of(events, degrees)
    numbers, counts = np.unique(cells, return_counts=True)
    rows = []
    for cell in numbers[counts >= FEWEST_EVENTS]:
        inside = events[cells == cell]
        east, north = (
            (np.floor(along[0] / degrees) + 0.5) * degrees for along in (inside.longitude, inside.latitude)
        )
        place = {"longitude": round(float(east), 3), "latitude": round(float(north), 3), "degrees": degrees}
        rows.append({**place, **_estimates(inside, inside, np.ones(len(inside), dtype=bool))})
    return rows


def scales_by_period(check: CatalogCheck) -> Iterator[dict[str, Any]]:
    """The types and the rounding of the magnitudes through time. Like spans share a row."""
    for _, alike in groupby(_scales_by_span(check), key=lambda row: (row["types"], row["rounding"])):
        rows = list(alike)
        yield {**rows[0], "until": rows[-1]["until"], "events": sum(row["events"] for row in rows)}


def _scales_by_span(check: CatalogCheck) -> Iterator[dict[str, Any]]:
    """In eight equal spans of time."""
    events = check.events
    if not len(events):
        return
    starts = events.time[0] + (events.time[-1] - events.time[0]) // _SCALE_PERIODS * np.arange(_SCALE_PERIODS)
    length = (from_numpy(events.time[-1]) - from_numpy(events.time[0])) / _SCALE_PERIODS
    for first, end in pairwise(np.unique([*np.searchsorted(events.time, starts), len(events)])):
        scales = check.scales[first:end]
        step = magnitude_precision(events.magnitude[first:end])
        since, until = map(from_numpy, events.time[[first, end - 1]])
        yield {
            "since": rounded(since, length),
            "until": rounded(until, length),
            "events": int(end - first),
            "types": scales.words() if scales.known().any() else "not given",
            "rounding": f"{step:g}" if step else "finer than 0.01",
        }


def _estimates(sample: Catalog, events: Catalog, is_heard: np.ndarray) -> dict[str, Any]:
    """Completeness from the sample, and the b-values of the events above it."""
    mc = completeness_of(sample.magnitude)
    excess = (tenths(events.magnitude) - np.round(10 * mc.high)) / 10
    return {
        "events": len(events),
        **with_interval("completeness", mc),
        **with_interval("b_value", b_value_of(excess[is_heard])),
        **with_interval("b_positive", b_positive_of(excess)),
    }


def _cell_size(events: Catalog) -> float:
    """The finest for which a few cells that can be estimated hold four fifths of the events."""
    for degrees in _CELL_DEGREES:
        counts = np.unique(cells_of(events, degrees), return_counts=True)[1]
        enough = counts[counts >= FEWEST_EVENTS]
        if len(enough) <= _MOST_CELLS and enough.sum() >= 0.8 * len(events):
            break
    return degrees
