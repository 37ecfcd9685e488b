"""Times that need not be put together from parts: timestamps, ISO text and numbers."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from testcenter.core.errors import quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.reading import Convention
from testcenter.formats.catalogs.time_numbers import (
    DAY_NUMBERS,
    IN_UTC,
    UNITS,
    could_be_months,
    counts_from_1970,
    to_times,
    unit_of,
)
from testcenter.formats.errors import advised
from testcenter.formats.tables.table import Table
from testcenter.formats.times.timestamps import A_DAY, INSTANT, Stamps, iso_stamps

_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_MONTH_AND_DAY = r"(0\d|1[0-2])[0-3]\d"
_PACKED = re.compile(
    rf"(1\d|20)\d\d{_MONTH_AND_DAY}([0-2]\d[0-5]\d([0-6]\d([.,]\d*|\d{{3}})?)?)?"
    rf"|(19|20)\d\d{_MONTH_AND_DAY}[0-2]\d"  # as seconds since 1970, these would lie after 2030
)
_PACKED_WITH_SHORT_YEAR = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-6]\d)?")


def whole_times(
    table: Table, at: Mapping[str, int], convention: Convention, notes: list[str]
) -> Stamps | None:
    """`at` holds the columns of the time alone."""
    for named in UNITS.keys() & at.keys():
        return _counted(table, at[named], named, notes)
    alone = len(at) == 1
    if not alone and "time" not in at:
        return None
    column = at.get("time", next(iter(at.values())))
    if convention.series and at.keys() == {"year"} and not (table.floats(column) % 1 > 0).any():
        return None
    return _in_one_column(table, column, convention, notes, alone=alone)


def is_packed_date(number: str) -> bool:
    """Whether the digits can be read as a date and a time, like 202103011200 or 2103011200."""
    return bool(_PACKED.fullmatch(number) or _PACKED_WITH_SHORT_YEAR.fullmatch(number))


def _in_one_column(
    table: Table, column: int, convention: Convention, notes: list[str], *, alone: bool
) -> Stamps | None:
    unit = convention.time_unit
    values = table.columns[column]
    if pa.types.is_timestamp(values.type) and values.null_count == 0:
        time = values.cast(pa.timestamp("us", values.type.tz), safe=False).to_numpy(zero_copy_only=False)
        return Stamps(time, np.full(len(time), values.type.tz is not None))
    text = table.text(column)
    sample = list(filter(None, text.take(np.arange(0, len(text), 1 + len(text) // 200)).to_pylist()))
    numbers = [value for value in sample if _NUMBER.fullmatch(value)]
    packed = sum(bool(_PACKED.fullmatch(value)) for value in numbers)  # as in 20110311054623
    if 2 * len(numbers) <= len(sample) or packed > 0.9 * len(numbers):
        return iso_stamps(text) if alone or all(len(value) > 10 for value in sample) else None
    header, line = parse_header(table.names[column]), int(table.lines[0])
    digits = max(len(re.split("[.,]", value)[0]) for value in numbers)
    if not alone and digits <= 6 and header.key not in ("decimalyear", "decyear"):
        return None  # a time of day, such as 054623
    if convention.series and digits == 4 and not (table.floats(column) % 1 > 0).any():
        cause = f"{quote(table.names[column])} may hold whole years."
        advice = f"If so, pass {convention.option} year={column + 1}."
        raise table.error(line, advised(cause, advice))
    if header.field == "year" and all(value.lstrip("-").isdecimal() for value in numbers):
        cause = "found a year but no month and day."
        advice = f"Name them, or pass {convention.option} decimal_year=HEADER."
        raise table.error(line, advised(cause, advice))
    if (
        unit
        and (np.abs(table.floats(column)) < 1e6).all()
        and (header.key != "time" or "." in "".join(numbers))
    ):
        unit = None  # a spreadsheet has put its day numbers in place of the format's own times
    # As in 2103011200. Seconds since 1970 look like this in under one row in a hundred.
    short_years = len(set(numbers)) > 2 and all(map(_PACKED_WITH_SHORT_YEAR.fullmatch, numbers))
    if unit is None and short_years and not counts_from_1970(table.names[column]):
        epoch = "epoch_s" if digits == 10 else "epoch_ms"
        cause = (
            f"the time {quote(numbers[0])} may be a date with a year of two digits. If so, write the years "
            "in full."
        )
        advice = f"If it counts from 1970, pass {convention.option} {epoch}={column + 1}."
        raise table.error(line, advised(cause, advice))
    is_year = header.field == "year" and not convention.series
    if unit is None and is_year and not could_be_months(table.floats(column)):
        unit = "decimal_year"
    unit = unit or unit_of(table.names[column], table.floats(column), cautious=convention.series)
    if unit is None:
        units = [*UNITS, "month"] if convention.series else list(UNITS)
        otherwise = {
            4: " If it is a year and a day of the year, put those in two columns, year and doy.",
            6: " If it is a date like 110309, pass --date-order.",
        }
        cause = f"the time {quote(numbers[0])} is a number, and what it counts cannot be told."
        advice = (
            f"Pass {convention.option} UNIT={column + 1}, where UNIT is one of "
            f"{', '.join(units)}.{otherwise.get(digits, '')}"
        )
        raise table.error(line, advised(cause, advice))
    return _counted(table, column, unit, notes)


def _counted(table: Table, column: int, unit: str, notes: list[str]) -> Stamps:
    numbers = table.numbers(column, "time")
    time = to_times(numbers, unit)
    table.reject(
        np.isnat(time), lambda row: f"the time {table.cell(column, row)} is too large for {UNITS[unit][0]}."
    )
    notes.append(f"times are read as {UNITS[unit][0]}")
    are_days = unit in DAY_NUMBERS and not (numbers % 1 > 0).any()
    return Stamps(time, np.full(len(time), unit in IN_UTC), precision=A_DAY if are_days else INSTANT)
