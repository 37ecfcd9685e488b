"""Refusing a model's table that is far too long, before parsing it takes many times its size."""

from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from testcenter.core.errors import InputError
from testcenter.formats.compressed.expansion import FORECASTS, Allowance
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import find_layout, read_table

_SPARE_ROWS = 1000
_MOST_FIELDS_IN_A_ROW = 50
_ROW_BYTES = 32  # of four numbers
_START_BYTES = 2**16


@dataclass(frozen=True)
class ExpectedRows:
    """A table has at most `count` rows, one for each `what`."""

    count: int
    what: str

    @property
    def allowance(self) -> Allowance:
        """Rows that the experiment asks for may be packed at any ratio."""
        return Allowance(FORECASTS.size + _ROW_BYTES * self.count, FORECASTS.records + self.count)

    def check(self, source: Source) -> None:
        is_text = not source.name.endswith(".parquet")
        rows = source.utf8.count(b"\n") if is_text else _parquet_rows(source)
        if rows > 2 * self.count + _SPARE_ROWS:  # with room for comments and blank lines
            if is_text:
                _check_first_rows(source)
            raise InputError(
                f"it has {rows:,} rows, and one for each {self.what} makes {self.count:,}. "
                "Are rows repeated?",
                source.name,
            )
        most_fields = _MOST_FIELDS_IN_A_ROW * (self.count + _SPARE_ROWS)
        if is_text and sum(map(source.utf8.count, b",;\t|")) > most_fields:
            raise InputError(f"it has far more fields than {self.count:,} rows need.", source.name)


def _parquet_rows(source: Source) -> int:
    import pyarrow.parquet as pq

    with suppress(pa.ArrowException, OSError, UnicodeError):  # the reader says what is wrong with it
        return int(pq.ParquetFile(pa.BufferReader(source.data)).metadata.num_rows)
    return 0


def _check_first_rows(source: Source) -> None:
    """A row that lacks a field tells the author more than the number of rows does."""
    start = Source(source.name, source.utf8[:_START_BYTES].rpartition(b"\n")[0])
    if layout := find_layout(start, lambda names: bool({"rate", "probability"} & set(map(str.lower, names)))):
        read_table(start, layout, strict=True).check()
