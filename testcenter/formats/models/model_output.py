"""What a model writes, read and checked. Every error says what the model's author must change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Floats, Ints, Mask, bin_index
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import Experiment
from testcenter.core.forecast import MAX_EXPECTED_EVENTS, Forecast, Rates, Simulations, ZoneAnswers
from testcenter.core.model import Manifest
from testcenter.core.schedule import Round
from testcenter.core.target import gutenberg_richter
from testcenter.core.times import short, to_numpy
from testcenter.formats.compressed.expansion import FORECASTS
from testcenter.formats.files import Source
from testcenter.formats.forecasts import CatalogsFile, GriddedFile, read_source, unpacked_forecast
from testcenter.formats.forecasts.rebinning import rebinned
from testcenter.formats.models.model_folder import MAX_SIMULATIONS
from testcenter.formats.models.output_rows import ExpectedRows
from testcenter.formats.tables.delimited import find_layout, leading_lines, read_table
from testcenter.formats.tables.parquet import read_parquet
from testcenter.formats.tables.table import Table, cast_or_none
from testcenter.formats.text.json_text import read_json
from testcenter.formats.times.timestamps import parse_stamps

MAX_EXPLAIN_BYTES = 4 * 2**20
_MAX_STATED_BYTES = 2**20
_SIMULATION_COLUMNS = ("simulation", "time", "longitude", "latitude", "depth_km", "magnitude")
_REAL_COLUMNS = {"rate", "probability", *_SIMULATION_COLUMNS[2:]}
_STATED_KEYS = {"b_value", "magnitude_shares", "simulations", "scale"}
_ALARMS = {
    "1": True,
    "1.0": True,
    "true": True,
    "yes": True,
    "0": False,
    "0.0": False,
    "false": False,
    "no": False,
}


class _Stated(NamedTuple):
    """What `forecast.json` says of this round, or else the manifest of every round."""

    shares: Floats  # of each magnitude bin
    simulations: int | None
    scale: float


def read_output(
    files: Mapping[str, bytes], manifest: Manifest, experiment: Experiment, round_: Round
) -> Forecast:
    """`files` is the content of the output folder, by name.

    A grid model that states a number of simulations gives its grid in the form of those catalogs.
    Catalogs may have their `mean_rates` beside them, laid out as a grid.
    """
    limit = manifest.limits.max_output_mb * 2**20
    main = main_output(files, *["csep"] * (manifest.kind != "zones"))
    names = [zone.name for zone in experiment.zones]
    if manifest.kind == "zones":
        return Forecast(zones=read_probabilities(main, "zone", names, limit))
    stated = _stated(files, manifest, experiment.target.magnitudes)
    own = _pick(files, "zones", ("csv", "parquet")) if experiment.zones else None
    zones = read_probabilities(own, "zone", names, limit) if own else None
    forecast = _grid_or_catalogs(main, manifest, experiment, round_, stated, limit)
    if forecast.simulations is not None and (mean := _pick(files, "mean_rates", ("csv", "parquet"))):
        forecast = replace(forecast, rates=_rates(mean, experiment, stated, limit))
    return replace(forecast, zones=zones)


def _grid_or_catalogs(
    main: Source, manifest: Manifest, experiment: Experiment, round_: Round, stated: _Stated, limit: int
) -> Forecast:
    if main.name.endswith(".csep"):
        return _csep(unpacked_forecast(main, limit), manifest, experiment, round_, stated)
    if manifest.kind == "grid" and stated.simulations is None:
        return Forecast(rates=_rates(main, experiment, stated, limit))
    if stated.simulations is None:
        raise InputError(
            "the number of simulations is not stated, so empty ones cannot be counted. Set simulations in "
            'model.toml, or write forecast.json like {"simulations": 1000}.'
        )
    return Forecast(simulations=_simulations(main, experiment, round_, stated.simulations, limit))


def main_output(files: Mapping[str, bytes], *more_endings: str) -> Source:
    if (main := _pick(files, "forecast", ("csv", "parquet", *more_endings))) is None:
        written = f" It wrote {', '.join(map(quote, sorted(files)[:5]))}." if files else ""
        raise InputError(
            f"the model wrote no forecast.csv or forecast.parquet in $TESTCENTER_OUTPUT.{written}"
        )
    return main


def check_explanation(data: bytes) -> None:
    if len(data) > MAX_EXPLAIN_BYTES:
        raise InputError(f"it is larger than {MAX_EXPLAIN_BYTES // 2**20} MB.", "explain.json")
    if not isinstance(read_json(Source("explain.json", data)), dict):
        raise InputError("it must hold a JSON object.", "explain.json")


def _pick(files: Mapping[str, bytes], stem: str, endings: Sequence[str]) -> Source | None:
    names = [name for ending in endings if (name := f"{stem}.{ending}") in files]
    if len(names) > 1:
        raise InputError(f"the model wrote both {names[0]} and {names[1]}; write one.")
    return Source(names[0], files[names[0]]) if names else None


def _stated(files: Mapping[str, bytes], manifest: Manifest, edges: Floats) -> _Stated:
    name = "forecast.json"
    source = Source(name, files.get(name, b"{}"))
    source.check_size(_MAX_STATED_BYTES)
    stated = read_json(source)
    if not isinstance(stated, dict) or not stated.keys() <= _STATED_KEYS:
        raise InputError(
            "it must hold an object, with b_value, magnitude_shares, simulations or scale.", name
        )
    b_value, count = stated.get("b_value", manifest.b_value), stated.get("simulations", manifest.simulations)
    if type(b_value) not in (int, float) or not 0 < b_value <= 5:
        raise InputError(f"b_value must be above 0 and at most 5, not {quote(b_value)}.", name)
    if count is not None and (type(count) is not int or not 1 <= count <= MAX_SIMULATIONS):
        raise InputError(f"simulations must be a whole number from 1 to {MAX_SIMULATIONS:,}.", name)
    scale = stated.get("scale", 1)
    if type(scale) not in (int, float) or not 0 < scale <= MAX_EXPECTED_EVENTS:
        raise InputError(f"scale must be above 0 and at most {MAX_EXPECTED_EVENTS:g}.", name)
    if scale != 1 and (count is not None or manifest.kind != "grid"):
        raise InputError("scale multiplies rates, and simulated catalogs have none.", name)
    if (shares := stated.get("magnitude_shares")) is None:
        return _Stated(gutenberg_richter(edges, b_value), count, scale)
    if (
        not isinstance(shares, list)
        or len(shares) != len(edges)
        or not all(type(share) in (int, float) and 0 <= share <= 1 for share in shares)
        or abs(sum(shares) - 1) > 1e-3
    ):
        raise InputError(f"magnitude_shares must be {len(edges)} numbers that add up to 1.", name)
    return _Stated(np.array(shares) / sum(shares), count, scale)


def _csep(
    source: Source, manifest: Manifest, experiment: Experiment, round_: Round, stated: _Stated
) -> Forecast:
    """A file in any of CSEP's formats."""
    forecast_file = read_source(source)
    if isinstance(forecast_file, GriddedFile):
        if manifest.kind != "grid":
            raise InputError("it holds a grid of rates, but the model should simulate catalogs.", source.name)
        table = rebinned(forecast_file, experiment.grid, experiment.target.magnitudes)
        return Forecast(rates=Rates.from_table(table * stated.scale))
    if manifest.kind == "grid" and stated.simulations is None:
        raise InputError("it holds simulated catalogs, but the model should give a grid.", source.name)
    return catalogs_forecast(forecast_file, stated.simulations, experiment, round_, source.name)


