"""Times as people write them, read into UTC. Where a guess could be silently wrong, reading stops."""

import calendar
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Ints, Mask, Times
from testcenter.core.errors import InputError, quote
from testcenter.core.times import now
from testcenter.formats.errors import advised, refusing
from testcenter.formats.tables.table import Table, cast_or_none
from testcenter.formats.times.time_spellings import ZONE_HOURS, split_times

DateOrder = Literal["dmy", "mdy", "ymd"]
TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
INSTANT, A_DAY, A_MONTH, A_YEAR = range(4)  # what a time as written stands for
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2}?)(?::?(\d\d))?", re.IGNORECASE)


@dataclass(frozen=True)
class Stamps:
    """Times with their written offsets taken off, which of them had one, and whether any was not UTC's.

    `abbreviations` are those that may mean several offsets, such as IST, each with the rows that have it.
    `precision` says what each time stands for: a date with no clock is the whole day that begins at `time`.
    """

    time: Times
    zoned: Mask
    shifted: bool = False
    abbreviations: Mapping[str, Mask] = field(default_factory=dict)
    precision: Ints | int = INSTANT

    @classmethod
    def of_parts(cls, time: Times, parts: Mapping[str, Floats], precision: Ints | int = INSTANT) -> "Stamps":
        minutes, codes = parts["offset"], parts.get("zone", np.zeros(0))
        named = {np.base_repr(int(code), 36): codes == code for code in np.unique(codes[~np.isnan(codes)])}
        zoned = ~np.isnan(minutes)
        if shifted := bool(minutes[zoned].any()):
            time = time - np.where(zoned, minutes, 0).astype("timedelta64[m]")
        return cls(time, zoned, shifted, named, precision)


def parse_timezone(name: str) -> tzinfo:
    """An IANA name such as Asia/Shanghai, or an offset such as +08:00."""
    if (hours := ZONE_HOURS.get(name.strip().lower())) is not None and name.upper() not in ("CET", "EET"):
        return timezone(timedelta(hours=hours))
    match = _OFFSET.fullmatch(name.strip())
    if match and int(match[2]) <= 14 and int(match[3] or 0) <= 59:
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    cause = f"unknown time zone {quote(name)}. Give a name like Asia/Shanghai or an offset like +08:00."
    with refusing((ZoneInfoNotFoundError, ValueError, OSError), cause):
        return ZoneInfo(name)


def parse_stamps(table: Table, text: pa.Array) -> Stamps:
    """Reads one value a row, and rejects the rows that hold no time."""
    if (stamps := iso_stamps(text)) is None:
        parts = read_parts(table, text, None)
        stamps = Stamps.of_parts(from_parts([parts[name] for name in TIME_PARTS]), parts)
        table.reject(np.isnat(stamps.time), lambda row: not_a_time(text[row].as_py()))
        table.reject(
            ~np.isnan(parts["zone"]),
            lambda row: f"the zone of {quote(text[row])} cannot be told. Write an offset, like +05:30.",
        )
    return stamps


def iso_stamps(text: pa.Array) -> Stamps | None:
    """The fast way. None unless every value is an ISO time, and all or none have a zone."""
    for zone in ("UTC", None):
        if (time := cast_or_none(text, pa.timestamp("us", zone))) is not None:
            has_clock = pc.binary_length(text).to_numpy() > len("2011-03-11")
            return Stamps(
                time.to_numpy(zero_copy_only=False),
                np.full(len(time), zone is not None),
                precision=INSTANT if has_clock.all() else np.where(has_clock, INSTANT, A_DAY),
            )
    return None


def not_a_time(value: str) -> str:
    if not value:
        return "the time is missing."
    return f"{quote(value)} is not a time. Write it like 2011-03-11T05:46:23Z."


def read_parts(
    table: Table, text: pa.Array, order: DateOrder | None, *, clocks: bool = False
) -> dict[str, Floats]:
    """Year to second, and the `offset` in minutes. What a value lacks is NaN, but midnight for a date alone.

    `clock` is 1 where a time of day is written. A month alone, like 2011-03, has the day 0.
    """
    parts = split_times(text, clocks=clocks)
    for row in np.flatnonzero(~np.isnan(parts["short"]))[:1] if "short" in parts and not order else ():
        cause = f"the year of {quote(text[row])} has two digits."
        advice = "Pass --date-order dmy, mdy or ymd, which puts such years in the last hundred."
        raise table.error(int(table.lines[row]), advised(cause, advice))
    if order == "ymd" and "short" in parts:  # with the month's name, as in 11MAR09
        named = ~np.isnan(parts["short"] + parts["day"])
        both = np.array([parts["day"], parts["short"]])
        parts["day"], parts["short"] = np.where(named, both[::-1], both)
    if "first" in parts:
        first, other, short = parts["first"], parts["other"], parts["short"]
        unsettled = ~np.isnan(first)
        match order or _find_order(table, text, first, other):
            case "dmy":
                day, month = first, other
            case "mdy":
                day, month = other, first
            case "ymd":
                day, month = short, other
                parts["short"] = np.where(unsettled & ~np.isnan(short), first, short)
        parts["day"], parts["month"] = np.where(unsettled, [day, month], [parts["day"], parts["month"]])
    if "short" in parts:
        parts["year"] = np.where(np.isnan(parts["short"]), parts["year"], recent_year(parts["short"]))
    parts["clock"] = 1.0 - np.isnan(parts["hour"])
    for name in TIME_PARTS[3:]:
        parts[name] = np.fmax(parts[name], 0) if name in parts else np.zeros(len(text))
    return parts


