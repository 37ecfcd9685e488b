"""The figures of a catalog's check."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from testcenter.catalog_check.blasts import has_time_of_day, solar_days
from testcenter.catalog_check.result import CatalogCheck
from testcenter.core.arrays import Floats
from testcenter.core.catalog import Catalog
from testcenter.core.times import to_numpy
from testcenter.seismology.completeness_estimates import tenths
from testcenter.site import geography
from testcenter.site.charts import GUIDE, Axis, Chart, Diagrams, Pen, Series, days_since_1970
from testcenter.site.drawing import COLOURS, GREY
from testcenter.site.maps import joined

Rows = Sequence[Mapping[str, Any]]
_BLUE, _ORANGE = COLOURS[:2]
_CLASS_COLOURS = "#e3b505", "#35a779", "#31688e", "#440154"  # from light to dark, as the values rise
_MOST_DOTS = 1200
_UNCERTAIN = {"completeness": 0.45, "b_value": 0.4}  # the width of an interval from which a dot is small


def catalog_diagrams(check: CatalogCheck, windows: Rows, cells: Rows) -> Diagrams:
    events = check.events
    if not len(events):
        return {}
    first = to_numpy(check.periods[0].since) if check.periods else events.time[0]
    # Matplotlib's dates begin with the year 1.
    start, end = np.maximum(days_since_1970(np.array([first, events.time[-1]])), -690_000)
    time = Axis("", float(start), float(max(end, start + 1 / 24)), "time")
    shown = events[int(np.searchsorted(events.time, first)) :]
    return {
        "frequency-magnitude": ("Frequency and magnitude", _frequency_magnitude(check)),
        "magnitudes": ("Magnitudes through time", _magnitudes(check, shown, time)),
        "cumulative": ("Cumulative count", _cumulative(check, shown, time)),
        "completeness": ("Completeness through time", _completeness(check, windows, time)),
        "b-value": ("The b-value through time", _b_values(windows, time)),
        "completeness-map": ("Completeness by place", _map(cells, "completeness")),
        "b-value-map": ("The b-value by place", _map(cells, "b_value")),
        "depths": ("Depths", _depths(events)),
        "hours": ("Hour of the day", _hours(check)),
    }


def _stairs(spans: Sequence[tuple[datetime, datetime]], values: Sequence[float]) -> tuple[Floats, Floats]:
    return days_since_1970(np.array([to_numpy(edge) for span in spans for edge in span])), np.repeat(
        values, 2
    )


def _chart(x: Axis, title: str, series: Sequence[Series], *, from_zero: bool = False) -> Chart:
    return Chart(x, Axis.around(title, [[0] if from_zero else [], *(one.y for one in series)]), series)


def _frequency_magnitude(check: CatalogCheck) -> Chart:
    safe = check.least_safe_target
    events = check.sound[check.sound.count_before(safe.since) :] if safe else check.events
    bins, counts = np.unique(tenths(events.magnitude), return_counts=True)
    magnitudes, above = bins / 10, np.log10(np.cumsum(counts[::-1])[::-1])
    series = [
        Series("At or above", magnitudes, above, Pen("dots", _BLUE)),
        Series("In each 0.1", magnitudes, np.log10(counts), Pen("dots", GREY)),
    ]
    y = Axis.around("Events", [[0, 1], above], "log")
    if safe and (b := check.b_value.value) > 0:
        top = float(np.interp(safe.magnitude, magnitudes, above))
        ends = np.array([safe.magnitude, min(magnitudes[-1], safe.magnitude + top / b)])
        series.append(Series(f"b = {b:.2f}", ends, top - b * (ends - safe.magnitude), Pen(colour=_ORANGE)))
    marks = [(safe.magnitude, "complete")] if safe else []
    return Chart(Axis.around("Magnitude", [magnitudes]), y, series, marks=marks)


def _table_line(check: CatalogCheck) -> list[Series]:
    if not check.periods:
        return []
    spans = [(period.since, period.until) for period in check.periods]
    line = _stairs(spans, [period.mc.value for period in check.periods])
    return [Series("Completeness table", *line, Pen(colour=_ORANGE))]


def _magnitudes(check: CatalogCheck, events: Catalog, time: Axis) -> Chart:
    evenly = np.linspace(0, len(events) - 1, _MOST_DOTS).astype(np.int64)
    shown = np.union1d(evenly, np.argsort(-events.magnitude, kind="stable")[: _MOST_DOTS // 10])
    dots = Series(
        "", days_since_1970(events.time[shown]), events.magnitude[shown], Pen("dots", _BLUE, dot=1.8)
    )
    return _chart(time, "Magnitude", [dots, *_table_line(check)])


def _cumulative(check: CatalogCheck, events: Catalog, time: Axis) -> Chart:
    days = np.linspace(time.low, time.high, 400)
    groups = {"All events": events, "Independent events": check.sample}
    series = [
        Series(name, days, np.searchsorted(days_since_1970(group.time), days, side="right"), Pen.nth(number))
        for number, (name, group) in enumerate(groups.items())
    ]
    return _chart(time, "Events", series, from_zero=True)


def _with_band(name: str, windows: Rows, key: str, colour: str) -> list[Series]:
    known = [row for row in windows if np.isfinite(row[key])]
    if not known:
        return []
    spans = [(row["since"], row["until"]) for row in known]
    (days, values), (_, low), (_, high) = (
        _stairs(spans, [row[key + end] for row in known]) for end in ("", "_low", "_high")
    )
    return [Series.band("", days, low, high, colour), Series(name, days, values, Pen(colour=colour))]


def _completeness(check: CatalogCheck, windows: Rows, time: Axis) -> Chart | None:
    series = _with_band("In each window", windows, "completeness", _BLUE)
    return _chart(time, "Magnitude", [*series, *_table_line(check)]) if series else None


def _b_values(windows: Rows, time: Axis) -> Chart | None:
    series = [
        *_with_band("b-positive", windows, "b_positive", _ORANGE),
        *_with_band("b-value", windows, "b_value", _BLUE),
    ]
    return _chart(time, "b", series) if series else None


def _map(cells: Rows, key: str) -> Chart | None:
    """A dot for each cell, in up to four classes."""
    known = [cell for cell in cells if np.isfinite(cell[key])]
    if len(known) < 2:
        return None
    east, north, values, low, high = (
        np.array([cell[name] for cell in known])
        for name in ("longitude", "latitude", key, f"{key}_low", f"{key}_high")
    )
    # Equal lengths on the ground get about equal lengths on the page.
    squeeze = max(np.cos(np.radians(north.mean())), 0.2)
    half_height = max(np.ptp(north), np.ptp(east) * squeeze / 1.4) / 2 + known[0]["degrees"]
    half_width = min(1.4 * half_height / squeeze, 180)
    middle_east, middle_north = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
    x = Axis("Degrees east", float(middle_east - half_width), float(middle_east + half_width))
    y = Axis(
        "Degrees north",
        float(max(middle_north - half_height, -90)),
        float(min(middle_north + half_height, 90)),
    )
    coasts = geography.outlines("gshhs", (x.low, x.high, y.low, y.high), half_width / 150)
    coast_east, coast_north = joined(coasts)
    series = [Series("", coast_east, coast_north, GUIDE)]
    values = np.round(values, 1)
    # The classes share out the distinct values, so that a few odd cells stand out from many like ones.
    edges = [part[0] for part in np.array_split(np.unique(values), len(_CLASS_COLOURS)) if len(part)]
    size = float(np.clip(90 * known[0]["degrees"] / half_height, 5, 14))
    is_sure = high - low < _UNCERTAIN[key]
    for (least, below), colour in zip(pairwise([*edges, np.inf]), _CLASS_COLOURS, strict=False):
        inside = (least <= values) & (values < below)
        most = values[inside].max()
        name = f"{least:.1f}" if most == least else f"{least:.1f} to {most:.1f}"
        pen = Pen("dots", colour, dot=size)
        series.append(Series(name, east[inside & is_sure], north[inside & is_sure], pen))
        series.append(
            Series("", east[inside & ~is_sure], north[inside & ~is_sure], replace(pen, dot=size / 2))
        )
    return Chart(x, y, series)


def _histogram(name: str, values: Floats, edges: Floats, colour: str) -> Series:
    shares = 100 * np.histogram(values, edges)[0] / max(len(values), 1)
    return Series(name, np.repeat(edges, 2)[1:-1], np.repeat(shares, 2), Pen(colour=colour))


def _depths(events: Catalog) -> Chart | None:
    depths = events.depth_km[np.isfinite(events.depth_km)]
    if not len(depths):
        return None
    x = Axis.around("Depth in km", [[0, 1], np.quantile(depths, [0.005, 0.995])])
    series = _histogram("", depths, np.linspace(x.low, x.high, 41), _BLUE)
    return _chart(x, "Percent of the events", [series], from_zero=True)


def _hours(check: CatalogCheck) -> Chart | None:
    if not has_time_of_day(check.events).any():
        return None
    series = [
        _histogram(name, solar_days(events[has_time_of_day(events)]) % 1 * 24, np.arange(25.0), colour)
        for name, events, colour in (
            ("All events", check.events, _BLUE),
            ("Independent events", check.sample, _ORANGE),
        )
    ]
    return _chart(Axis("Local solar time", 0, 24), "Percent of the events", series, from_zero=True)
