"""Writing CSV: for people, whose spreadsheets must not run it, and for models, byte for byte."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints, Times
from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.times import iso

# A spreadsheet takes a cell that starts with one of these for a formula. A leading ' keeps it text.
FORMULA_PATTERN = r"[=+\-@\t\r]"


def rows_text(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow([_cell(name) for name in names])
    writer.writerows([_cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if value is None or type(value) is int or (type(value) is float and value == value):  # the usual, quickly
        return value
    if isinstance(value, str):
        return f"'{value}" if re.match(FORMULA_PATTERN, value) else value
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, list | dict):
        return json.dumps(value, default=str)
    return "" if isinstance(value, float) and math.isnan(value) else value


def render_columns(columns: Mapping[str, Any], delimiter: str = ",") -> tuple[bytes, Ints]:
    """The header and the rows, and the byte at which the header and each row end.

    Numbers are written in the shortest form that reads back exactly. Text is written as it is.
    """
    texts = [
        (column if isinstance(column, pa.Array) else pa.array(column, from_pandas=True))
        .cast(pa.large_string())
        .fill_null("")
        for column in columns.values()
    ]
    separator, newline, nothing = (pa.scalar(text, pa.large_string()) for text in (delimiter, "\n", ""))
    rows = pc.binary_join_element_wise(pc.binary_join_element_wise(*texts, separator), nothing, newline)
    header = (delimiter.join(columns) + "\n").encode()
    if not len(rows):
        return header, np.array([len(header)])
    ends = np.frombuffer(rows.buffers()[1], dtype=np.int64, count=len(rows) + 1)
    return header + rows.buffers()[2][: ends[-1]].to_pybytes(), ends + len(header)


def quoted(texts: Any) -> pa.Array:
    """Text, in quotes where CSV needs them."""
    array = texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string())
    in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(array, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(array, r'[",\r\n]'), in_quotes, array)


def text_columns(table: pa.Table, *, for_people: bool) -> dict[str, pa.Array]:
    """The columns and their names, with text made safe for CSV and, `for_people`, for spreadsheets."""

    def safe(values: pa.Array) -> pa.Array:
        if values.type != pa.string():
            return values
        return quoted(
            pc.replace_substring_regex(values, f"^({FORMULA_PATTERN})", r"'\1") if for_people else values
        )

    names = safe(pa.array(table.column_names, pa.string())).to_pylist()
    return {name: safe(column.combine_chunks()) for name, column in zip(names, table.columns, strict=True)}


def iso_times(time: Times) -> pa.Array:
    """Like 2011-03-11T05:46:23.000000Z."""
    stamps = pc.replace_substring(pa.array(time).cast(pa.string()), " ", "T")
    return pc.binary_join_element_wise(stamps, "Z", "")


def render_catalog(catalog: Catalog, *, for_people: bool, extra: bool = False) -> tuple[bytes, Ints]:
    """The columns of `catalog read`, as `render_columns` returns them."""
    columns: dict[str, Any] = {name: getattr(catalog, name) for name in COLUMNS}
    columns["time"] = iso_times(catalog.time)
    columns |= text_columns(
        pa.table({"event_id": pa.array(catalog.event_id, pa.string())}), for_people=for_people
    )
    if extra and catalog.extra is not None:
        columns |= text_columns(catalog.extra, for_people=for_people)
    return render_columns(columns)
