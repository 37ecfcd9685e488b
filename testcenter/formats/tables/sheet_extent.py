"""How many cells a workbook's sheets span, found before any sheet is built.

A sheet is read as the rectangle from A1 to its last value, so one stray value can make millions of cells.
"""

import re
import struct
from collections import Counter

from testcenter.core.errors import InputError
from testcenter.formats.compressed import unpacking
from testcenter.formats.compressed.expansion import FORECASTS, USUAL, packed_too_tightly
from testcenter.formats.files import MAX_TREE_BYTES, Source

MAX_CELLS = 50_000_000
_FREE_CELLS = 1_000_000
_XLS_SHEET_CELLS = 2**16 * 2**8
_REMEDY = "save the table as CSV"

_PREFIX = rb"(?:[\w.-]++:)?+"
_PLACE = rb"""\sr\s*+=\s*+["']"""
# The column and row of each cell that holds a value. Both are empty if the cell follows on from the last.
_CELL = re.compile(
    rb"<" + _PREFIX + rb"c(?=[\s>])(?:[^<>]*?" + _PLACE + rb"([A-Za-z]++)(\d++))?[^<>]*+(?<!/)>(?!</)"
)
_ANY_CELL = re.compile(rb"<" + _PREFIX + rb"c[\s/>]")
_ROW = re.compile(rb"<" + _PREFIX + rb"row[\s/>]")
_ANY_PLACE = re.compile(_PLACE + rb"([A-Za-z]*+)(\d++)")
_SHARED_TEXT = re.compile(rb"<" + _PREFIX + rb"si[\s/>]")
_SHARED_CELL = re.compile(rb"""\st=["']s["'][^<>]*+>\s*+<""" + _PREFIX + rb"v>\s*+(\d{1,9})")
# The record DIMENSIONS of Excel 97: the first row and the one past the last, and the same for columns.
_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(..\0\0...\0.\0.[\0\x01])\0\0", re.DOTALL)


class CellBudget:
    """The cells that all sheets together may span: a million, and one for each byte of the workbook.

    A value takes 6 to 40 bytes, so only sheets that are nearly empty run out.
    """

    def __init__(self, name: str, size: int) -> None:
        self._name = name
        self._limit = min(MAX_CELLS, _FREE_CELLS + size)
        self._spent = 0

    def check(self, rows: int, columns: int) -> None:
        """Raises unless a further sheet of this size fits."""
        if self._spent + rows * max(1, columns) <= self._limit:
            return
        if self._limit == MAX_CELLS:
            cause = f"its sheets are larger than the limit of {MAX_CELLS:,} cells. Save the table as CSV."
        else:
            cause = (
                f"a sheet reaches row {rows:,} and column {_column_name(columns)}, and is nearly empty. The "
                f"limit for a workbook of this size is {self._limit:,} cells. Delete the stray cells beyond "
                "the table; Ctrl+End goes to the last."
            )
        raise InputError(cause, self._name)

    def spend(self, rows: int, columns: int) -> None:
        self.check(rows, columns)
        self._spent += rows * max(1, columns)


def check_xlsx(source: Source) -> None:
    members = unpacking.zip_members(source.name, source.data, MAX_TREE_BYTES)
    unpacking.check_expansion(source.name, list(members.values()), source.stored_size, USUAL, _REMEDY)
    sheets = [content for content in members.values() if b"sheetData" in content]
    budget = CellBudget(source.name, sum(map(len, sheets)))
    for sheet in sheets:
        budget.spend(*_xlsx_extent(sheet))
    for name, content in members.items():
        if name.lower().endswith("sharedstrings.xml"):
            size = _shared_text_size(content, sheets)
            if not FORECASTS.covers(size, 0, packed=source.stored_size):
                raise packed_too_tightly(source.name, _REMEDY)


def _xlsx_extent(sheet: bytes) -> tuple[int, int]:
    """The rows and columns up to its last value. A cell that only has a format does not count."""
    places = _CELL.findall(sheet)
    if (b"", b"") not in places:
        return _farthest(places)
    # A cell or row with no place follows the one before it, so this is the most that they can reach.
    last_row, last_column = _farthest(_ANY_PLACE.findall(sheet))
    rows = _ROW.split(sheet)
    return last_row + len(rows), last_column + max(len(_ANY_CELL.findall(row)) for row in rows)


def _farthest(places: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    row = max((int(digits.lstrip(b"0")[:12] or 0) for digits in {row for _, row in places}), default=0)
    return row, max(map(_column_number, {letters for letters, _ in places}), default=0)


def _shared_text_size(shared: bytes, sheets: list[bytes]) -> int:
    """A text is stored once, and the library copies it to each cell that names it."""
    sizes = [len(text) for text in _SHARED_TEXT.split(shared)[1:]]
    uses = Counter(number for sheet in sheets for number in _SHARED_CELL.findall(sheet))
    return sum(sizes[int(number)] * count for number, count in uses.items() if int(number) < len(sizes))


def check_xls(source: Source) -> None:
    """The library builds every sheet as it opens the file, so this goes by the sizes that they state.

    Those count cells that only have a format, so there is room for one whole sheet of such.
    """
    budget = CellBudget(source.name, _XLS_SHEET_CELLS + len(source.data))
    for record in _XLS_DIMENSIONS.findall(source.data):
        _, rows, _, columns = struct.unpack("<IIHH", record)
        budget.spend(rows, columns)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number


def _column_name(number: int) -> str:
    name = ""
    while number > 0:
        number, letter = divmod(number - 1, 26)
        name = chr(ord("A") + letter) + name
    return name or "A"
