"""A table from a file, with its columns in Arrow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.errors import InputError, quote
from testcenter.core.rows import Rows

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Fortran writes 1.0D-03 in double precision, and leaves out the letter before three digits: 1.0-100.
_FORTRAN = r"^([+-]?\d*\.\d*)(?:[dD]([+-]?\d+)|(-[1-3]\d\d))$"
_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "?"]


@dataclass
class Table(Rows):
    """Rows whose columns are Arrow arrays, and whose numbers may be spelt as people spell them."""

    columns: Sequence[pa.Array]
    decimal_comma: bool = False
    ragged: int = 0  # how many rows had too few or too many fields, and were taken

    @classmethod
    def of_rows(
        cls,
        source: str,
        names: Sequence[str],
        rows: Sequence[Sequence[Any]],
        lines: Iterable[int],
        unit: str = "line",
    ) -> "Table":
        """Every value as text. None, and what a short row lacks, is blank."""
        columns = [
            pa.array(["" if at >= len(row) or row[at] is None else str(row[at]) for row in rows], pa.string())
            for at in range(len(names))
        ]
        return cls(source, names, columns, np.fromiter(lines, np.int64), unit)

    def select(self, rows: Ints) -> "Table":
        """These rows, in this order. Call it before any row is rejected."""
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def with_text_for(self, *types: pa.DataType) -> "Table":
        """With the columns of these types as text. A magnitude of 5.1 in single precision then stays 5.1."""
        columns = [column.cast(pa.string()) if column.type in types else column for column in self.columns]
        return replace(self, columns=columns)

    def text(self, column: int) -> pa.Array:
        if is_bare_text(self.columns[column]):
            return self.columns[column]
        try:
            return pc.utf8_trim_whitespace(self.columns[column].cast(pa.string()).fill_null(""))
        except pa.ArrowException:
            kind = self.columns[column].type
            raise InputError(f"column {quote(self.names[column])} holds {kind}.", self.source) from None

    def words(self, column: int) -> list[str]:
        return self.text(column).to_pylist()

    def cell(self, column: int, row: int) -> str:
        """One value as the file has it, for a message."""
        value = self.columns[column][row].as_py()
        return quote("" if value is None else str(value).strip())

    def blank(self, column: int) -> Mask:
        text = self.text(column)
        is_blank = np.zeros(len(text), dtype=bool)
        short = np.flatnonzero(pc.binary_length(text).to_numpy() <= max(map(len, _MISSING)))
        is_blank[short] = as_mask(pc.is_in(pc.utf8_lower(text.take(short)), pa.array(_MISSING)))
        return is_blank

    def floats(self, column: int) -> Floats:
        """NaN for what is no number. No row is rejected."""
        values = self.columns[column]
        if pa.types.is_floating(values.type) or pa.types.is_integer(values.type) or values.type == pa.bool_():
            return values.to_numpy(zero_copy_only=False).astype(np.float64)
        return self.as_floats(values if pa.types.is_string(values.type) else self.text(column))

    def as_floats(self, text: pa.Array) -> Floats:
        if self.decimal_comma:  # a point among decimal commas may mark thousands, so it is refused
            text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
        if (values := cast_or_none(text, pa.float64())) is None:
            text = pc.utf8_trim_whitespace(text)
            values = cast_or_none(pc.if_else(pc.equal(text, ""), None, text), pa.float64())
        if values is None:
            text = pc.replace_substring(text, "\u2212", "-")
            text = pc.replace_substring_regex(text, _FORTRAN, r"\1e\2\3")
            values = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None).cast(pa.float64())
        return values.to_numpy(zero_copy_only=False)

    def find_decimal_mark(self, columns: Sequence[int]) -> None:
        """Takes the comma as the decimal mark if these columns use it more often than the point."""
        sample = "".join(
            str(value) for column in columns for value in self.columns[column][:1000].to_pylist()
        )
        self.decimal_comma = sample.count(",") > sample.count(".")

    def apart(self) -> "Table":
        """The same columns with no row rejected yet."""
        return replace(self, _rejections=[])


def is_bare_text(values: pa.Array) -> bool:
    """Whether every value begins and ends with a visible ASCII sign, so that trimming would only copy it.

    Skipping those copies saves an eighth to a quarter of a large import with ids.
    """
    if not isinstance(values, pa.StringArray) or values.null_count or len(values) < 1000:
        return False
    _, offsets, content = values.buffers()
    starts, codes = (
        np.frombuffer(offsets, np.int32, len(values) + 1, 4 * values.offset),
        np.frombuffer(content or b"", np.int8),
    )
    if not (starts[1:] > starts[:-1]).all():
        return False
    return bool(min(codes[starts[:-1]].min(), codes[starts[1:] - 1].min()) > ord(" "))


def cast_or_none(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """None if any value does not fit. Arrow is slow to fail on many values, so a sample goes first."""
    try:
        text.take(np.arange(0, len(text), 1 + len(text) // 500)).cast(kind)
        return text.cast(kind)
    except pa.ArrowException:
        return None


def as_mask(array: pa.Array) -> Mask:
    return array.to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(text, pattern))


def is_one_of(text: pa.Array, words: Iterable[str]) -> Mask:
    return as_mask(pc.is_in(text, pa.array(list(words), text.type)))
