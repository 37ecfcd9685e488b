"""The columns of long tables. Tables that share a column share the work of writing it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.formats.text.csv_text import iso_times, text_columns


class Column(NamedTuple):
    """`values` are for JSON and for pages, with times as text. `cells` are their text in a CSV file."""

    values: list[Any]
    cells: pa.Array


def columns_of(arrays: Mapping[str, np.ndarray]) -> dict[str, Column]:
    return {name: _column(values) for name, values in arrays.items()}


def _column(values: np.ndarray) -> Column:
    if values.dtype.kind == "M":
        times = pc.replace_substring(iso_times(values), ".000000Z", "Z")
        return Column(times.to_pylist(), times)
    array = pa.array(values, from_pandas=True)  # so that NaN becomes an empty cell
    if array.type == pa.string():
        (array,) = text_columns(pa.table({"text": array}), for_people=True).values()
    return Column(values.tolist(), array.cast(pa.large_string()))
