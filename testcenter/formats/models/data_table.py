"""Finding the table in a file of further input, by the columns that hold its times."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.table_bounds import with_units
from testcenter.formats.errors import advised
from testcenter.formats.files import MAX_BYTES, Source
from testcenter.formats.models.row_times import DataTable, TimeColumns
from testcenter.formats.tables.delimited import (
    Layout,
    first_line,
    is_comment,
    layouts,
    leading_lines,
    leading_rows,
    read_table,
    split_line,
)
from testcenter.formats.tables.parquet import is_parquet, read_parquet
from testcenter.formats.tables.spreadsheets import read_sheets

_DELIMITERS = (";", "\t", "|", ",", " ")  # a comma may be a decimal mark, so it comes late
_TIME_LIKE = re.compile(
    r"[+-]?\d.*|[^\W\d]{3,10}\.?,?[- /]+(\d{4}|\w+[- /,]+\w.*\d{4}.*|\d\d?\w*[- /,]+\d{4}.*)"
)


def find_table(source: Source, times: TimeColumns) -> DataTable:
    if is_parquet(source):
        table = read_parquet(source, max_bytes=MAX_BYTES)
        return DataTable(table, table.names)
    if workbook := read_sheets(source):
        source = _sheet(source.name, workbook[1], times)
    if (header := _header(source, times)) is None:
        number, line = first_line(source)
        wanted = " and ".join(map(quote, times.headers()))
        cause = f"no header has a column {wanted} beside others; the file begins {quote(line)}."
        advice = f"If it has no header, give the column's number, like {times.option} 1."
        raise InputError(advised(cause, advice), source.name, number)
    layout = with_units(source, header)
    table = read_table(source, layout)
    table.names = header.names
    title = source.head[: header.offset].split("\n")[: max(0, header.first_line - 2)]
    return DataTable(table, layout.names, "\n".join(title))


def _sheet(name: str, texts: dict[str, bytes], times: TimeColumns) -> Source:
    sheets = {title: Source(name, text) for title, text in texts.items()}
    holding = [title for title, sheet in sheets.items() if _header(sheet, times)]
    if len(holding) > 1:
        cause = f"the sheets {quote(holding[0])} and {quote(holding[1])} both hold such a table."
        raise InputError(f"{cause} Save each as a file of its own.", name)
    return sheets[holding[0]] if holding else next(iter(sheets.values()), Source(name, b""))


def _header(source: Source, times: TimeColumns) -> Layout | None:
    """Of the lines that name the columns, the first with a row below it. A title may hold the same words."""
    if all(header.isdecimal() for header in times.headers()):
        return next(_above_first_row(source, [int(header) - 1 for header in times.headers()]), None)

    def names_them(names: Sequence[str]) -> bool:
        folded = {name.casefold() for name in names}
        return all(header.casefold() in folded or header.isdecimal() for header in times.headers(names))

    # Split at its blank, "Time (PST),level" would seem to have a column "Time".
    candidates = [
        layout
        for layout in layouts(source, names_them)
        if layout.delimiter != " " or not re.search(r"[,;|](?![^(]*\))", " ".join(layout.names))
    ]
    return next(
        (layout for layout in candidates if _has_row_below(source, layout)), next(iter(candidates), None)
    )


def _has_row_below(source: Source, layout: Layout) -> bool:
    below = leading_rows(source, with_units(source, layout).first_line)
    cells = split_line(below[0] if below else "", layout.delimiter)
    return len(cells) == len(layout.names) and any(map(_TIME_LIKE.fullmatch, cells))


def _above_first_row(source: Source, columns: Sequence[int]) -> Iterator[Layout]:
    """For columns given by number. Rows begin at the first time, and a line as wide above is the header."""
    above: list[tuple[int, str, int]] = []
    for number, line, start, end in leading_lines(source):
        for delimiter in () if is_comment(line) else _DELIMITERS:
            cells = split_line(line, delimiter)
            if len(cells) > max([1, *columns]) and all(_TIME_LIKE.fullmatch(cells[n]) for n in columns[:1]):
                rows = Layout(tuple(f"column_{n + 1}" for n in range(len(cells))), delimiter, number, start)
                for header_line, header, header_end in above[-2:]:
                    names = tuple(split_line(header.lstrip("#% "), delimiter))
                    layout = replace(rows, names=names, first_line=header_line + 1, offset=header_end)
                    is_last = header_line == above[-1][0]
                    if len(names) == len(cells) and (is_last or with_units(source, layout) != layout):
                        yield layout
                yield rows
        above.append((number, line, end))
