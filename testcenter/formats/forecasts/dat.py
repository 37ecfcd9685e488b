"""CSEP's ASCII format: a line for each cell and magnitude bin, with no header.

The columns are lon_min, lon_max, lat_min, lat_max, depth_min, depth_max, mag_min, mag_max, rate and a mask,
which may be missing. On a quadtree the quadkey comes first.
"""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from testcenter.core.errors import InputError, quote
from testcenter.core.grid import QuadtreeGrid
from testcenter.formats.files import Source
from testcenter.formats.forecasts.assembly import assemble_columns
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.forecasts.headings import NAMES, magnitude_of, meanings
from testcenter.formats.tables.delimited import (
    Layout,
    is_comment,
    leading_lines,
    read_table,
    split_line,
    trimmed,
)
from testcenter.formats.text.csv_text import render_columns

_NAMES = NAMES[1:]
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*([eEdD][+-]?\d+|[+-]\d{3})?")
_NUMBERED = re.compile(r"(v|col|column|field|var) ?_?\d+", re.IGNORECASE)  # as programs head a bare table


def read(source: Source) -> GriddedFile | None:
    if (layout := _layout(source)) is None:
        return None
    _check_no_header(source, layout)
    at = {name: position for position, name in enumerate(layout.names)}
    return assemble_columns(read_table(source, layout, strict=True), at, {})


def is_row(line: str) -> bool:
    """Whether the line is nearly all numbers, as no header is."""
    cells = re.findall(r"""[^\s,;|"]+""", line)
    words = sum(not _NUMBER.fullmatch(cell) for cell in cells)
    return len(cells) - words >= 2 and words <= min(2, len(cells) / 4) and not is_comment(line)


def could_head(headings: Sequence[str]) -> bool:
    """Whether these words, as far as they are known, name this format's columns in its order."""
    names = meanings(headings)
    order = NAMES if names[0] == "quadkey" else _NAMES
    return (
        len(order) - 1 <= len(names) <= len(order)
        and all(name in (None, wanted) for name, wanted in zip(names, order, strict=False))
        and magnitude_of(headings[-1]) is None
    )


def _layout(source: Source) -> Layout | None:
    """The first whole row gives the columns. A damaged row above it is a bad row, and no title."""
    first = None
    for number, line, start, _ in leading_lines(source):
        first = first or ((number, start) if is_row(line) else None)
        for delimiter in (" ", ";", "|", ",") if first and not is_comment(line) else ():
            values = split_line(line, delimiter)
            if values and values[0].endswith((",", ";")):  # the blanks follow the true delimiter
                continue
            values = trimmed(values)
            if first and 9 <= len(values) <= 11 and sum(bool(_NUMBER.fullmatch(v)) for v in values) >= 7:
                names = NAMES if _names_a_tile(values) else _NAMES
                if len(values) <= len(names):
                    return Layout(names[: len(values)], delimiter, *first)
    return None


def _check_no_header(source: Source, layout: Layout) -> None:
    """A table whose header is not understood may have any columns, so it is not taken for this format."""
    for number, line, _, _ in leading_lines(source):
        if number >= layout.first_line:
            return
        cells = list(filter(None, split_line(line.lstrip("#% "), layout.delimiter)))
        if abs(len(cells) - len(layout.names)) > (layout.delimiter != " ") or all(
            map(_NUMBERED.fullmatch, cells)
        ):
            continue
        sizes = [magnitude_of(cell) for cell in cells]
        if not is_comment(line) or (sizes[0] is None and all(size and size < 12 for size in sizes[-2:])):
            unknown = next(
                (cell for cell, name in zip(cells, meanings(cells), strict=True) if not name), line
            )
            raise InputError(
                f"the header is not understood: {quote(unknown)} is no known heading. Head the columns "
                f"{', '.join(_NAMES[:6])}, and then with magnitudes or with {', '.join(_NAMES[6:])}. "
                "If the line is a title, remove it.",
                source.name,
                number,
            )


def _names_a_tile(values: list[str]) -> bool:
    """A longitude such as 1 looks like a quadkey, so the edges that follow must be the tile's."""
    try:
        edges = np.ravel(QuadtreeGrid((values[0],)).edges)
        return len(values) > 9 and np.allclose(edges, [float(value) for value in values[1:5]], atol=0.01)
    except ValueError:
        return False


def write(forecast: GriddedFile, file: BinaryIO) -> None:
    """Magnitude varies fastest, which pyCSEP takes for granted."""
    grid, left, edges = forecast.grid, forecast.magnitudes, forecast.edges
    right = np.append(left[1:], round(max(10.0, left[-1] + forecast.magnitude_step), 10))
    for cells, rates in forecast.blocks():
        values = [
            *(np.repeat(edge[cells], len(left)) for edge in edges),
            *(np.full(rates.size, depth) for depth in forecast.depth_km),
            *(np.tile(edge, len(rates)) for edge in (left, right)),
            rates.ravel(),
        ]
        columns = dict(zip(_NAMES, values, strict=False))
        if isinstance(grid, QuadtreeGrid):
            columns = {"quadkey": np.repeat(grid.quadkeys[cells], len(left)), **columns}
        else:
            columns["mask"] = np.ones(rates.size)
        text, ends = render_columns(columns, "\t")
        file.write(text[ends[0] :])