def catalogs_forecast(
    catalogs: CatalogsFile, simulations: int | None, experiment: Experiment, round_: Round, name: str
) -> Forecast:
    """The events of a file that count in the round. A stated number of `simulations` adds empty ones."""
    events = replace(catalogs.simulations, count=max(catalogs.simulations.count, simulations or 0))
    return Forecast(simulations=_counted(events, experiment, round_, name, None))


def _table(
    source: Source, needed: Sequence[str], optional: Sequence[str], limit: int, expected: ExpectedRows | None
) -> tuple[Table, dict[str, int]]:
    """Other columns are ignored, unless one looks like a misspelling of a column that changes the meaning."""
    if expected is not None:
        expected.check(source)
    if source.name.endswith(".parquet"):
        table = read_parquet(source, max_bytes=limit, allowance=expected.allowance if expected else FORECASTS)
        header_text = ",".join(table.names)
    elif layout := find_layout(source, lambda names: set(needed) <= {name.lower() for name in names}):
        table, header_text = read_table(source, layout, strict=True), ""
    else:
        table = Table(source.name, [], [], np.arange(0))
        header_text = next((line for _, line, _, _ in leading_lines(source)), "")
    names = [name.lower() for name in table.names]
    if not set(needed) <= set(names):
        raise InputError(
            f"the header must have {','.join(needed)}, but it is {quote(header_text)}.", source.name, 1
        )
    for name in (*needed, *optional):
        if names.count(name) > 1:
            raise InputError(f'two columns are headed "{name}".', source.name, 1)
        near = [other for other in names if other[:3] == name[:3] and other not in (*needed, *optional)]
        if name not in names and near:
            raise InputError(f'unknown column {quote(near[0])}. Did you mean "{name}"?', source.name, 1)
    return table, {name: names.index(name) for name in (*needed, *optional) if name in names}


