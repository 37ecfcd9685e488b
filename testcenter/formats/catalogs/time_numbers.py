"""Times that are written as one number."""

import re
from functools import cache
from importlib.resources import files

import numpy as np

from testcenter.core.arrays import Floats, Times
from testcenter.core.times import now, to_numpy
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.vocabulary import SECONDS

_DAY = 86_400e6
# What to call each unit, the instant that it counts from, and its length in microseconds.
UNITS = {
    "decimal_year": ("decimal years", "", 0.0),
    "epoch_s": ("seconds since 1970", "1970-01-01", 1e6),
    "epoch_ms": ("milliseconds since 1970", "1970-01-01", 1e3),
    "epoch_us": ("microseconds since 1970", "1970-01-01", 1.0),
    "epoch_ns": ("nanoseconds since 1970", "1970-01-01", 1e-3),
    "gps_s": ("GPS seconds since 6 January 1980", "1980-01-06", 1e6),
    "j2000_s": ("GPS seconds since noon on 1 January 2000", "2000-01-01T12", 1e6),
    "excel_days": ("Excel's day numbers", "1899-12-30", _DAY),
    "mjd": ("modified Julian days", "1858-11-17", _DAY),
    "datenum": ("MATLAB's day numbers", "-0001-12-31", _DAY),
}
DAY_NUMBERS = ("excel_days", "mjd", "datenum")
IN_UTC = ("epoch_s", "epoch_ms", "epoch_us", "epoch_ns", "gps_s", "j2000_s")  # the others may be local
_STATED = {
    "ms": "epoch_ms",
    "millis": "epoch_ms",
    "milliseconds": "epoch_ms",
    "us": "epoch_us",
    "ns": "epoch_ns",
}
# For each unit, the sizes that are a time from 1973 to 2100, or as far before 1970.
_SIZES = {"epoch_s": 1.0, "epoch_ms": 1e3, "epoch_us": 1e6, "epoch_ns": 1e9}
_OTHER_ORIGIN = re.compile(
    r"gps|gnss|j2000|j2k|(?<![a-z])(tai|doy)(?![a-z])|since(?!.*1970)|elapsed|week|day.?of.?year|year.?day"
)


def unit_of(name: str, values: Floats, *, cautious: bool = False) -> str | None:
    """From the column's header, or from the size of its numbers. None where they could count from anywhere.

    Seconds may count from 1970, or like GPS time from 1980 or 2000. A `cautious` reading takes them for the
    first only if the header says so, or if the others would reach into the future.
    """
    header = parse_header(name)
    words = {header.key, *header.remarks}
    values = values[np.isfinite(values)]
    if not len(values) or names_other_origin(name):
        return None
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    may_be_dates = could_be_months(values) or (cautious and could_be_days(values))
    if any("year" in word or word == "decyr" for word in words):
        is_stated = "dec" in header.key or "frac" in header.key
        in_doubt = may_be_dates or (cautious and not 1000 <= low <= high <= 2200)
        return None if in_doubt and not is_stated else "decimal_year"
    for word in words & {"mjd", "datenum"}:
        return word
    from_1970 = counts_from_1970(name)
    stated = next((unit for word, unit in _STATED.items() if word in words), None)
    stated = stated or ("epoch_s" if words & {"s", *SECONDS} else None)
    if stated and from_1970:
        return stated
    if 1000 <= low <= high <= 2100 and not from_1970 and not stated:
        return None if may_be_dates else "decimal_year"
    size = max(abs(low), abs(high))
    for unit, scale in _SIZES.items():
        begins_at_zero = 0 <= values.min() < size / 1000  # as the time since a first event does
        if (
            1e8 <= size / scale <= (3e10 if low < 0 else 4.1e9)
            and stated in (None, unit)
            and (from_1970 or not begins_at_zero)
        ):
            may_be_gps = unit == "epoch_s" and to_times(np.array([high]), "gps_s")[0] < to_numpy(now())
            return None if cautious and may_be_gps and not from_1970 else unit
    return "epoch_s" if from_1970 and 1e6 < size < 1e8 else None


def names_other_origin(name: str) -> bool:
    """Whether a column's header speaks of another origin than 1970, or of another count than years."""
    return bool(_OTHER_ORIGIN.search(name.lower()))


def counts_from_1970(name: str) -> bool:
    """Whether a column's header says so."""
    return bool(re.search("epoch|unix|posix|timestamp|1970", name.lower()))


def could_be_months(values: Floats) -> bool:
    """Whether every number reads like 2011.03 for March, with 01 to 12 after the point."""
    return _count_after_the_point(values, 2, 12)


def could_be_days(values: Floats) -> bool:
    """Whether every number reads like 2011.070 for the year's 70th day."""
    return _count_after_the_point(values, 3, 366)


def _count_after_the_point(values: Floats, digits: int, most: int) -> bool:
    after = values % 1 * 10**digits
    count = np.rint(after)
    return bool(((np.abs(after - count) < 1e-6) & (count >= 1) & (count <= most)).all())


def to_times(values: Floats, unit: str) -> Times:
    """NaT beyond the year 9999. A decimal year is a share of that year's own length."""
    _, origin, length = UNITS[unit]
    valid = np.abs(values) < (9999 if unit == "decimal_year" else 2.5e17 / length)
    values = np.where(valid, values, 0)
    whole = np.floor(values)
    if unit == "decimal_year":
        years = (whole - 1970).astype(np.int64).astype("datetime64[Y]")
        start = years.astype("datetime64[us]")
        rest = (values - whole) * ((years + 1) - start).astype(np.float64)
    else:
        start, rest = np.array([origin], "datetime64[us]"), values * length
    # A double holds a year or a day number to some microseconds only.
    rest = np.rint(rest) if unit in IN_UTC else np.round(rest, -3)
    time = start + rest.astype("timedelta64[us]")
    if unit in ("gps_s", "j2000_s"):
        time = time - np.searchsorted(_gps_leaps(), time, side="right").astype("timedelta64[s]")
    return np.where(valid, time, np.datetime64("NaT"))


@cache
def _gps_leaps() -> Times:
    """The moments, on the GPS clock, at which it got another second ahead of UTC."""
    table = files("tzdata").joinpath("zoneinfo/leapseconds").read_text("utf-8")
    eves = re.findall(r"^Leap\s+(\d+)\s+(Jun|Dec)", table, re.MULTILINE)
    months = np.array([f"{year}-{'06' if month == 'Jun' else '12'}" for year, month in eves], "datetime64[M]")
    leaps = (months[months >= np.datetime64("1980")] + 1).astype("datetime64[us]")
    return leaps + np.arange(1, len(leaps) + 1).astype("timedelta64[s]")
