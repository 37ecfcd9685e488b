"""Simulated catalogs in pyCSEP's CSV. A row with only a catalog id stands for an empty catalog."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.forecast import MAX_SIMULATIONS, Simulations
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.hypocenters import angles_as_written, depths
from testcenter.formats.catalogs.measures import check_range
from testcenter.formats.catalogs.origin_times import origin_times
from testcenter.formats.catalogs.pycsep import CONVENTION, HEADER, layout_of
from testcenter.formats.catalogs.table_bounds import with_units
from testcenter.formats.catalogs.time_zones import in_utc
from testcenter.formats.errors import advising
from testcenter.formats.files import Source
from testcenter.formats.forecasts.contents import CatalogsFile
from testcenter.formats.notes import doubt_of
from testcenter.formats.tables.delimited import find_layout, read_table
from testcenter.formats.tables.table import Table
from testcenter.formats.text.csv_text import render_columns

_ID_HEADER = re.compile(
    r"(catalog(ue)?|cat|simulation|sim|reali[sz]ation|run)(id|idx|index|no|number)?|idxcat"
)


def read(source: Source) -> CatalogsFile | None:
    """Columns are found by their headers, so a model's own `forecast.csv` reads too."""
    layout = layout_of(source) or find_layout(source, names_simulations)
    if layout is None:
        return None
    layout = with_units(source, layout)
    return from_table(read_table(source, layout, strict=True), layout.first_line - 1)


def names_simulations(names: Sequence[str]) -> bool:
    return _id_column(names) is not None and Columns(None).locates_events(names)


def from_table(table: Table, header_line: int | None) -> CatalogsFile:
    remedy = f"Write the file as pyCSEP does, with ISO times in UTC and the header {','.join(HEADER)}."
    with advising(remedy):  # the options that a catalog's reader offers apply to the observed one alone
        table.check_start(lambda start: _simulations(start, header_line))
        return _simulations(table, header_line)


def _simulations(table: Table, header_line: int | None) -> CatalogsFile:
    notes: list[str] = []
    at = Columns(None).assign(table.names, table.source, header_line).at
    named = _id_column(table.names) or 0
    table.find_decimal_mark([at[name] for name in ("longitude", "latitude", "magnitude")])
    ids = table.bounded(named, "catalog id", MAX_SIMULATIONS - 1)
    table.reject(ids % 1 > 0, lambda row: f"the catalog id {table.cell(named, row)} is not a whole number.")
    table.check()
    if not len(table):
        notes.append(doubt_of("it has no row, and is read as one empty catalog"))
    count = int(ids.max(initial=0)) + 1
    if (empty := table.blank(at["longitude"])).any():
        empty = np.all([table.blank(column) for name, column in at.items() if name != "event_id"], axis=0)
        table = table.select(np.flatnonzero(~empty))
        ids = ids[~empty]
    stamps = origin_times(table, at, CONVENTION, None, notes)
    time = in_utc(table, at, stamps, CONVENTION, None, lambda _: None, [])
    longitude, latitude = (angles_as_written(table, at, axis) for axis in ("longitude", "latitude"))
    magnitude = table.numbers(at["magnitude"], "magnitude")
    check_range(table, at["magnitude"], magnitude, "magnitude", (-10, 20))
    if "depth_km" in at:
        depth = table.numbers(at["depth_km"], "depth", optional=True)
    if "depth_km" not in at or 2 * (depth > 1000).sum() > len(depth):
        depth = depths(table, at, notes, trusted=False)
    table.check()
    events = Simulations(count, ids.astype(np.int64), time, longitude, latitude, depth, magnitude)
    return CatalogsFile(events, tuple(notes))


def _id_column(names: Sequence[str]) -> int | None:
    """A heading like "catalog" may name the agency, so one that ends in "id" is preferred."""
    keys = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    known = [position for position, key in enumerate(keys) if _ID_HEADER.fullmatch(key)]
    return min(known, key=lambda position: not keys[position].endswith("id"), default=None)


def write(simulations: Simulations, file: BinaryIO) -> None:
    """The last catalog is marked if it is empty: pyCSEP would not count the empty ones at the end."""
    stamps = pc.replace_substring(pa.array(simulations.time).cast(pa.string()), " ", "T")
    values = [getattr(simulations, name) for name in ("longitude", "latitude", "magnitude")]
    values += [stamps, simulations.depth_km, simulations.simulation, np.arange(len(stamps))]
    file.write(render_columns(dict(zip(HEADER, values, strict=True)))[0])
    if simulations.count - 1 not in simulations.simulation[-1:]:
        file.write(f",,,,,{simulations.count - 1},\n".encode())