def _respell_reals(table: Table, at: Mapping[str, int]) -> None:
    reals = {at[name] for name in at.keys() & _REAL_COLUMNS}
    table.columns = [
        _without_fortran(column) if position in reals else column
        for position, column in enumerate(table.columns)
    ]


def _without_fortran(column: pa.Array) -> pa.Array:
    """Fortran writes 1.0D-03 in double precision, and 1.0-103 when the exponent has three digits."""
    if not pa.types.is_string(column.type) or cast_or_none(column, pa.float64()) is not None:
        return column
    column = pc.replace_substring_regex(column, r"^(\s*[+-]?[\d.]+)[dD]([+-]?\d+\s*)$", r"\1e\2")
    return pc.replace_substring_regex(column, r"^(\s*[+-]?\d*\.\d+)([+-]\d{3}\s*)$", r"\1e\2")


def _index(table: Table, column: int, what: str, count: int) -> Ints:
    values = table.numbers(column, what)
    known = (values >= 0) & (values < count) & (values == np.floor(values))
    table.reject(
        ~known, lambda row: f"unknown {what} {table.cell(column, row)}: they run from 0 to {count - 1}."
    )
    return np.where(known, values, 0).astype(np.int64)


def _rates(source: Source, experiment: Experiment, stated: _Stated, limit: int) -> Rates:
    edges, cell_count = experiment.target.magnitudes, len(experiment.grid)
    expected = ExpectedRows(cell_count * len(edges), "cell and magnitude")
    table, at = _table(source, ("cell", "rate"), ("magnitude",), limit, expected)
    _respell_reals(table, at)
    cells = _index(table, at["cell"], "cell", cell_count)
    rates = table.bounded(at["rate"], "rate", MAX_EXPECTED_EVENTS) * stated.scale
    if "magnitude" not in at:
        table.each_once(cells, cell_count, lambda cell: f"cell {cell}")
        return Rates(_in_order(rates, cells), stated.shares)
    magnitudes = table.numbers(at["magnitude"], "magnitude")
    slack = experiment.target.magnitude_step / 1000  # enough for single precision
    bins = bin_index(magnitudes + slack, edges)
    table.reject(
        (bins < 0) | (np.abs(magnitudes - edges[bins]) > slack),
        lambda row: f"unknown magnitude {table.cell(at['magnitude'], row)}: use the left edges in job.json.",
    )
    keys = cells * len(edges) + bins
    table.each_once(
        keys,
        cell_count * len(edges),
        lambda key: f"cell {key // len(edges)} at magnitude {edges[key % len(edges)]:g}",
    )
    return Rates.from_table(_in_order(rates, keys).reshape(cell_count, len(edges)))


