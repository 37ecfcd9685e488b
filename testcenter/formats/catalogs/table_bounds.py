"""Where a catalog's table begins and ends, among titles, rows of units and closing words."""

import re
from dataclasses import replace

import numpy as np

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.time_zone_names import UTC, ZONE_PATTERN, named_zone
from testcenter.formats.catalogs.vocabulary import DEGREES, KILOMETRES, METRES
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, is_comment, layouts, leading_lines, split_line

NUMERIC = re.compile(r"[+-]?\d[\d.,:/TZ+\- ]*[NSEW]?")
_LABEL = re.compile(r"(columns?|fields|format|header)\s*[:=]\s*", re.IGNORECASE)
_UNITS = {*DEGREES, *KILOMETRES, *METRES, "°", "°n", "°e", "°s", "°w"}
_SIDE = re.compile(r"\b(?:lat\S* [NS]|lon\S* [EW])(?!\S)", re.IGNORECASE)  # as in LAT N LONG W
_TELLING = {*METRES, "w", "s", "°w", "°s"}
_CLOSING = re.compile(
    r"(?!\W*\d+[-/.:,]\d)(.*\S \S.*|<.*>|stop|end|eof|\W+|.*[\u3040-\u9fff].*)", re.IGNORECASE
)
_MAX_TRAILER_BYTES = 8192


def find_header(source: Source, columns: Columns) -> Layout | None:
    """The last line above the rows that names all a catalog needs, or else the first that names a place.

    A comment is the header only if no other line is.
    """
    lines = {number: line for number, line, _, _ in leading_lines(source)}
    by_number = any(header.isdecimal() for _, header in columns.by_header)  # which any row would satisfy
    header_row = None
    for layout in layouts(
        source, lambda names: columns.describes_events([_LABEL.sub("", names[0]), *names[1:]])
    ):
        number = layout.first_line - 1
        if header_row and any(
            _is_row(lines.get(n, ""), header_row.delimiter) for n in range(header_row.first_line, number + 1)
        ):
            break
        if not header_row or not is_comment(lines[number]) or is_comment(lines[header_row.first_line - 1]):
            header_row = layout
        if by_number and not is_comment(lines[number]):
            break
    header_row = header_row or next(layouts(source, columns.locates_events), None)
    return header_row and with_units(source, _tidied(header_row))


def _is_row(line: str, delimiter: str) -> bool:
    cells = [cell for cell in split_line(line, delimiter) if cell]
    numbers = sum(bool(NUMERIC.fullmatch(cell)) for cell in cells)
    return numbers >= max(3, min(len(cells) / 2, 4)) and not is_comment(line)


def from_first_row(source: Source, layout: Layout) -> Layout:
    """For a table with no header: a damaged row above the first good one is a bad row, and no title."""
    for number, line, start, _ in leading_lines(source):
        if number < layout.first_line and _is_row(line, layout.delimiter):
            return replace(layout, first_line=number, offset=start)
    return layout


def check_no_rows_above(source: Source, layout: Layout) -> None:
    for number, line, _, _ in leading_lines(source):
        wide = number < layout.first_line - 1 and len(split_line(line, layout.delimiter)) == len(layout.names)
        if wide and layout.delimiter != " " and _is_row(line, layout.delimiter):
            raise InputError(
                "this row stands above the header. Move the header to the top.", source.name, number
            )


def _tidied(layout: Layout) -> Layout:
    names = [_LABEL.sub("", layout.names[0]), *layout.names[1:]]
    if layout.delimiter == " ":
        joined = re.sub(r" (?=[(\[])|(?i:(?<=event) (?=id\b)|(?<=origin) (?=time))", "_", " ".join(names))
        if len(_SIDE.findall(joined)) == 2:
            joined = _SIDE.sub(lambda words: words[0].replace(" ", "_"), joined)
        names = re.sub(r"[(\[][^)\]]*", lambda remark: remark[0].replace(" ", "_"), joined).split()
    return replace(layout, names=tuple(names))


def with_units(source: Source, layout: Layout) -> Layout:
    """A row of units below the header becomes part of it."""
    for number, line, _, end in leading_lines(source):
        if number >= layout.first_line and not is_comment(line):
            written = split_line(line, layout.delimiter)
            cells = [cell.strip("()[]. ") for cell in written]
            bracketed = any(written) and all(cell[0] in "([" or cell == "-" for cell in written if cell)
            if re.search(r"\d", ZONE_PATTERN.sub("", line)) or not (
                bracketed or {cell.lower() for cell in cells} & _UNITS
            ):
                break
            if len(cells) != len(layout.names):
                above = source.head.split("\n", layout.first_line)[layout.first_line - 2]
                if (placed := _below_each_name(above, line, layout)) is not None:
                    cells = placed
                elif {cell.lower() for cell in cells} & _TELLING or named_zone(line) not in (None, UTC):
                    return layout  # whose unit it is cannot be told, so the row is reported as bad
                else:
                    return replace(layout, first_line=number + 1, offset=end)
            names = (
                f"{name} ({cell})" if name and cell.strip("-") else name or cell
                for name, cell in zip(layout.names, cells, strict=True)
            )
            return Layout(tuple(names), layout.delimiter, number + 1, end)
    return layout


def _below_each_name(header: str, units: str, layout: Layout) -> list[str] | None:
    """In aligned text, the unit that stands nearest to the middle of each name. None if two share one."""
    middles = np.array([sum(word.span()) for word in re.finditer(r"[^\s#%]+", header)])
    if layout.delimiter != " " or len(middles) != len(layout.names):
        return None
    cells = [""] * len(middles)
    for unit in re.finditer(r"\S+", units):
        apart = np.abs(middles - sum(unit.span())) / 2
        if cells[np.argmin(apart)] or apart.min() > 4:
            return None
        cells[np.argmin(apart)] = unit[0].strip("()[].")
    return cells


def without_trailer(source: Source, layout: Layout) -> tuple[Layout, tuple[str, ...]]:
    """The layout without the text after the last row, and a note of that text. A cut-off row stays in."""
    start = max(len(source.head[: layout.offset].encode()), len(source.utf8) - _MAX_TRAILER_BYTES)
    lines = source.utf8[start:].split(b"\n")
    words: list[str] = []
    size = 0
    for raw in reversed(lines[1:]):
        line = raw.decode().strip()
        cells = [cell for cell in split_line(line, layout.delimiter) if cell]
        if cells and not is_comment(line):
            text = " ".join(cells)
            if layout.delimiter == " ":
                prose = sum(bool(re.search(r"\d", cell)) for cell in cells) < 3
            else:
                prose = len(cells) == 1 or (" " in cells[0] and not re.search(r"\d[.,]\d", line))
                prose &= not _is_row(line, layout.delimiter)
            if not prose or not _CLOSING.fullmatch(text[:1000]):
                break
            words.insert(0, text)
        size += len(raw) + 1
    if not words:
        return replace(layout, trailer=size), ()
    how_many = "1 line" if len(words) == 1 else f"{len(words)} lines"
    return replace(layout, trailer=size), (
        f"passed over {how_many} of text after the table, from {quote(words[0])}",
    )
