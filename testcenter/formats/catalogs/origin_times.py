"""The time of each row, from one column or several, as the file's own clock shows it."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Ints
from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.reading import Convention
from testcenter.formats.catalogs.time_numbers import UNITS
from testcenter.formats.catalogs.vocabulary import HOUR_AND_MINUTE
from testcenter.formats.catalogs.whole_times import whole_times
from testcenter.formats.errors import advised
from testcenter.formats.tables.table import Table
from testcenter.formats.times.time_spellings import split_times
from testcenter.formats.times.timestamps import (
    A_DAY,
    A_MONTH,
    A_YEAR,
    INSTANT,
    TIME_PARTS,
    DateOrder,
    Stamps,
    from_parts,
    not_a_time,
    read_parts,
    recent_year,
)

# Before this year, lists give only as much of a time as the records tell.
_HISTORIC = 1970
_ORDERS: dict[str, DateOrder] = {"(dd?|gg).?(mm?|aa).?(yy|aa)": "dmy", "mm?.?dd?.?yy": "mdy"}
_HALF_DAY = re.compile(r" *[ap]\.? ?m\.? *", re.IGNORECASE)
_WHEN = ("date", *TIME_PARTS[:3], "day_of_year", "time", *TIME_PARTS[3:], "millisecond", *UNITS)

Parts = dict[str, Floats]


def origin_times(
    table: Table, fields: Mapping[str, int], convention: Convention, order: DateOrder | None, notes: list[str]
) -> Stamps:
    """Rejects the rows that hold no time."""
    series = convention.series
    at = {name: fields[name] for name in _WHEN if name in fields}
    if "hour" in at and not at.keys() & {"minute", "time"} and _holds_minutes(table.text(at["hour"])[:1000]):
        at["time"] = at.pop("hour")
    elif at.keys() >= {"hour", "second"} and not at.keys() & {"minute", "time"}:
        cause = "a column holds the second, but none the minute."
        advice = f"Pass {convention.option} minute=HEADER."
        raise InputError(advised(cause, advice), table.source)
    half_day = _half_day_column(table, at)
    in_parts = half_day is not None or (order is not None and _are_short_dates(table, at))
    if not in_parts and (whole := whole_times(table, at, convention, notes)):
        return whole
    order = order or _order_in_header(table.names[next(iter(at.values()))])
    parts = _with_clock(table, at, _date(table, at, order, series=series), order)
    if half_day is not None and not (parts["hour"] > 12).any():
        late = pc.starts_with(table.text(half_day), "p", ignore_case=True).to_numpy(zero_copy_only=False)
        parts["hour"] = parts["hour"] % 12 + 12 * late
        notes.append(f"{quote(table.names[half_day])} says whether a time is before or after noon")
    historic = parts["year"] < _HISTORIC
    vague = (historic | series) & ((parts["month"] == 0) | (parts["day"] == 0))
    precision = _precision(parts) if series else INSTANT
    for name in ("month", "day"):
        parts[name] = np.where(vague & (parts[name] == 0), 1, parts[name])
    loose = historic | convention.loose_clock | ((parts["minute"] == 60) & ("minute" in at))
    time = from_parts([parts[name] for name in TIME_PARTS], loose=loose)
    if "day_of_year" in at and "month" not in at:
        days = np.clip(np.nan_to_num(table.floats(at["day_of_year"])), 0, 999) - 1
        later = time + days.astype("timedelta64[D]")
        time = np.where(
            later.astype("datetime64[Y]") == time.astype("datetime64[Y]"), later, np.datetime64("NaT")
        )

    def why_no_time(row: int) -> str:
        if len(at) > 1 and "time" in at and table.cell(at["time"], row) == '""' and parts["year"][row] > 0:
            return "the time of day is missing."
        return not_a_time(" ".join(table.cell(column, row)[1:-1] for column in at.values()).strip())

    if "time" in at and not at.keys() & {"date", "year"} and _are_clocks(table.text(at["time"])[:100]):
        raise _no_date(table, at, convention.option)
    table.reject(np.isnat(time), why_no_time)
    years = parts["year"][~np.isnat(time)]
    if len(years) and 0 <= years.min() <= years.max() < 200:
        raise table.error(
            int(table.lines[0]), "every year is below 200. Write them in full, in the common era."
        )
    _note_liberties(parts, vague & (not series), ~np.isnat(time), notes)
    return Stamps.of_parts(time, parts, precision)


def _half_day_column(table: Table, at: Mapping[str, int]) -> int | None:
    """The column after the clock, if it holds AM and PM."""
    clock = [column for name, column in at.items() if name in ("date", "time", *TIME_PARTS[3:])]
    if not clock or (column := max(clock) + 1) == len(table.names):
        return None
    values = table.columns[column][:100].to_pylist()
    return column if values and all(_HALF_DAY.fullmatch(str(value)) for value in values) else None


def _are_short_dates(table: Table, at: Mapping[str, int]) -> bool:
    """Whether the time is one column of dates like 110309."""
    if at.keys() not in ({"date"}, {"time"}):
        return False
    return all(re.fullmatch(r"\d{6}", value) for value in table.text(*at.values())[:100].to_pylist())


def _precision(parts: Parts) -> Ints:
    lacks = [parts["month"] == 0, parts["day"] == 0, parts["clock"] == 0]
    return np.select(lacks, [A_YEAR, A_MONTH, A_DAY], INSTANT)


def _holds_minutes(hours: pa.Array) -> bool:
    return any(re.match(r"\d\d?:|\d{3}", value) for value in hours.to_pylist())


def _are_clocks(text: pa.Array) -> bool:
    return split_times(text).keys() & {"hour", "month", "first"} == {"hour"}


def _no_date(table: Table, at: Mapping[str, int], option: str) -> InputError:
    """For times of day alone. The first other column that holds a date is offered."""
    dated = (
        column
        for column in range(len(table.names))
        if column not in at.values() and split_times(table.text(column)[:1]).keys() & {"month", "first"}
    )
    column = next(dated, None)
    cause = f"{quote(table.names[at['time']])} holds times of day, and no column holds the date."
    advice = f"Name it with {option} date={'HEADER' if column is None else column + 1}."
    return InputError(advised(cause, advice), table.source)


def _date(table: Table, at: Mapping[str, int], order: DateOrder | None, *, series: bool) -> Parts:
    """Year, month and day, and whatever else a date column has. A part that is not there is NaN."""
    if "date" in at:
        return read_parts(table, table.text(at["date"]), order)
    parts: Parts = defaultdict(lambda: np.full(len(table), np.nan))
    if "year" not in at or not (series or "day_of_year" in at or at.keys() >= {"month", "day"}):
        return parts
    year = table.floats(at["year"])
    if np.isfinite(year).any() and not ((year < 0) | (year >= 100)).any():
        if order is None:
            cause = "the years have two digits."
            advice = "Pass --date-order ymd, which puts them in the last hundred."
            raise table.error(int(table.lines[0]), advised(cause, advice))
        parts["short"], year = year, recent_year(year)
    for name in ("month", "day"):
        by_day_of_year = "day_of_year" in at and not at.keys() >= {"month", "day"}
        parts[name] = np.ones(len(table)) if by_day_of_year else _part(table, at, name, year)
    whole = np.floor(year)
    if (year > whole).sum() > 0.4 * len(year):  # decimal years, whose last hours may be rounded up
        whole -= (parts["month"] == 12) & (year < whole + 0.01)
    parts["year"] = whole
    return parts


def _with_clock(table: Table, at: Mapping[str, int], parts: Parts, order: DateOrder | None) -> Parts:
    """Adds the time of day. Some exports hold the date in its column too, on some rows or on all."""
    if "time" in at:
        written = read_parts(table, _clock_text(table, at), order, clocks=len(at) > 1)
        dated = ~np.isnan(written["year"])
        for name in (*TIME_PARTS[:3], "short"):
            parts[name] = np.where(dated, written[name], parts[name])
        parts.update({name: written[name] for name in (*TIME_PARTS[3:], "offset", "clock")})
        parts.update({name: written[name] for name in ("zone", "blank") if name in written})
        unknown = table.blank(at["time"]) & (parts["year"] < _HISTORIC)
        parts["hour"][(written["clock"] == 0) & ~dated & ~unknown] = np.nan
        seconds = _part(table, at, "second", parts["year"])
        parts["second"] = np.where(dated | (parts["second"] > 0), parts["second"], seconds)
    elif "hour" in at or "date" not in at:
        parts.update({name: _part(table, at, name, parts["year"]) for name in TIME_PARTS[3:]})
        parts["clock"] = np.isfinite(parts["hour"]) * float("hour" in at)
    for name in at.keys() & set(TIME_PARTS[3:]):
        if (blank := np.isnan(parts[name])).any() and (blank := blank & table.blank(at[name])).any():
            parts[name], parts["blank"] = np.where(blank, 0, parts[name]), np.where(blank, 1, parts["blank"])
    if "millisecond" in at and "second" in at:
        parts["second"] = (
            parts["second"]
            + np.nan_to_num(table.bounded(at["millisecond"], "millisecond", 1000, optional=True)) / 1000
        )
    return parts


def _part(table: Table, at: Mapping[str, int], name: str, year: Floats) -> Floats:
    """A part with no column is 0, and so is one that a historic row leaves blank."""
    if name not in at:
        return np.zeros(len(table))
    values = table.floats(at[name])
    if name == "month" and np.isnan(values).any():
        spelt = pc.binary_join_element_wise("1", table.text(at[name]), "2000", " ")
        values = np.where(np.isnan(values), split_times(spelt)["month"], values)
    return (
        np.where((year < _HISTORIC) & table.blank(at[name]), 0, values) if np.isnan(values).any() else values
    )


def _clock_text(table: Table, at: Mapping[str, int]) -> pa.Array:
    """Puts back the zeros that a spreadsheet takes from the front of 054623, or of 0546 beside seconds."""
    text = table.text(at["time"])
    sample = list(filter(None, text[:1000].to_pylist()))
    if len(at) > 1 and pc.any(pc.starts_with(text, ":")).as_py():
        text = pc.replace_substring_regex(text, "^:[: .]*$", "0:")
    packed = len(at) > 1 and all(map(str.isdecimal, sample)) and max(map(len, sample), default=0) == 4
    if packed or "second" in at or parse_header(table.names[at["time"]]).key in HOUR_AND_MINUTE.split():
        text = pc.replace_substring_regex(text, r"^(\d\d?)[. ](\d\d)$|^(\d\d?) (\d)$", r"\1\3:\2\4")
        return pc.if_else(pc.match_substring_regex(text, r"^\d{1,3}$"), pc.utf8_lpad(text, 4, "0"), text)
    if not any(re.fullmatch(r"\d{5,6}([.,]\d*)?", value) for value in sample):
        return text
    padded = pc.replace_substring_regex(text, r"^(\d{1,5}([.,]\d*)?)$", r"00000\1")
    return pc.replace_substring_regex(padded, r"^0+(\d{6}([.,]\d*)?)$", r"\1")


def _order_in_header(header: str) -> DateOrder | None:
    return next(
        (order for pattern, order in _ORDERS.items() if re.search(rf"\b{pattern}", header.lower())), None
    )


def _note_liberties(parts: Parts, vague: np.ndarray, good: np.ndarray, notes: list[str]) -> None:
    overflowing = (parts["second"] >= 60) | (parts["minute"] >= 60) | (parts["hour"] >= 24)
    for rows, what in (
        (vague, "lack a month or a day, and are put on the first"),
        (~np.isnan(parts["short"]), "have a year of two digits, which is put in the last hundred"),
        (~np.isnan(parts["blank"]), "have a blank hour, minute or second, which is read as 0"),
        (overflowing, "have 60 or more seconds or minutes, or the hour 24, which roll over"),
        (parts["year"] < 1, "lie before the year 1; they are numbered as in ISO 8601, where 0 is 1 BC"),
    ):
        if count := int((rows & good).sum()):
            notes.append(f"{count:,} of the times {what}")
