"""The times of a further input's rows, and when each row is over. The catalogs' reader does the reading."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from testcenter.core.arrays import Ints, Mask, Times
from testcenter.core.errors import InputError, counted, quote
from testcenter.formats.catalogs.columns import named_column
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.origin_times import origin_times
from testcenter.formats.catalogs.reading import Convention, ReadOptions
from testcenter.formats.catalogs.time_numbers import UNITS
from testcenter.formats.catalogs.time_zone_names import LOCAL
from testcenter.formats.catalogs.time_zones import in_utc, stated_zone
from testcenter.formats.errors import advised
from testcenter.formats.tables.table import Table
from testcenter.formats.times.timestamps import A_DAY, A_MONTH, A_YEAR, INSTANT, TIME_PARTS, Stamps

_FIELDS = ("date", "time", *TIME_PARTS, "millisecond", "day_of_year", "timezone", *UNITS)
_CLOCK = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d*)?)? ?([ap]\.?m\.?)? ?(z|[a-z]{3,4}|[+-][\d:]+)?", re.IGNORECASE
)
_TICK = np.timedelta64(1, "us")
_FEWEST_MONTHS = 3
_MOST = 2 / 3  # of the rows, so that a stray one does not change how the others are read


@dataclass(frozen=True)
class DataTable:
    """`full_names` are the headers with the row of units, if there is one. `title` is the text above them."""

    table: Table
    full_names: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class RowTimes:
    """In UTC. `last` is the last moment of the day or month that a row names, or else its `time`.

    `columns` are those that were read, and `notes` say how. `overruled` is what the file says of its zone, if
    `--timezone` gave other times.
    """

    time: Times
    last: Times
    columns: Mapping[str, int]
    notes: Sequence[str]
    overruled: str | None


class TimeColumns:
    """What `--time` or `--known` names: columns like `date,clock`, or with their field, like `mjd=2`."""

    def __init__(self, option: str, spec: str) -> None:
        self.option, self.spec = option, spec
        self._items: list[tuple[str | None, str]] = []
        for item in spec.split(","):
            field, equals, header = (part.strip() for part in item.partition("="))
            self._items.append(
                (field.lower(), header) if equals and field.lower() in _FIELDS else (None, item.strip())
            )

    def headers(self, names: Sequence[str] = ()) -> list[str]:
        """The headers or numbers that it names. One of `names` may itself hold a comma."""
        return [header for _, header in self._named(names) if header.lower() != "none"]

    def columns(self, table: Table) -> list[int]:
        return [named_column(header, table.names) for header in self.headers(table.names)]

    def read(self, data_table: DataTable, options: ReadOptions, taken: Iterable[int]) -> RowTimes:
        """Raises for the first row that holds no time. The `taken` columns belong to another time."""
        table = data_table.table
        at = self._fields(table)
        free = [column for column in range(len(table.names)) if column not in {*taken, *at.values()}]
        declined = {field for field, header in self._items if header.lower() == "none"}
        convention = Convention("table", title=data_table.title, series=True, option=self.option)
        return _read(data_table, at, _Neighbours(table, free, declined, self.option), options, convention)

    def _named(self, names: Sequence[str]) -> list[tuple[str | None, str]]:
        return [(None, self.spec)] if self.spec in names else self._items

    def _fields(self, table: Table) -> dict[str, int]:
        items = self._named(table.names)
        columns = [
            (field, named_column(header, table.names)) for field, header in items if header.lower() != "none"
        ]
        usual = {1: ("time",), 2: ("date", "time")}.get(len(columns), TIME_PARTS)
        at: dict[str, int] = {}
        for place, (field, column) in enumerate(columns):
            by_header = parse_header(table.names[column]).field
            is_lone_part = len(columns) == 1 and by_header not in ("date", "year", "month")
            if field is None and by_header in _FIELDS and by_header not in at and not is_lone_part:
                field = by_header
            field = field or usual[min(place, len(usual) - 1)]
            if field == "time" and "time" in at and "date" not in at:
                at["date"] = at.pop("time")
            if at.setdefault(field, column) != column:
                raise InputError(
                    f"{self.option} names the {field} twice. Say which is which, like date=1,time=2."
                )
        if not at.keys() & {"date", "time", "year", "month", *UNITS}:
            raise InputError(
                f"{self.option} names no date. Name the column of the date, or those of its parts."
            )
        return at


class _Neighbours:
    """The columns that the user did not name, which may belong to the time all the same."""

    def __init__(self, table: Table, free: Sequence[int], declined: set[str | None], option: str) -> None:
        self._option = option
        self._table, self._free, self._declined = table, free, declined
        self._fields = {column: parse_header(table.names[column]).field for column in free}

    def _sole(self, field: str) -> int | None:
        columns = [column for column in self._free if self._fields[column] == field]
        return columns[0] if len(columns) == 1 and field not in self._declined else None

    def with_date_and_zone(self, at: Mapping[str, int]) -> dict[str, int]:
        """Adds a year's month and day or day of the year, a clock's date, and the zone."""
        wanted = ["timezone"]
        if at.keys() == {"year"} and self._sole("month") is not None:
            wanted = ["month", "day", *wanted]
        elif at.keys() == {"year"}:
            wanted = ["day_of_year", *wanted]
        elif at.keys() == {"time"} and are_clocks(_sample(self._table, at["time"])):
            wanted = ["date", *wanted]
        added = {field: column for field in wanted if (column := self._sole(field)) is not None}
        joined = {**at, **added, **at}
        return {"date": joined.pop("date"), **joined} if "date" in added else joined

    def with_clock(self, at: Mapping[str, int]) -> dict[str, int]:
        """For times that are all midnight. Raises if a column with another header may hold the clock."""
        if "time" in self._declined or "hour" in at or ("time" in at and at.keys() & {"date", "year"}):
            return dict(at)
        clocks = [column for column in self._free if are_clocks(_sample(self._table, column))]
        dates = {"date" if field == "time" else field: column for field, column in at.items()}
        if clocks == [self._sole("time")] and not at.keys() & set(UNITS):
            return {**dates, "time": clocks[0]}
        for column in clocks or [column for column in self._free if self._fields[column] in ("time", "hour")]:
            named = ",".join(f"{field}={number + 1}" for field, number in dates.items())
            field = "hour" if self._fields[column] == "hour" else "time"
            cause = f"{quote(self._table.names[column])} may hold the time of day."
            advice = (
                f"Pass {self._option} {named},{field}={column + 1} if it does, or else {self._option} "
                f"{named},time=none."
            )
            raise InputError(advised(cause, advice), self._table.source)
        return dict(at)


def _sample(table: Table, column: int) -> list[str]:
    return [
        str(value).strip() for value in table.columns[column][:100].to_pylist() if value not in (None, "")
    ]


def are_clocks(values: Sequence[str]) -> bool:
    """Whether most are times of day, like 05:46."""
    return 2 * sum(bool(_CLOCK.fullmatch(value)) for value in values) > len(values)


def _read(
    data_table: DataTable,
    named: Mapping[str, int],
    neighbours: _Neighbours,
    options: ReadOptions,
    convention: Convention,
) -> RowTimes:
    at = neighbours.with_date_and_zone(named)
    table, fields = _with_months_spelt(replace(data_table.table.apart(), names=data_table.full_names), at)
    table.find_decimal_mark(list(at.values()))
    notes = ["columns: " + ", ".join(f"{field} = {quote(table.names[n])}" for field, n in at.items())]
    stamps = origin_times(table, fields, convention, options.date_order, notes)
    table.check()
    precision = np.broadcast_to(stamps.precision, len(table))
    at_midnight = (stamps.time == stamps.time.astype("datetime64[D]")) & (precision <= A_DAY)
    if at_midnight.all() and (timed := neighbours.with_clock(at)) != at:
        return _read(data_table, timed, neighbours, options, convention)
    are_totals = convention.option == "--time"  # so a row may stand for the month that begins on its date
    are_firsts = firsts_of_months(stamps.time, at_midnight & are_totals)
    precision = np.where(are_firsts, A_DAY, precision)
    if (at_midnight & ~stamps.zoned).mean() > _MOST and stamps.time.min() < stamps.time.max():
        # Many programs can write a date only as its midnight.
        precision = np.where(at_midnight, A_DAY, precision)

    def utc(local: Stamps, zone: str | None, zone_notes: list[str]) -> Times:
        return in_utc(table, fields, local, convention, zone, lambda _: None, zone_notes)

    time = utc(stamps, options.timezone, notes)
    table.check()
    zone, witness = stated_zone(table, fields, convention)
    is_overruled = options.timezone and zone not in (None, LOCAL) and (utc(stamps, zone, []) != time).any()
    overruled = f"{witness} says {zone}" if is_overruled else None
    if (precision == INSTANT).all():
        return RowTimes(time, time, at, notes, overruled)
    ends = replace(stamps, time=_ends(stamps.time, precision, are_firsts, notes))
    end = utc(ends, options.timezone, [])
    # Where the clocks skipped or repeated a midnight, the longest day is the safe one.
    end = np.where(np.isnat(end), time + (ends.time - stamps.time) + np.timedelta64(1, "h"), end)
    return RowTimes(time, np.where(precision == INSTANT, time, end - _TICK), at, notes, overruled)


def firsts_of_months(time: Times, candidates: Mask) -> Mask:
    """The rows that begin a month, if most do. Monthly and quarterly totals are most often dated so."""
    firsts: Mask = candidates & (time == time.astype("datetime64[M]"))
    return firsts & (firsts.mean() > _MOST and len(np.unique(time[firsts])) >= _FEWEST_MONTHS)


def _with_months_spelt(table: Table, at: Mapping[str, int]) -> tuple[Table, Mapping[str, int]]:
    """A column of months with no year beside it holds both, as in 201103 or 2011.03."""
    if "month" not in at or "year" in at:
        return table, at
    text = pc.replace_substring_regex(table.text(at["month"]), r"^(\d{4})[.,]?(\d\d)$", r"\1-\2")
    text = pc.replace_substring_regex(text, r"^(\d{4})[.,]1$", r"\1-10")  # as a spreadsheet writes 2011.10
    columns = [text if column == at["month"] else values for column, values in enumerate(table.columns)]
    return replace(table, columns=columns), {
        "date" if f == "month" else f: column for f, column in at.items()
    }


def _ends(time: Times, precision: Ints, are_firsts: Mask, notes: list[str]) -> Times:
    """When the day, month or year that begins at each time is over, on the file's own clock."""
    months = time.astype("datetime64[M]")
    lengths = np.select([precision == A_MONTH, precision == A_YEAR], [1, 12], 0)
    if are_firsts.any():
        step = int(np.gcd.reduce([12, *np.diff(np.unique(months[are_firsts]).view(np.int64))]))
        lengths = np.where(are_firsts, step, lengths)
        notes.append(f"the dates are the first of a month, so a row stands for {counted(step, 'month')}")
    days = np.where(precision == INSTANT, 0, 1).astype("timedelta64[D]")
    return np.where(lengths > 0, (months + lengths).astype("datetime64[us]"), time + days)