def read_probabilities(source: Source, key: str, names: Sequence[str], limit: int) -> ZoneAnswers:
    """A probability, and perhaps an alarm, for each of `names` in the column `key`."""
    table, at = _table(source, (key, "probability"), ("alarm",), limit, ExpectedRows(len(names), key))
    _respell_reals(table, at)
    given = table.text(at[key])
    rows = pc.index_in(given, pa.array(names, pa.string())).fill_null(-1).to_numpy().astype(np.int64)
    table.reject(
        rows < 0, lambda row: f"unknown {key} {quote(given[row])}. {suggest(str(given[row])[:200], names)}"
    )
    probability = table.bounded(at["probability"], "probability", 1)
    alarm: Mask | None = None
    if "alarm" in at:
        words = [_ALARMS.get(word.lower()) for word in table.text(at["alarm"]).to_pylist()]
        table.reject(
            np.array([word is None for word in words], dtype=bool),
            lambda row: f"the alarm {table.cell(at['alarm'], row)} is not 1, 0, true or false.",
        )
        alarm = np.array(words, dtype=bool)
    table.each_once(rows, len(names), lambda row: f'{key} "{names[row]}"')
    return ZoneAnswers(_in_order(probability, rows), None if alarm is None else _in_order(alarm, rows))


def _simulations(
    source: Source, experiment: Experiment, round_: Round, count: int, limit: int
) -> Simulations:
    table, at = _table(source, _SIMULATION_COLUMNS, (), limit, None)
    table.check_start(lambda start: _events(start, at, count))
    events = _events(table, at, count)
    return _counted(events, experiment, round_, source.name, int(table.lines[0]) if len(table) else None)


def _events(table: Table, at: Mapping[str, int], count: int) -> Simulations:
    _respell_reals(table, at)
    column = table.columns[at["time"]]
    if pa.types.is_timestamp(column.type):
        time = column.to_numpy(zero_copy_only=False).astype("datetime64[us]")
        table.reject(np.isnat(time), lambda row: "the time is missing.")
    else:
        text = pc.replace_substring_regex(table.text(at["time"]), r"(\.\d{6})\d+", r"\1")
        time = parse_stamps(table, text).time
    numbers = [table.numbers(at[name], name, optional=name == "depth_km") for name in _SIMULATION_COLUMNS[2:]]
    simulation = _index(table, at["simulation"], "simulation", count)
    table.check()
    return Simulations(count, simulation, time, *numbers)


def _counted(
    events: Simulations, experiment: Experiment, round_: Round, source: str, first_line: int | None
) -> Simulations:
    """Events outside the round, the region or the target are dropped, as the observed ones are."""
    time = events.time
    during = (time >= to_numpy(round_.start)) & (time < to_numpy(round_.end))
    if len(time) and not (during | (time >= to_numpy(round_.cutoff)) & (time <= to_numpy(round_.end))).any():
        cause = f"no event lies in the round, {short(round_.start)} to {short(round_.end)}."
        raise InputError(cause, source, first_line)
    events = events.select(
        during
        & (experiment.grid.locate(events.longitude, events.latitude) >= 0)
        & (bin_index(events.magnitude, experiment.target.magnitudes) >= 0)
        & experiment.target.within_depth(events.depth_km)
    )
    keys = (events.magnitude, events.latitude, events.longitude, events.time, events.simulation)
    return events.select(np.lexsort(keys))


def _in_order(values: np.ndarray, keys: Ints) -> np.ndarray:
    ordered = np.empty_like(values)
    ordered[keys] = values
    return ordered
