"""An experiment's time windows: as its file asks for them, and as floatCSEP 0.5.2 makes them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from testcenter.core.errors import InputError, quote
from testcenter.core.schedule import MAX_ROUNDS, Period, Schedule
from testcenter.core.times import short
from testcenter.formats.floatcsep.yaml_file import Node

KEYS = (
    *("start_date", "end_date", "intervals", "horizon", "offset", "growth", "exp_class"),
    *("timeintervals", "timeoffset", "time_windows"),
)
_TIME_DEPENDENT = ("td", "time_dependent", "time-dependent")
_CLASSES = ("ti", "time_independent", "time-independent", *_TIME_DEPENDENT)


class Window(NamedTuple):
    start: datetime
    end: datetime

    def __str__(self) -> str:
        return f"{short(self.start)} to {short(self.end)}"

    @property
    def label(self) -> str:
        """As in the name of a forecast file."""
        return f"{self.start.date()}_{self.end.date()}"


@dataclass(frozen=True)
class _Span:
    period: Period
    unit: str

    def anchor(self, when: datetime) -> datetime:
        """The first Sunday, first of a month or New Year's Day from `when` on, as pandas takes a unit."""
        if self.unit == "week":
            return when + timedelta(days=6 - when.weekday())
        if self.unit == "day":
            return when
        first = when.replace(day=1, month=1 if self.unit == "year" else when.month)
        return when if first == when else Period.parse(self.unit).after(first)


def asked_windows(keys: Mapping[str, Node]) -> list[Window]:
    """They begin at `start_date` exactly, and each documented key has its effect."""
    return _windows(keys, as_floatcsep=False)


def floatcsep_windows(keys: Mapping[str, Node]) -> list[Window]:
    """They snap to the calendar and lose their time of day. None at all, where floatCSEP would fail."""
    try:
        schedule = _windows(keys, as_floatcsep=True)
    except InputError:
        return []
    midnight = {"hour": 0, "minute": 0, "second": 0, "microsecond": 0}
    days = [Window(*(edge.replace(**midnight) for edge in window)) for window in schedule]  # type: ignore[arg-type]
    return [window for window in dict.fromkeys(days) if window.start < window.end]


def even_period(start: datetime, end: datetime, count: int) -> Period:
    """One of `count` equal parts: whole months if they fit, or else the nearest seconds that reach `end`."""
    months = Period(months=1).count(start, end)
    if months and months % count == 0 and Period(months=months).after(start) == end:
        return Period(months=months // count)
    return Period(seconds=-((start - end) // timedelta(seconds=count)))


def _windows(keys: Mapping[str, Node], *, as_floatcsep: bool) -> list[Window]:
    if keys["time_windows"].value:
        return list(dict.fromkeys(_listed(item) for item in keys["time_windows"].items()))
    dependent = keys["exp_class"].choice(_CLASSES, "ti") in _TIME_DEPENDENT
    cumulative = keys["growth"].choice(("incremental", "cumulative"), "incremental") == "cumulative"
    counted, shifted = keys["timeintervals"], keys["timeoffset"]
    if not dependent:
        counted = keys["intervals"]
    elif not as_floatcsep:
        counted, shifted = counted or keys["intervals"], shifted or keys["offset"]
    start, end = keys["start_date"].instant(), keys["end_date"].instant() if keys["end_date"] else None
    count = counted.count(MAX_ROUNDS) if counted else None
    horizon, offset = _span(keys["horizon"]), _span(shifted) if dependent else None
    with (keys["end_date"] or keys["start_date"]).blamed():
        if end is None and not (horizon and count):
            raise InputError("the windows need an end_date, or else both intervals and horizon.")
        if end is not None and end <= start:
            raise InputError("end_date must come after start_date.")
        if horizon and offset:
            return _shifted(start, end, count, horizon, offset, as_floatcsep=as_floatcsep)
        if horizon:
            schedule = Schedule(horizon.anchor(start) if as_floatcsep else start, horizon.period, end)
            count = schedule.count or count or 0
            edges = [schedule.every.after(schedule.start, n) for n in range(count + 1)]
        else:
            assert end is not None
            edges = _cut(start, end, count or 1, as_floatcsep=as_floatcsep)
    return [Window(edges[0] if cumulative and not dependent else a, b) for a, b in pairwise(edges)]


def _cut(start: datetime, end: datetime, count: int, *, as_floatcsep: bool) -> list[datetime]:
    """Equal parts. As asked for, they are whole months if those fit, and else rounded to whole days."""
    if (end - start).days < count > 1:
        raise InputError("a window must be a day or longer.")
    if (period := even_period(start, end, count)).months and not as_floatcsep:
        return [period.after(start, n) for n in range(count + 1)]
    offsets = [(end - start) * n / count for n in range(count)]
    return [*(start + (offset if as_floatcsep else timedelta(offset.days)) for offset in offsets), end]


def _shifted(
    start: datetime,
    end: datetime | None,
    count: int | None,
    horizon: _Span,
    offset: _Span,
    *,
    as_floatcsep: bool,
) -> list[Window]:
    """Windows that start `offset` apart. floatCSEP's last is the first that reaches the end."""
    windows: list[Window] = []
    begin = start
    while len(windows) != count or end is not None:
        if len(windows) == MAX_ROUNDS:
            raise InputError(f"that makes over {MAX_ROUNDS:,} windows, which is the limit.")
        window = Window(begin, horizon.period.after(horizon.anchor(begin) if as_floatcsep else begin))
        if as_floatcsep or end is None or window.end <= end:
            windows.append(window)
        if end is not None and window.end >= end:
            break
        if as_floatcsep:
            begin = offset.period.after(offset.anchor(begin))
        else:
            begin = offset.period.after(start, len(windows))
    if not windows:
        raise InputError("the horizon is longer than the experiment.")
    return windows


def _span(node: Node) -> _Span | None:
    if not node:
        return None
    parsed = re.fullmatch(r"\s*0*([1-9]\d*)[\s-]*(day|week|month|year)s?\s*", node.text().lower())
    if not parsed:
        raise node.error(
            f"{quote(node.value)} is not a length of time. Write whole days, weeks, months or years, "
            'like "7 days".'
        )
    with node.blamed():
        return _Span(Period.parse(f"{parsed[1]} {parsed[2]}"), parsed[2])


def _listed(item: Node) -> Window:
    edges = [edge.instant().replace(microsecond=0) for edge in item.items()]
    if len(edges) != 2 or edges[0] >= edges[1]:
        raise item.error("a window is a list of two dates: its start, and a later end.")
    return Window(*edges)
