"""Gridded tables with a header. Each cell is given by its edges or its quadkey.

A row has a column of rates for each magnitude bin, or else one bin and its rate, as in CSEP's ASCII format.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.grid import QuadtreeGrid
from testcenter.formats.catalogs.table_bounds import with_units
from testcenter.formats.files import Source, blamed
from testcenter.formats.forecasts import dat
from testcenter.formats.forecasts.assembly import EDGE_NAMES, assemble_columns
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.forecasts.headings import DEPTH_NAMES, IDLE, NAMES, magnitude_of, meanings
from testcenter.formats.tables.delimited import (
    DELIMITERS,
    Layout,
    is_comment,
    layouts,
    leading_lines,
    read_table,
    split_line,
)
from testcenter.formats.tables.table import Table
from testcenter.formats.text.csv_text import render_columns

_PLACES = {"quadkey", *EDGE_NAMES}


def read(source: Source) -> GriddedFile | None:
    if (layout := _layout(source)) is None:
        return None
    table = read_table(source, replace(with_units(source, layout), names=layout.names), strict=True)
    return from_table(table, layout.first_line - 1)


def from_table(table: Table, header_line: int | None) -> GriddedFile:
    def header_error(cause: str) -> InputError:
        return InputError(cause, table.source, header_line)

    at: dict[str, int] = {}
    bins: dict[int, float] = {}
    notes = []
    for position, (heading, name) in enumerate(zip(table.names, meanings(table.names), strict=True)):
        if name in at:
            raise header_error(f"two columns are headed {quote(heading.lower())}.")
        if name is not None and name != IDLE:
            at[name] = position
        elif (magnitude := magnitude_of(heading)) is not None:
            bins[position] = magnitude
        elif name == IDLE or (not heading and position == 0) or table.blank(position).all():
            continue  # a first column with no name is a data frame's index
        elif not heading:
            raise header_error(f"column {position + 1} has values but no heading.")
        elif any(magnitude_of(value) is not None for value in table.text(position)[:100].to_pylist()):
            raise header_error(
                f"the column {quote(heading.lower())} is no magnitude, and no other known heading. "
                f"{suggest(heading.lower(), NAMES)} Rename it or remove it.",
            )
        else:
            notes.append(f"the column {quote(heading)} is not used")
    with blamed(table.source, header_line):
        _check_complete(at, wide=bool(bins))
    return assemble_columns(table, at, bins, notes)


def _check_complete(at: dict[str, int], *, wide: bool) -> None:
    if wide and (both := at.keys() & {"mag_min", "mag_max", "rate"}):
        raise InputError(f"the header has magnitudes as columns, and a {min(both)} too. Keep one of the two.")
    groups = [
        () if "quadkey" in at else EDGE_NAMES,
        DEPTH_NAMES if at.keys() & set(DEPTH_NAMES) else (),
    ]
    for group in groups:
        if not at.keys() >= set(group):
            raise InputError(f"the header needs all of {', '.join(group)}.")
    if not wide and not at.keys() >= {"mag_min", "rate"}:
        raise InputError("the header needs mag_min and rate, or a magnitude above each column of rates.")


def _layout(source: Source) -> Layout | None:
    """The last line above the rows that names a cell's place and has their width. It may be a comment."""
    lines = {number: line for number, line, _, _ in leading_lines(source)}
    fitting = unfitting = None
    for header in layouts(source, lambda names: bool(_PLACES & set(meanings(names)))):
        number, names = header.first_line - 1, meanings(header.names)
        if fitting and any(dat.is_row(lines.get(n, "")) for n in range(fitting.first_line, number)):
            break
        row = next((line for n, line in lines.items() if n > number and dat.is_row(line)), "")
        marks = [mark for mark in (header.delimiter, *DELIMITERS) if len(split_line(row, mark)) == len(names)]
        if not is_comment(lines[number]):
            if marks and 2 * names.count(None) <= len(names):
                fitting = replace(header, delimiter=marks[0])
            elif has_rates(header.names):
                unfitting = unfitting or header
        elif marks and not dat.could_head(header.names):
            fitting = fitting or replace(header, delimiter=marks[0])
    return fitting or unfitting


def has_rates(headings: Sequence[str]) -> bool:
    """Whether these headings name cells and rates. One match is too few: a title may hold "west 2010"."""
    names = meanings(headings)
    places = sum(name in _PLACES for name in names) + 3 * ("quadkey" in names)
    sizes = [size for size in map(magnitude_of, headings) if size is not None]
    return places >= 3 and ("rate" in names or bool(sizes))


def write(forecast: GriddedFile, file: BinaryIO) -> None:
    grid = forecast.grid
    places: dict[str, Any] = dict(zip(EDGE_NAMES, forecast.edges, strict=True))
    if isinstance(grid, QuadtreeGrid):
        places = {"tile": np.array(grid.quadkeys)}
    for cells, rates in forecast.blocks():
        text, ends = render_columns(
            {
                **{name: values[cells] for name, values in places.items()},
                **{
                    name: np.full(len(rates), km)
                    for name, km in zip(DEPTH_NAMES, forecast.depth_km, strict=True)
                },
                **dict(zip(map(str, forecast.magnitudes.tolist()), rates.T, strict=True)),
            }
        )
        file.write(text[ends[0] if cells.start else 0 :])
