"""A row for each cell, given by its edges or its quadkey, and a column of rates for each magnitude bin."""

import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.grid import QuadtreeGrid
from testcenter.formats.files import Source
from testcenter.formats.forecasts.assembly import EDGE_NAMES, Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.tables.delimited import find_layout, read_table
from testcenter.formats.text.csv_text import render_columns

_TILE, _DEPTHS = ("tile", "quadkey"), ("depth_min", "depth_max")
_KNOWN = (*_TILE, *EDGE_NAMES, *_DEPTHS, "mask")
_MAGNITUDE = re.compile(r"-?\d+([.,]\d*)?(e[+-]?\d+)?")


def read(source: Source) -> GriddedFile | None:
    if (layout := find_layout(source, _is_header)) is None:
        return None
    table, names = read_table(source, layout), [_key(name) for name in layout.names]
    for name in filter(None, names):
        if name not in _KNOWN and not _MAGNITUDE.fullmatch(name):
            cause = f"the column {quote(name)} is no magnitude. {suggest(name, _KNOWN)}"
            raise table.error(layout.first_line - 1, cause)
        if names.count(name) > 1:
            raise table.error(layout.first_line - 1, f"two columns are headed {quote(name)}.")
    for position in range(1, len(names)):  # a first column with no name is a data frame's index
        if not names[position] and not table.blank(position).all():
            raise table.error(layout.first_line - 1, f"column {position + 1} has values but no heading.")
    bins = [position for position, name in enumerate(names) if _MAGNITUDE.fullmatch(name)]
    table.find_decimal_mark(bins)

    def columns(wanted: Sequence[str]) -> list[np.ndarray]:
        if 0 < len(set(wanted) & set(names)) < len(wanted):
            raise InputError(
                f"the header needs all of {', '.join(wanted)}.", source.name, layout.first_line - 1
            )
        return [table.numbers(names.index(name), name) for name in wanted if name in names]

    tile = next((names.index(name) for name in _TILE if name in names), None)
    rows = Rows(
        np.array([float(names[position].replace(",", ".")) for position in bins]),
        np.column_stack([table.bounded(position, "rate", MAX_EXPECTED_EVENTS) for position in bins]),
        edges=columns(EDGE_NAMES) if tile is None else (),
        quadkeys=() if tile is None else table.text(tile).to_pylist(),
        depths=columns(_DEPTHS),
        active=next((mask != 0 for mask in columns(["mask"])), None),
    )
    return assemble(table, rows)


def _key(header: str) -> str:
    return header.lower().replace(" ", "_")


def _is_header(names: Sequence[str]) -> bool:
    keys = {_key(name) for name in names}
    return bool(keys & {*_TILE, "lon_min"}) and any(map(_MAGNITUDE.fullmatch, keys))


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
                    name: np.full(len(rates), km) for name, km in zip(_DEPTHS, forecast.depth_km, strict=True)
                },
                **dict(zip(map(str, forecast.magnitudes.tolist()), rates.T, strict=True)),
            }
        )
        file.write(text[ends[0] if cells.start else 0 :])
