"""CSEP's ASCII format: a line for each cell and magnitude bin, with no header.

The columns are lon_min, lon_max, lat_min, lat_max, depth_min, depth_max, mag_min, mag_max, rate and a mask,
which may be missing. On a quadtree the quadkey comes first.
"""

import re
from typing import BinaryIO

import numpy as np

from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.grid import QuadtreeGrid
from testcenter.formats.files import Source
from testcenter.formats.forecasts.assembly import EDGE_NAMES, Rows, assemble
from testcenter.formats.forecasts.contents import GriddedFile
from testcenter.formats.tables.delimited import Layout, is_comment, leading_lines, read_table, split_line
from testcenter.formats.text.csv_text import render_columns

_NAMES = (*EDGE_NAMES, "depth_min", "depth_max", "mag_min", "mag_max", "rate", "mask")
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")


def read(source: Source) -> GriddedFile | None:
    if (layout := _layout(source)) is None:
        return None
    table, at = read_table(source, layout), {name: position for position, name in enumerate(layout.names)}
    table.find_decimal_mark([at["lon_min"], at["mag_min"], at["rate"]])

    def column(name: str) -> np.ndarray:
        return table.numbers(at[name], name)

    rows = Rows(
        column("mag_min"),
        table.bounded(at["rate"], "rate", MAX_EXPECTED_EVENTS),
        edges=() if "quadkey" in at else [column(name) for name in EDGE_NAMES],
        quadkeys=table.text(0).to_pylist() if "quadkey" in at else (),
        depths=[column("depth_min"), column("depth_max")],
        active=column("mask") != 0 if "mask" in at else None,
    )
    return assemble(table, rows)


def _layout(source: Source) -> Layout | None:
    """The table starts at the first line that is mostly numbers."""
    for number, line, start, _ in leading_lines(source):
        for delimiter in (" ", ";", ",") if not is_comment(line) else ():
            values = split_line(line, delimiter)
            if 9 <= len(values) <= 11 and sum(bool(_NUMBER.fullmatch(value)) for value in values) >= 7:
                names = ("quadkey", *_NAMES) if _names_a_tile(values) else _NAMES
                if len(values) <= len(names):
                    return Layout(names[: len(values)], delimiter, number, start)
    return None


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
