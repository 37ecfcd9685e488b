"""The rows of a file, which remember their lines and what is wrong with them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask
from testcenter.core.errors import InputError, quote

_FIRST_ROWS = 2000


@dataclass
class Rows:
    """Columns by position, as NumPy arrays, and the rows that were found to be bad so far."""

    source: str
    names: Sequence[str]
    columns: Sequence[Any]
    lines: Ints
    unit: str = "line"
    unsplit: list[tuple[int, str]] = field(default_factory=list)  # lines that are no row, with the cause
    abandoned: str | None = None  # why reading stopped before the end of the file
    _rejections: list[tuple[Mask, Callable[[int], str]]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def words(self, column: int) -> list[str]:
        return [str(value).strip() for value in self.columns[column].tolist()]

    def cell(self, column: int, row: int) -> str:
        """One value as the file has it, for a message."""
        return quote(str(self.columns[column][row]).strip())

    def blank(self, column: int) -> Mask:
        return np.isin(np.char.lower(self.columns[column].astype(str)), ["", "na", "nan", "none"])

    def floats(self, column: int) -> Floats:
        """NaN for what is no number. No row is rejected."""
        if self.columns[column].dtype.kind in "biuf":
            return self.columns[column].astype(np.float64)
        values = np.full(len(self), np.nan)
        for row, word in enumerate(self.words(column)):
            with suppress(ValueError):
                values[row] = float(word.lower().replace("d", "e"))  # Fortran writes 1.0D-03
        return values

    def numbers(self, column: int, what: str, *, optional: bool = False) -> Floats:
        """The column as finite numbers. Other values become NaN, and reject their row unless left blank."""
        values = self.floats(column)
        bad = ~np.isfinite(values)
        if bad.any():
            values = np.where(bad, np.nan, values)
            if optional:
                bad &= ~self.blank(column)

            self.reject(bad, lambda row: self.unread(column, row, what))
        return values

    def unread(self, column: int, row: int, what: str) -> str:
        """Why this cell gives no number."""
        cell = self.cell(column, row)
        return f"the {what} is missing." if cell == '""' else f"the {what} {cell} is not a number."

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

    def reject(self, rows: Mask, cause: Callable[[int], str]) -> None:
        if rows.any():
            self._rejections.append((rows, cause))

    def check_start(self, read: Callable[[Self], object]) -> None:
        """Lets `read` reject any of the first rows, and raises for the first of those.

        Values that are no numbers or times are slow to read, so a long table of them should fail early.
        """
        if len(self) <= 10 * _FIRST_ROWS:
            return
        columns = [column[:_FIRST_ROWS] for column in self.columns]
        start = type(self)(self.source, self.names, columns, self.lines[:_FIRST_ROWS], self.unit)
        start.unsplit = self.unsplit[:1]
        with suppress(InputError):  # a doubt, such as the order of day and month, that later rows may settle
            read(start)
        start.check()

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
            raise self.error(first_line, f"{first_cause} {self.abandoned}" if self.abandoned else first_cause)
        return [self.error(line, cause) for line, cause in sorted(faulty)[:most]]

    def check(self, *, ignoring: Mask | None = None) -> None:
        """Raises for the first bad row."""
        for problem in self.problems(ignoring=ignoring, most=1):
            raise problem

    def error(self, line: int, cause: str) -> InputError:
        if self.unit == "line":
            return InputError(cause, self.source, line)
        return InputError(cause, f"{self.source}, {self.unit} {line}")
