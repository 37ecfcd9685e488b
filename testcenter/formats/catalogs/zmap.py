"""ZMAP: no header, and the columns longitude, latitude, year, month, day, magnitude, depth, hour and minute.

Seconds and further columns may follow. The year may be a decimal one.
"""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa

from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.catalogs.table_bounds import find_header, from_first_row, without_trailer
from testcenter.formats.catalogs.time_numbers import to_times
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import (
    DELIMITERS,
    Layout,
    is_comment,
    leading_lines,
    read_table,
    split_line,
)
from testcenter.formats.tables.table import Table

_RANGES = {
    "longitude": (-180, 360),
    "latitude": (-90, 90),
    "year": (400, 2200),
    "month": (1, 12),
    "day": (1, 31),
    "magnitude": (-5, 10),
    "depth": (-15, 800),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 62),
}
_WHOLE = ("month", "day", "hour", "minute")
_CONVENTION = Convention("ZMAP", standard=True, loose_clock=True)


def read(source: Source, options: ReadOptions) -> Reading | None:
    if (layout := _layout(source)) is None or find_header(source, Columns(options.columns)) is not None:
        return None
    layout, passed_over = without_trailer(source, from_first_row(source, layout))
    table = read_table(source, layout)
    _refine_seconds(table)
    return read_events(
        table, replace(_CONVENTION, title=source.head[: layout.offset], notes=passed_over), options
    )


def _layout(source: Source) -> Layout | None:
    """Nearly all of the first rows must fit, in the range of every column."""
    lines = [
        numbered
        for numbered in leading_lines(source)
        if numbered[1].strip(",;| \t") and not is_comment(numbered[1])
    ]
    for first, (number, line, start, _) in enumerate(lines[:20]):
        for delimiter in DELIMITERS:
            if _fits(values := _numbers(line, delimiter)):
                misfits = sum(not _fits(_numbers(line, delimiter)) for _, line, _, _ in lines[first:])
                if misfits > max(len(lines) / 10, len(lines) > 2):
                    return None
                return Layout((*_RANGES, *[""] * len(values))[: len(values)], delimiter, number, start)
    return None


def _numbers(line: str, delimiter: str) -> list[float]:
    try:
        return [float(value.replace(",", ".") or "nan") for value in split_line(line, delimiter)]
    except ValueError:
        return []


def _fits(row: list[float]) -> bool:
    return len(row) >= 9 and all(
        (low <= value <= high and (name not in _WHOLE or value.is_integer()))
        or (math.isnan(value) and name in ("magnitude", "depth"))
        for (name, (low, high)), value in zip(_RANGES.items(), row, strict=False)
    )


def _refine_seconds(table: Table) -> None:
    """ObsPy writes whole seconds, but a decimal year that is long enough to hold their fraction."""
    if len(table.names) > 9 and len(table.cell(2, 0)) > 17:
        table.find_decimal_mark([0, 1, 2])
        exact = to_times(table.floats(2), "decimal_year").view(np.int64) % 60_000_000 / 1e6
        second = table.floats(9)
        table.columns = [
            *table.columns[:9],
            pa.array(np.where(np.floor(exact) == second, exact, second)),
            *table.columns[10:],
        ]