def recent_year(two_digits: Floats) -> Floats:
    this_year = now().year
    return this_year - (this_year - two_digits) % 100


def from_parts(parts: Sequence[Floats], *, loose: Mask | bool = False) -> Times:
    """From year, month, day, hour, minute and second; NaT for what no calendar has.

    Seconds of 60 or 61, and the hour 24, roll over. In `loose` rows so do the minute 60 and seconds below
    100, and the 29th of February in the years in which only the Julian calendar has it.
    """
    year, month, day, hour, minute, second = parts
    valid = (np.abs(year) <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute <= np.where(loose, 60, 59))
    valid &= (second >= 0) & (second < np.where(loose, 100, 62))
    for whole in parts[:5]:
        valid &= whole == np.floor(whole)
    if not valid.all():
        year, month, day, hour, minute, second = (np.where(valid, part, 1) for part in parts)
    months = (12 * year + month - (12 * 1970 + 1)).astype(np.int64)
    first, following = ((months + step).astype("datetime64[M]").astype("datetime64[D]") for step in (0, 1))
    days = first.view(np.int64) + (day.astype(np.int64) - 1)
    is_julian_leap_day = loose & (day == 29) & (year % 100 == 0)
    valid &= (days < following.view(np.int64)) | is_julian_leap_day
    microseconds = np.rint((hour * 3600 + minute * 60 + second) * 1e6).astype(np.int64)
    time = (days * 86_400_000_000 + microseconds).view("datetime64[us]")
    time[~valid] = np.datetime64("NaT")
    return time


def to_utc(table: Table, stamps: Stamps, zone: tzinfo) -> Times:
    """Takes the times that had no offset as local to `zone`."""
    if stamps.zoned.all():
        return stamps.time
    stamps = _by_abbreviation(table, stamps, zone)
    if (offset := zone.utcoffset(None)) is not None:
        return np.where(stamps.zoned, stamps.time, stamps.time - np.timedelta64(offset))
    import pandas as pd

    # Zone rules begin in the 19th century, and pandas does not apply them far before that.
    ancient = np.minimum(stamps.time - np.datetime64("1700-01-01"), np.timedelta64(0, "us"))
    local = pd.DatetimeIndex(stamps.time - ancient).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    time = np.where(stamps.zoned, stamps.time, local.tz_convert(None).to_numpy("datetime64[us]") + ancient)
    table.reject(
        np.isnat(time) & ~np.isnat(stamps.time),
        lambda row: advised(
            f"the clocks of {zone} skipped or repeated {stamps.time[row].astype('datetime64[s]')}.",
            "Write its offset, or pass a fixed one as --timezone.",
        ),
    )
    return time


def _by_abbreviation(table: Table, stamps: Stamps, zone: tzinfo) -> Stamps:
    """Applies the abbreviations that `zone` knows, as New York knows EST and EDT. Raises if a mix remains."""
    time, zoned, unknown = stamps.time, stamps.zoned, []
    for name, rows in stamps.abbreviations.items():
        years = np.unique(time[rows & ~np.isnat(time)].astype("datetime64[Y]")).astype(int) + 1970
        seasons = (datetime(year, month, 1, tzinfo=zone) for year in years[years > 1] for month in (1, 7))
        offsets = {when.utcoffset() for when in seasons if when.tzname() == name}
        if len(offsets) == 1:
            time, zoned = np.where(rows, time - np.timedelta64(offsets.pop()), time), zoned | rows
        else:
            unknown.append(name)
    if unknown and len(stamps.abbreviations) > 1:
        cause = (
            f"the times are in {' and '.join(list(stamps.abbreviations)[:5])}, but the zone {zone} has no "
            f"{unknown[0]}."
        )
        advice = "Pass --timezone with a zone that has them all, like America/New_York."
        raise InputError(advised(cause, advice), table.source)
    return Stamps(time, zoned, stamps.shifted)


def _find_order(table: Table, text: pa.Array, first: Floats, other: Floats) -> DateOrder:
    day_first = np.flatnonzero((other <= 12) & (first > 12) & (first <= 31))[:1].tolist()
    month_first = np.flatnonzero((first <= 12) & (other > 12) & (other <= 31))[:1].tolist()
    if day_first and month_first:
        early, late = sorted(day_first + month_first)
        cause = (
            f"{quote(text[late])} and {quote(text[early])} (line {table.lines[early]}) put day and month in "
            "opposite orders."
        )
        advice = "Mend the file, or name the right one with --date-order."
        raise table.error(int(table.lines[late]), advised(cause, advice))
    if not day_first and not month_first:
        for row in np.flatnonzero(
            (first != other) & (np.minimum(first, other) >= 1) & (np.maximum(first, other) <= 12)
        )[:1]:
            one, two = int(first[row]), int(other[row])
            cause = (
                f"{quote(text[row])} could be {one} {calendar.month_name[two]} or {two} "
                f"{calendar.month_name[one]}, and no other row decides it."
            )
            advice = "Pass --date-order dmy or mdy."
            raise table.error(int(table.lines[row]), advised(cause, advice))
    return "dmy" if day_first else "mdy"
