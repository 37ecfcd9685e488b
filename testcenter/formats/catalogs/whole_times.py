"""Times that need not be put together from parts: timestamps, ISO text and numbers."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.errors import quote
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.time_numbers import UNITS, to_times, unit_of
from testcenter.formats.tables.table import Table
from testcenter.formats.times.timestamps import Stamps, iso_stamps

_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_PACKED = re.compile(r"(1\d|20)\d\d(0\d|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-6]\d([.,]\d*)?)?)?")


def whole_times(table: Table, at: Mapping[str, int], unit: str | None, notes: list[str]) -> Stamps | None:
    """`at` holds the columns of the time alone, and `unit` is the format's own for numbers."""
    for named in UNITS.keys() & at.keys():
        return _counted(table, at[named], named, notes)
    alone = len(at) == 1
    if not alone and "time" not in at:
        return None
    stamps = _in_one_column(table, at.get("time", next(iter(at.values()))), unit, notes, alone=alone)
    if stamps is None and at.keys() == {"date", "time"}:
        return _iso_in_two_columns(table.text(at["date"]), table.text(at["time"]))
    return stamps


def _in_one_column(
    table: Table, column: int, unit: str | None, notes: list[str], *, alone: bool
) -> Stamps | None:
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
    if header.field == "year" and all(value.lstrip("-").isdecimal() for value in numbers):
        raise table.error(
            line, "found a year but no month and day. Name them, or pass --columns decimal_year=HEADER."
        )
    if (
        unit
        and (np.abs(table.floats(column)) < 1e6).all()
        and (header.key != "time" or "." in "".join(numbers))
    ):
        unit = None  # a spreadsheet has put its day numbers in place of the format's own times
    unit = unit or ("decimal_year" if header.field == "year" else unit_of(header, table.floats(column)))
    if unit is None:
        raise table.error(
            line,
            f"the time {quote(numbers[0])} is a number, and what it counts cannot be told. Pass --columns "
            f"UNIT={column + 1}, where UNIT is one of {', '.join(UNITS)}.",
        )
    return _counted(table, column, unit, notes)


def _iso_in_two_columns(date: pa.Array, clock: pa.Array) -> Stamps | None:
    """The fast way for 2011/03/11 beside 05:46:23."""
    spelling = re.fullmatch(r"\d{4}([-/.])\d\d\1\d\d", str(date[0])) if len(date) else None
    if spelling is None or pc.min(pc.binary_length(clock)).as_py() < len("05:46"):
        return None
    return iso_stamps(pc.binary_join_element_wise(pc.replace_substring(date, spelling[1], "-"), clock, "T"))


def _counted(table: Table, column: int, unit: str, notes: list[str]) -> Stamps:
    time = to_times(table.numbers(column, "time"), unit)
    table.reject(
        np.isnat(time), lambda row: f"the time {table.cell(column, row)} is too large for {UNITS[unit][0]}."
    )
    notes.append(f"times are read as {UNITS[unit][0]}")
    return Stamps(time, np.full(len(time), unit.startswith("epoch")))
