"""Tables with a time column: read once into time order, so that the past is always a prefix."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints, Times
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.packing import pack, unpack
from testcenter.core.times import to_numpy
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.time_numbers import to_times, unit_of
from testcenter.formats.files import MAX_BYTES, Source
from testcenter.formats.tables.delimited import find_layout, leading_lines, read_table
from testcenter.formats.tables.parquet import read_parquet
from testcenter.formats.tables.table import Table, as_mask
from testcenter.formats.text.csv_text import quoted, render_columns
from testcenter.formats.times.timestamps import parse_stamps

# Anything that a person would read as one number: with thousands marks, in brackets, or in other digits.
_NUMERAL = r"^[(+\-\x{2212}]?[.,]?\p{Nd}[\p{Nd}.,'\p{Zs}]*([eE][+-]?\d+)?[)\-]?$"


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """`ends` holds the byte of `csv` at which the header and each row end."""

    csv: bytes
    time: Times
    ends: Ints

    def before(self, when: datetime) -> memoryview | None:
        """None if no row is that early: even a header would tell of a station that is still to come."""
        count = int(np.searchsorted(self.time, to_numpy(when)))
        return memoryview(self.csv)[: self.ends[count]] if count else None

    def to_bytes(self) -> bytes:
        time, ends = self.time.astype("<M8[us]").tobytes(), self.ends.astype("<i8").tobytes()
        return pack({"csv": self.csv, "time": time, "ends": ends})

    @classmethod
    def from_bytes(cls, packed: bytes) -> "TimeSeries":
        parts = unpack(packed)[0]
        return cls(parts["csv"], np.frombuffer(parts["time"], "<M8[us]"), np.frombuffer(parts["ends"], "<i8"))


def read_series(source: Source, column: str) -> TimeSeries:
    """Times become ISO 8601 in UTC. Titles and comments are dropped, since nothing could cut them."""
    table = _table(source, column)
    if column not in table.names:
        table.names = [column if name.casefold() == column.casefold() else name for name in table.names]
    if repeated := [name for name in table.names if table.names.count(name) > 1]:
        raise InputError(f"two columns are headed {quote(repeated[0])}.", source.name)
    time = _times(table, table.names.index(column)) if len(table) else None
    texts = {name: _text(table, at) for at, name in enumerate(table.names) if name != column}
    table.check()
    if time is None:
        raise InputError("the table has no rows.", source.name)
    order = np.argsort(time, kind="stable")
    stamps = pc.replace_substring(pa.array(time[order]).cast(pa.string()), " ", "T")
    stamps = pc.binary_join_element_wise(stamps, "Z", "")
    columns = [stamps if name == column else texts[name].take(order) for name in table.names]
    csv, ends = render_columns(dict(zip(quoted(table.names).to_pylist(), columns, strict=True)))
    return TimeSeries(csv, time[order], ends)


def _table(source: Source, column: str) -> Table:
    if source.data.startswith(b"PAR1"):
        table = read_parquet(source, max_bytes=MAX_BYTES)
        if column not in table.names:
            cause = f"there is no column {quote(column)}. {suggest(column, table.names)}"
            raise InputError(cause, source.name)
        return table
    if (
        layout := find_layout(source, lambda names: column.casefold() in map(str.casefold, names))
    ) is not None:
        return read_table(source, layout)
    for number, line, _, _ in leading_lines(source):
        cause = f"no header has a column {quote(column)} beside others; the file begins {quote(line)}."
        raise InputError(cause, source.name, number)
    raise InputError("the file is empty.", source.name)


def _times(table: Table, at: int) -> Times:
    values = table.columns[at]
    if pa.types.is_timestamp(values.type):
        time = values.to_numpy(zero_copy_only=False).astype("datetime64[us]")
    else:
        table.find_decimal_mark([at])
        numbers = table.floats(at)
        counted = np.isfinite(numbers).mean() > 0.5
        if (unit := unit_of(parse_header(table.names[at]), numbers) if counted else None) is None:
            return parse_stamps(table, table.text(at)).time
        if unit == "decimal_year" and (numbers == np.floor(numbers)).all():
            raise InputError(
                f"{quote(table.names[at])} holds whole years, so a row would be given from 1 January, before "
                "it was known. Add a column with the date on which each row ends.",
                table.source,
            )
        time = to_times(table.numbers(at, "time"), unit)
    table.reject(np.isnat(time), lambda row: f"{table.cell(at, row)} is not a time.")
    return time


def _text(table: Table, at: int) -> pa.Array:
    """Numbers get plain signs and decimal points. One that is spelled otherwise rejects its row."""
    text = table.text(at)
    narrow = pc.utf8_normalize(text, "NFKC")  # as full-width digits are typed in China and Japan
    numerals = as_mask(pc.match_substring_regex(narrow, _NUMERAL))
    if 2 * numerals.sum() <= (~table.blank(at)).sum():
        return quoted(text)
    table.find_decimal_mark([at])
    table.reject(
        numerals & np.isnan(table.floats(at)),
        lambda row: f"{table.cell(at, row)} is no plain number. Write it like -1234.5, with no other marks.",
    )
    plain = pc.replace_substring(pc.replace_substring(text, ",", "."), "\u2212", "-")
    return quoted(pc.if_else(numerals, plain, text))
