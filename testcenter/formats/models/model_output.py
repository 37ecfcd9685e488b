"""What a model writes, in every format that a center reads. The rules are in `core.output`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Times
from testcenter.core.errors import InputError
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.model import Manifest
from testcenter.core.numpy_file import read_records
from testcenter.core.output import STATED_FILE, Asked, Columns, Output, Stated, counted_events
from testcenter.core.schedule import Round
from testcenter.formats.compressed.expansion import FORECASTS, Allowance
from testcenter.formats.files import Source
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, read_source, unpacked_forecast
from testcenter.formats.forecasts.rebinning import rebinned
from testcenter.formats.tables.delimited import find_layout, leading_lines, read_table
from testcenter.formats.tables.parquet import read_parquet
from testcenter.formats.tables.table import Table
from testcenter.formats.text.json_text import read_json
from testcenter.formats.times.timestamps import parse_stamps

MAX_EXPLAIN_BYTES = 4 * 2**20
_MAX_STATED_BYTES = 2**20
_SPARE_ROWS = 1000
_MOST_FIELDS_IN_A_ROW = 50
_ROW_BYTES = 32  # of four numbers
_START_BYTES = 2**16


@dataclass(frozen=True)
class AnyOutput(Output):
    """No file may unpack to more than `max_bytes`."""

    max_bytes: int
    endings = ("csv", "parquet", "npy")

    @classmethod
    def of(cls, files: Mapping[str, bytes], manifest: Manifest) -> "AnyOutput":
        return cls(files, manifest.limits.max_output_mb * 2**20)

    def grid_or_catalogs(self, name: str, asked: Asked, stated: Stated) -> Forecast:
        if not name.endswith(".csep"):
            return super().grid_or_catalogs(name, asked, stated)
        source = unpacked_forecast(Source(name, self.files[name]), self.max_bytes)
        forecast_file = read_source(source)
        if isinstance(forecast_file, GriddedFile):
            if stated.kind != "grid":
                raise InputError(
                    "it holds a grid of rates, but the model should simulate catalogs.", source.name
                )
            table = rebinned(forecast_file, asked.grid, asked.target.magnitudes)
            return Forecast(rates=Rates.from_table(table * stated.scale))
        if stated.kind == "grid" and stated.simulations is None:
            raise InputError("it holds simulated catalogs, but the model should give a grid.", source.name)
        return _counted_catalogs(forecast_file, stated.simulations, asked, source.name)

    def stated_json(self) -> Any:
        source = Source(STATED_FILE, self.files.get(STATED_FILE, b"{}"))
        source.check_size(_MAX_STATED_BYTES)
        return read_json(source)

    def rows(self, name: str, columns: Columns) -> Table:
        source = Source(name, self.files[name])
        if name.endswith(".npy"):
            return _records_in_arrow(source)
        if columns.most_rows is not None:
            _check_length(source, columns.most_rows, columns.row_name)
        if name.endswith(".parquet"):
            asked = columns.most_rows or 0  # rows that the experiment asks for may be packed at any ratio
            allowance = Allowance(FORECASTS.size + _ROW_BYTES * asked, FORECASTS.records + asked)
            return read_parquet(source, max_bytes=self.max_bytes, allowance=allowance)
        if layout := find_layout(source, lambda names: set(columns.needed) <= set(map(str.lower, names))):
            return read_table(source, layout, strict=True)
        first_line = next((line for _, line, _, _ in leading_lines(source)), "")
        return Table(name, [first_line], [], np.arange(0))

    def times(self, rows: Table, column: int) -> Times:
        if pa.types.is_timestamp(rows.columns[column].type):
            times = rows.columns[column].to_numpy(zero_copy_only=False).astype("datetime64[us]")
            rows.reject(np.isnat(times), lambda row: "the time is missing.")
            return times
        to_microseconds = pc.replace_substring_regex(rows.text(column), r"(\.\d{6})\d+", r"\1")
        return parse_stamps(rows, to_microseconds).time


def read_output(
    files: Mapping[str, bytes], manifest: Manifest, experiment: Experiment, round_: Round
) -> Forecast:
    """`files` is the content of the output folder, by name."""
    output = AnyOutput.of(files, manifest)
    return output.forecast(_asked(experiment, round_), manifest.kind, manifest.b_value, manifest.simulations)


def catalogs_forecast(
    catalogs: CatalogsFile, simulations: int | None, experiment: Experiment, round_: Round, name: str
) -> Forecast:
    """The events of a file that count in the round. A stated number of `simulations` adds empty ones."""
    return _counted_catalogs(catalogs, simulations, _asked(experiment, round_), name)


def check_explanation(data: bytes) -> None:
    if len(data) > MAX_EXPLAIN_BYTES:
        raise InputError(f"it is larger than {MAX_EXPLAIN_BYTES // 2**20} MB.", "explain.json")
    if not isinstance(read_json(Source("explain.json", data)), dict):
        raise InputError("it must hold a JSON object.", "explain.json")


def _asked(experiment: Experiment, round_: Round) -> Asked:
    return Asked(experiment.grid, experiment.target, [zone.name for zone in experiment.zones], round_)


def _counted_catalogs(catalogs: CatalogsFile, simulations: int | None, asked: Asked, name: str) -> Forecast:
    events = replace(catalogs.simulations, count=max(catalogs.simulations.count, simulations or 0))
    return Forecast(simulations=counted_events(events, asked, name, None))


def _records_in_arrow(source: Source) -> Table:
    rows = read_records(source.name, source.data)
    try:
        columns = [pa.array(column) for column in rows.columns]
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(f"it has a field that cannot be read: {error}", source.name) from None
    return Table(source.name, rows.names, columns, rows.lines, rows.unit)


def _check_length(source: Source, count: int, what: str) -> None:
    """Refuses a table with far more than `count` rows, before parsing it takes many times its size."""
    is_text = not source.name.endswith(".parquet")
    rows = source.utf8.count(b"\n") if is_text else _parquet_rows(source)
    if rows > 2 * count + _SPARE_ROWS:  # with room for comments and blank lines
        if is_text:
            _check_first_rows(source)
        cause = f"it has {rows:,} rows, and one for each {what} makes {count:,}. Are rows repeated?"
        raise InputError(cause, source.name)
    most_fields = _MOST_FIELDS_IN_A_ROW * (count + _SPARE_ROWS)
    if is_text and sum(map(source.utf8.count, b",;\t|")) > most_fields:
        raise InputError(f"it has far more fields than {count:,} rows need.", source.name)


def _parquet_rows(source: Source) -> int:
    import pyarrow.parquet as pq

    with suppress(pa.ArrowException, OSError, UnicodeError):  # the reader says what is wrong with it
        return int(pq.ParquetFile(pa.BufferReader(source.data)).metadata.num_rows)
    return 0


def _check_first_rows(source: Source) -> None:
    """A row that lacks a field tells the author more than the number of rows does."""
    start = Source(source.name, source.utf8[:_START_BYTES].rpartition(b"\n")[0])
    if layout := find_layout(start, lambda names: bool({"rate", "probability"} & set(map(str.lower, names)))):
        read_table(start, layout, strict=True).check()
