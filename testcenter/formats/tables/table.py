"""A table from a file, which remembers the line of every row and what is wrong with it."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.errors import InputError, quote

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Fortran writes 1.0D-03 in double precision, and leaves out the letter before three digits: 1.0-100.
_FORTRAN = r"^([+-]?\d*\.\d*)(?:[dD]([+-]?\d+)|(-[1-3]\d\d))$"
_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "?"]
_FIRST_ROWS = 2000


@dataclass
class Table:
    """Columns by position, and the rows that were found to be bad so far."""

    source: str
    names: Sequence[str]
    columns: Sequence[pa.Array]
    lines: Ints
    unit: str = "line"
    decimal_comma: bool = False
    unsplit: list[tuple[int, str]] = field(default_factory=list)  # lines that are no row, with the cause
    ragged: int = 0  # how many rows had too few or too many fields, and were taken
    abandoned: str | None = None  # why reading stopped before the end of the file
    _rejections: list[tuple[Mask, Callable[[int], str]]] = field(default_factory=list)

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

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int) -> pa.Array:
        if is_bare_text(self.columns[column]):
            return self.columns[column]
        try:
            return pc.utf8_trim_whitespace(self.columns[column].cast(pa.string()).fill_null(""))
        except pa.ArrowException:
            kind = self.columns[column].type
            raise InputError(f"column {quote(self.names[column])} holds {kind}.", self.source) from None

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

    def numbers(self, column: int, what: str, *, optional: bool = False) -> Floats:
        """The column as finite numbers. Other values become NaN, and reject their row unless left blank."""
        values = self.floats(column)
        bad = ~np.isfinite(values)
        if bad.any():
            values = np.where(bad, np.nan, values)
            if optional:
                bad &= ~self.blank(column)

            def cause(row: int) -> str:
                cell = self.cell(column, row)
                return f"the {what} is missing." if cell == '""' else f"the {what} {cell} is not a number."

            self.reject(bad, cause)
        return values

    def bounded(self, column: int, what: str, high: float, *, optional: bool = False) -> Floats:
        """The column as numbers from 0 to `high`."""
        values = self.numbers(column, what, optional=optional)
        self.reject(values < 0, lambda row: f"the {what} {self.cell(column, row)} is negative.")
        self.reject(values > high, lambda row: f"the {what} {self.cell(column, row)} is above {high:g}.")
        return values

    def each_once(self, keys: Ints, count: int, name: Callable[[int], str]) -> None:
        """Raises for the first bad row, and unless the rows' `keys` are 0 to `count` - 1 in some order."""
        self.check()
        if count == len(keys) and np.bincount(keys, minlength=count).all():
            return
        present, seen = np.unique(keys, return_counts=True)
        for key in present[seen > 1][:1]:
            first, second = self.lines[keys == key][:2].tolist()
            raise self.error(second, f"{name(int(key))} was given before, on {self.unit} {first}.")
        absent = int(np.argmax(np.append(present, -1) != np.arange(len(present) + 1)))
        others = f", and so are {count - len(present) - 1:,} more" if count - len(present) > 1 else ""
        raise InputError(f"{name(absent)} is missing{others}.", self.source)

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

    def reject(self, rows: Mask, cause: Callable[[int], str]) -> None:
        if rows.any():
            self._rejections.append((rows, cause))

    def apart(self) -> "Table":
        """The same columns with rejections of their own, for another thread."""
        return replace(self, _rejections=[])

    def check_start(self, read: Callable[["Table"], object]) -> None:
        """Lets `read` reject any of the first rows, and raises for the first of those.

        Values that are no numbers or times are slow to read, so a long table of them should fail early.
        """
        if len(self) <= 10 * _FIRST_ROWS:
            return
        columns = [column[:_FIRST_ROWS] for column in self.columns]
        start = Table(self.source, self.names, columns, self.lines[:_FIRST_ROWS], self.unit)
        start.unsplit = self.unsplit[:1]
        with suppress(InputError):  # a doubt, such as the order of day and month, that later rows may settle
            read(start)
        start.check()

    def adopt(self, other: "Table") -> None:
        """Takes over what was rejected `apart`, ahead of its own rejections."""
        self._rejections[:0] = other._rejections

    def good_rows(self) -> Mask:
        good = np.ones(len(self), dtype=bool)
        for rows, _ in self._rejections:
            good &= ~rows
        return good

    def problems(self, *, ignoring: Mask | None = None, most: int | None = None) -> list[InputError]:
        """The first thing wrong with each bad row, in the order of the file.

        For an abandoned table the first is raised, since skipping bad rows would lose the unread ones too.
        """
        bad = ~self.good_rows() if ignoring is None else ~self.good_rows() & ~ignoring
        faulty = self.unsplit[:most]
        for row in np.flatnonzero(bad)[:most]:
            cause = next(cause for rows, cause in self._rejections if rows[row])
            faulty.append((int(self.lines[row]), cause(int(row))))
        if self.abandoned is not None:
            first_line, first_cause = min(faulty)
            raise self.error(first_line, f"{first_cause} {self.abandoned}".strip())
        return [self.error(line, cause) for line, cause in sorted(faulty)[:most]]

    def check(self, *, ignoring: Mask | None = None) -> None:
        """Raises for the first bad row."""
        for problem in self.problems(ignoring=ignoring, most=1):
            raise problem

    def error(self, line: int, cause: str) -> InputError:
        if self.unit == "line":
            return InputError(cause, self.source, line)
        return InputError(cause, f"{self.source}, {self.unit} {line}")


def is_bare_text(values: pa.Array) -> bool:
    """Whether every value begins and ends with a visible ASCII sign, so that trimming would only copy it."""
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
