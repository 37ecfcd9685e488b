"""Simulated catalogs in pyCSEP's CSV. A row with only a catalog id stands for an empty catalog."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.forecast import Simulations
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.pycsep import HEADER, layout_of
from testcenter.formats.files import Source
from testcenter.formats.forecasts.contents import CatalogsFile
from testcenter.formats.models.model_folder import MAX_SIMULATIONS
from testcenter.formats.tables.delimited import find_layout, read_table
from testcenter.formats.text.csv_text import render_columns
from testcenter.formats.times.timestamps import parse_stamps

_ID_HEADERS = ("catalogid", "catid", "simulation", "realizationid")
_FIELDS = ("longitude", "latitude", "magnitude", "time", "depth_km")


def read(source: Source) -> CatalogsFile | None:
    """Columns are found by their headers, so a model's own `forecast.csv` reads too."""
    columns = Columns(None)
    layout = layout_of(source) or find_layout(
        source, lambda names: _id_column(names) is not None and columns.locates_events(names)
    )
    if layout is None:
        return None
    table = read_table(source, layout)
    at = columns.assign(layout.names, source.name, layout.first_line - 1).at
    if not at.keys() >= set(_FIELDS):
        raise table.error(
            layout.first_line - 1, "it needs one column for the time, and one for the depth in km."
        )
    table.find_decimal_mark([at[name] for name in _FIELDS[:3]])
    named = _id_column(layout.names) or 0
    ids = table.bounded(named, "catalog id", MAX_SIMULATIONS - 1)
    table.reject(ids % 1 > 0, lambda row: f"the catalog id {table.cell(named, row)} is not a whole number.")
    table.check()
    empty = np.all([table.blank(at[name]) for name in _FIELDS], axis=0)
    longitude, latitude, magnitude = (table.numbers(at[name], name) for name in _FIELDS[:3])
    table.reject(np.abs(latitude) > 90, lambda row: f"the latitude {latitude[row]:g} is beyond the pole.")
    times = table.text(at["time"])
    time = parse_stamps(table, pc.if_else(pa.array(empty), _any_time(times, empty), times)).time
    depth = table.numbers(at["depth_km"], "depth", optional=True)
    table.check(ignoring=empty)
    count = int(ids.max(initial=0)) + 1
    events = Simulations(count, ids.astype(np.int64), time, longitude, latitude, depth, magnitude)
    return CatalogsFile(events.select(~empty))


def _id_column(names: Sequence[str]) -> int | None:
    keys = [name.lower().replace("_", "").replace(" ", "") for name in names]
    return next((position for position, key in enumerate(keys) if key in _ID_HEADERS), None)


def _any_time(times: pa.Array, empty: np.ndarray) -> str:
    """A time in the file's own spelling. Blank ones would send the whole column down the slow path."""
    return "1970-01-01" if empty.all() else str(times[int(np.argmin(empty))])


def write(simulations: Simulations, file: BinaryIO) -> None:
    """The last catalog is marked if it is empty: pyCSEP would not count the empty ones at the end."""
    stamps = pc.replace_substring(pa.array(simulations.time).cast(pa.string()), " ", "T")
    values = [getattr(simulations, name) for name in ("longitude", "latitude", "magnitude")]
    values += [stamps, simulations.depth_km, simulations.simulation, np.arange(len(stamps))]
    file.write(render_columns(dict(zip(HEADER, values, strict=True)))[0])
    if simulations.count - 1 not in simulations.simulation[-1:]:
        file.write(f",,,,,{simulations.count - 1},\n".encode())
