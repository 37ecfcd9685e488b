"""What a model writes, in every format that a center reads. The rules are in `core.output`."""

from collections.abc import Mapping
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
from testcenter.core.output import STATED_FILE, Asked, Columns, Output, Stated, counted_events, read_records
from testcenter.core.schedule import Round
from testcenter.formats.compressed.expansion import FORECASTS
from testcenter.formats.files import Source
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, read_source, unpacked_forecast
from testcenter.formats.forecasts.rebinning import rebinned
from testcenter.formats.models.output_rows import ExpectedRows
from testcenter.formats.tables.delimited import find_layout, leading_lines, read_table
from testcenter.formats.tables.parquet import read_parquet
from testcenter.formats.tables.table import Table
from testcenter.formats.text.json_text import read_json
from testcenter.formats.times.timestamps import parse_stamps

MAX_EXPLAIN_BYTES = 4 * 2**20
_MAX_STATED_BYTES = 2**20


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
        expected = None if columns.most_rows is None else ExpectedRows(columns.most_rows, columns.row_name)
        if expected:
            expected.check(source)
        if name.endswith(".parquet"):
            allowance = expected.allowance if expected else FORECASTS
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
