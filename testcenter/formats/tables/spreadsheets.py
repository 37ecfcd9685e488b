"""Workbooks as tab-separated text, a line for each row, so that the readers of text serve them too."""

import io
import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from lxml import html

from testcenter.core.errors import InputError, quote
from testcenter.formats.compressed import unpacking
from testcenter.formats.errors import refusing
from testcenter.formats.files import MAX_TREE_BYTES, Source
from testcenter.formats.tables.delimited import trimmed
from testcenter.formats.tables.sheet_extent import CellBudget, check_xls, check_xlsx
from testcenter.formats.text.xml_text import Element, check_elements, elements, root_name

_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14  # Excel's own

Rows = Iterable[Iterable[Any]]


def is_archive(source: Source) -> bool:
    """Whether the file is a zip archive of other files. A workbook is a zip too, but is one document."""
    if not unpacking.is_zip(source.data):
        return False
    return not {"[Content_Types].xml", "content.xml"} & set(unpacking.zip_names(source.name, source.data))


def read_sheets(source: Source) -> tuple[str, dict[str, bytes]] | None:
    """The kind of workbook, and the text of each sheet by name. None if this is no workbook."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        check_xls(source)
        kind, sheets = "Excel 97", _binary(source, CellBudget(source.name, len(source.data)))
    elif unpacking.is_zip(source.data):
        if "xl/workbook.xml" not in unpacking.zip_names(source.name, source.data):
            raise InputError("this kind of workbook is not read. Save it as .xlsx or CSV.", source.name)
        check_xlsx(source)
        kind, sheets = "Excel", _binary(source, None)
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
    table = [trimmed(["" if value == "" else _cell(value) for value in row]) for row in rows]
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


def _binary(source: Source, budget: CellBudget | None) -> Iterator[tuple[str, Rows]]:
    """`budget` is for sheets whose true size was not checked before."""
    from python_calamine import CalamineWorkbook

    sheets = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if budget is not None and sheet.end is not None:
                budget.spend(sheet.end[0] + 1, sheet.end[1] + 1)
            sheets.append((name, sheet.to_python(skip_empty_area=False)))
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException as error:  # the library reports some damage as a panic, which is no Exception
        raise InputError(
            f"the workbook is damaged or needs a password: {quote(error)}.", source.name
        ) from None
    yield from sheets


def _spreadsheet_ml(source: Source) -> Iterator[tuple[str, Rows]]:
    budget = CellBudget(source.name, len(source.data))
    for sheet in elements(source, "Worksheet"):
        rows: list[list[str]] = []
        height = width = 0
        with refusing((ValueError,), "a row or cell has an impossible index.", source.name, sheet.sourceline):
            for row in sheet.iterfind("Table/Row"):
                height += _gap(row.get("Index"), height, _MAX_ROWS) + 1
                if values := _row_values(row):  # a row that only has a format does not count
                    width = max(width, len(values))
                    budget.check(height, width)
                    rows += [[]] * (height - 1 - len(rows))
                    rows.append(values)
        budget.spend(len(rows), width)
        yield sheet.get("Name", ""), rows


def _row_values(row: Element) -> list[str]:
    """Up to its last cell that holds something."""
    values: list[str] = []
    column = 0
    for cell in row.iterchildren("Cell"):
        column += _gap(cell.get("Index"), column, _MAX_COLUMNS)
        if (data := next(cell.iterchildren("Data"), None)) is not None:
            if column >= _MAX_COLUMNS:
                raise ValueError(column)
            values += [""] * (column - len(values))
            # A time of day alone is stored on the day before Excel's first.
            values.append("".join(data.itertext()).removeprefix("1899-12-31T"))
        column += 1 + max(0, int(cell.get("MergeAcross", 0)))
    return values


def _gap(index: str | None, filled: int, most: int) -> int:
    """How many rows or cells are left out before the one at `index`, which counts from 1."""
    if index is not None and int(index) > most:
        raise ValueError(index)
    return 0 if index is None else max(0, int(index) - 1 - filled)


def _html(source: Source) -> Iterator[tuple[str, Rows]]:
    """Many web sites send an HTML table under the name .xls."""
    check_elements(source)
    page = html.document_fromstring(source.utf8, html.HTMLParser(encoding="utf-8", huge_tree=True))
    for line_break in page.iter("br"):
        line_break.text = " "
    budget = CellBudget(source.name, len(source.data))
    for number, table in enumerate(page.iter("table"), 1):
        its_rows = (row for row in table.iter("tr") if next(row.iterancestors("table")) is table)
        rows = [
            [cell for cell in row if cell.tag in ("td", "th") and cell.find(".//table") is None]
            for row in its_rows
        ]
        budget.spend(len(rows), max(map(len, rows), default=0))
        yield str(number), ([cell.text_content() for cell in row] for row in rows)
