"""Workbooks as tab-separated text, a line for each row, so that the readers of text serve them too."""

import io
import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from html.parser import HTMLParser
from typing import Any

from testcenter.core.errors import InputError, quote
from testcenter.formats.compressed import unpacking
from testcenter.formats.files import MAX_TREE_BYTES, Source
from testcenter.formats.text.xml_text import elements, root_name

MAX_CELLS = 50_000_000
_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14  # Excel's own
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)""")
_LONG_TEXT = re.compile(rb">[^<]{5000}")

Rows = Iterable[Iterable[Any]]


def is_workbook(archive: Source) -> bool:
    """Whether a zip archive is one document, and not a folder of files."""
    return bool({"[Content_Types].xml", "content.xml"} & set(unpacking.zip_names(archive.name, archive.data)))


def read_sheets(source: Source) -> tuple[str, dict[str, bytes]] | None:
    """The kind of workbook, and the text of each sheet by name. None if this is no workbook."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        kind, sheets = "Excel 97", _binary(source)
    elif unpacking.is_zip(source.data):
        if "xl/workbook.xml" not in unpacking.zip_names(source.name, source.data):
            raise InputError("this kind of workbook is not read. Save it as .xlsx or CSV.", source.name)
        _check_extent(source)
        kind, sheets = "Excel", _binary(source)
    elif (root := root_name(source)) == "workbook":
        kind, sheets = "Excel XML", _spreadsheet_ml(source)
    elif root and re.search("(?i)<table", source.head) and not re.search("(?i)<pre", source.head):
        kind, sheets = "HTML", _html(source)
    else:
        return None
    source.check_size(MAX_TREE_BYTES)
    return kind, {name: _text(rows) for name, rows in sheets}


def as_text(source: Source) -> Source:
    """A workbook's only sheet, or any other file as it is."""
    if (workbook := read_sheets(source)) is None:
        return source
    sheets = {name: text for name, text in workbook[1].items() if text.strip()}
    if len(sheets) > 1:
        names = ", ".join(map(quote, list(sheets)[:20]))
        raise InputError(f"the workbook has the sheets {names}. Save the right one by itself.", source.name)
    return Source(source.name, next(iter(sheets.values()), b""))


def _text(rows: Rows) -> bytes:
    lines = ([_cell(value) for value in row] for row in rows)
    table = [line[: max((at + 1 for at, cell in enumerate(line) if cell), default=0)] for line in lines]
    width = max(map(len, table), default=0)
    if width == 1:  # a text file that was pasted into the first column
        return "\n".join("".join(line) for line in table).encode()
    quoted = (
        ['"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in line] for line in table
    )
    return "\n".join("\t".join(line) + "\t" * (width - len(line)) if line else "" for line in quoted).encode()


def _cell(value: Any) -> str:
    match value:
        case float():
            return f"{value:.15g}"
        case datetime() | time() | date():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).replace("\0", "").split())


def _binary(source: Source) -> Iterator[tuple[str, Rows]]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheets = [
            (name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in book.sheet_names
        ]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the library reports some damage as a panic, which is no Exception
        raise InputError(
            f"the workbook is damaged or needs a password: {quote(error)}.", source.name
        ) from None
    yield from sheets


def _check_extent(source: Source) -> None:
    """The library fills the rectangle up to a sheet's last cell, and copies a shared text to each cell."""
    members = unpacking.zip_members(source.name, source.data, MAX_TREE_BYTES)
    cells = 0
    for content in members.values():
        if b"sheetData" in content:
            letters, last = {b"A"}, 1
            for reference in _REFERENCE.finditer(content):
                letters.add(reference[1])
                last = max(last, int(reference[2][:12]))
            widest = max((name.upper()[:8] for name in letters), key=lambda name: (len(name), name))
            cells += last * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(widest)))
    shared = members.get("xl/sharedStrings.xml", b"")
    longest = max(map(len, shared.split(b"</si>"))) if _LONG_TEXT.search(shared) else 0
    if cells > MAX_CELLS or cells * longest > 4 * MAX_TREE_BYTES:
        raise _too_many_cells(source)


def _too_many_cells(source: Source) -> InputError:
    return InputError(
        f"its sheets are larger than the limit of {MAX_CELLS:,} cells. Save the table as CSV.", source.name
    )


def _spreadsheet_ml(source: Source) -> Iterator[tuple[str, Rows]]:
    cells = 0
    for line, sheet in elements(source, "Worksheet".__eq__):
        rows: list[list[str]] = []
        try:
            for row in sheet.iterfind("Table/Row"):
                rows += [[]] * _gap(row.get("Index"), len(rows), _MAX_ROWS)
                values: list[str] = []
                for cell in row.iterfind("Cell"):
                    values += [""] * _gap(cell.get("Index"), len(values), _MAX_COLUMNS)
                    data = cell.find("Data")
                    # A time of day alone is stored on the day before Excel's first.
                    values.append(
                        "" if data is None else "".join(data.itertext()).removeprefix("1899-12-31T")
                    )
                    values += [""] * min(int(cell.get("MergeAcross", 0)), _MAX_COLUMNS)
                    if cells + len(values) > MAX_CELLS:
                        raise _too_many_cells(source)
                rows.append(values)
                cells += len(values)
        except InputError:
            raise
        except ValueError:
            raise InputError("a row or cell has an impossible index.", source.name, line) from None
        if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
            raise _too_many_cells(source)
        yield sheet.get("Name", ""), rows


def _gap(index: str | None, filled: int, most: int) -> int:
    """How many rows or cells are left out before the one at `index`, which counts from 1."""
    if index is not None and int(index) > most:
        raise ValueError(index)
    return 0 if index is None else int(index) - 1 - filled


class _Tables(HTMLParser):
    """Many web sites send an HTML table under the name .xls."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "table":
            self.tables.append([])
            self._in_cell = False
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
            self._in_cell = False
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            self.tables[-1][-1].append("")
            self._in_cell = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("td", "th", "tr", "table")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.tables[-1][-1][-1] += data


def _html(source: Source) -> Iterator[tuple[str, Rows]]:
    parser = _Tables()
    parser.feed(source.text)
    if sum(len(rows) * max(map(len, rows), default=0) for rows in parser.tables) > MAX_CELLS:
        raise _too_many_cells(source)
    yield from ((str(number), rows) for number, rows in enumerate(parser.tables, 1))
