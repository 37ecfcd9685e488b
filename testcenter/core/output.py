"""The rules for what a model writes. Every error says what the model's author must change.

The center and the light SDK package both check an answer with these rules. Here are the files that NumPy
alone can read. The center adds Parquet, CSEP's formats, and CSV as people and spreadsheets save it.
"""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from testcenter.core.arrays import Floats, Ints, Mask, Times, bin_index
from testcenter.core.errors import InputError, counted, quote, suggest
from testcenter.core.forecast import (
    MAX_EXPECTED_EVENTS,
    MAX_SIMULATIONS,
    Forecast,
    Rates,
    Simulations,
    ZoneAnswers,
)
from testcenter.core.grid import Grid
from testcenter.core.numpy_file import read_records
from testcenter.core.rows import Rows
from testcenter.core.schedule import Round
from testcenter.core.target import Target, gutenberg_richter
from testcenter.core.times import short, to_numpy, utc

SIMULATION_COLUMNS = ("simulation", "time", "longitude", "latitude", "depth_km", "magnitude")
STATED_FILE = "forecast.json"
UNREPEATABLE = (
    "two runs on the same input gave different {}. Draw every random number from the seed in job.json."
)
_STATED_KEYS = {"b_value", "magnitude_shares", "simulations", "scale"}
_ALARMS = dict.fromkeys(("1", "1.0", "true", "yes"), True) | dict.fromkeys(("0", "0.0", "false", "no"), False)


class Asked(NamedTuple):
    """What a forecast is about. `zones` holds their names."""

    grid: Grid
    target: Target
    zones: Sequence[str]
    round: Round


class Stated(NamedTuple):
    """What `forecast.json` says of this round, or else `model.toml` of every round."""

    kind: str
    shares: Floats  # of each magnitude bin
    simulations: int | None
    scale: float


class Columns(NamedTuple):
    """The columns of one kind of table. With `most_rows`, it has at most one row for each `row_name`."""

    needed: Sequence[str]
    optional: Sequence[str] = ()
    most_rows: int | None = None
    row_name: str = ""


@dataclass(frozen=True)
class Output:
    """The content of a model's output folder, by the files' names."""

    files: Mapping[str, bytes]
    endings: ClassVar[tuple[str, ...]] = ("csv", "npy")

    def forecast(self, asked: Asked, kind: str, b_value: float, simulations: int | None) -> Forecast:
        """`kind`, `b_value` and `simulations` are those of `model.toml`.

        A grid model that states a number of simulations gives its grid in the form of those catalogs.
        Catalogs may have their `mean_rates` beside them, laid out as a grid.
        """
        if kind == "zones":
            return Forecast(zones=self.probabilities(self.main_file(), "zone", asked.zones))
        main = self.main_file("csep")
        stated = _stated(self.stated_json(), asked.target.magnitudes, kind, b_value, simulations)
        zones_file = self._file("zones") if asked.zones else None
        zones = self.probabilities(zones_file, "zone", asked.zones) if zones_file else None
        forecast = self.grid_or_catalogs(main, asked, stated)
        if forecast.simulations is not None and (mean_file := self._file("mean_rates")):
            forecast = replace(forecast, rates=self._rates(mean_file, asked, stated))
        return replace(forecast, zones=zones)

    def main_file(self, *more_endings: str) -> str:
        if name := self._file("forecast", *more_endings):
            return name
        written = f" It wrote {', '.join(map(quote, sorted(self.files)[:5]))}." if self.files else ""
        raise InputError(
            f"the model wrote no forecast.csv or forecast.parquet in $TESTCENTER_OUTPUT.{written}"
        )

    def grid_or_catalogs(self, name: str, asked: Asked, stated: Stated) -> Forecast:
        if stated.kind == "grid" and stated.simulations is None:
            return Forecast(rates=self._rates(name, asked, stated))
        if stated.simulations is None:
            raise InputError(
                "the number of simulations is not stated, so empty ones cannot be counted. Set simulations "
                'in model.toml, or write forecast.json like {"simulations": 1000}.'
            )
        count = stated.simulations
        rows, at = self._table(name, Columns(SIMULATION_COLUMNS))
        rows.check_start(lambda start: self._events(start, at, count))
        first_line = int(rows.lines[0]) if len(rows) else None
        return Forecast(simulations=counted_events(self._events(rows, at, count), asked, name, first_line))

    def probabilities(self, name: str, key: str, labels: Sequence[str]) -> ZoneAnswers:
        """A probability, and perhaps an alarm, for each of the `labels` in the column `key`."""
        rows, at = self._table(name, Columns((key, "probability"), ("alarm",), len(labels), key))
        given = rows.words(at[key])
        places = {label: place for place, label in enumerate(labels)}
        keys = np.array([places.get(label, -1) for label in given], dtype=np.int64)
        rows.reject(
            keys < 0, lambda row: f"unknown {key} {quote(given[row])}. {suggest(given[row][:200], labels)}"
        )
        probability = rows.bounded(at["probability"], "probability", 1)
        alarm = _alarms(rows, at["alarm"]) if "alarm" in at else None
        rows.each_once(keys, len(labels), lambda place: f'{key} "{labels[place]}"')
        return ZoneAnswers(_in_order(probability, keys), None if alarm is None else _in_order(alarm, keys))

    def stated_json(self) -> Any:
        try:
            return json.loads(self.files.get(STATED_FILE, b"{}"))
        except ValueError as error:
            raise InputError(f"it is not valid JSON: {error}.", STATED_FILE) from None

    def rows(self, name: str, columns: Columns) -> Rows:
        if name.endswith(".npy"):
            return read_records(name, self.files[name])
        lines = list(csv.reader(io.StringIO(self.files[name].decode("utf-8-sig", errors="replace"))))
        numbers = [number for number, fields in enumerate(lines, 1) if fields]
        header, *records = [fields for fields in lines if fields] or [[]]
        for number, fields in zip(numbers[1:], records, strict=True):
            if len(fields) != len(header):
                raise InputError(f"it has {len(fields)} fields, and the header {len(header)}.", name, number)
        values = np.array(records, dtype=str).reshape(len(records), len(header))
        return Rows(name, [word.strip() for word in header], list(values.T), np.array(numbers[1:]))

    def times(self, rows: Any, column: int) -> Times:
        """Of the `rows` that `self.rows` gave. Rejects those that hold no time."""
        times = rows.columns[column]
        if times.dtype.kind != "M":
            times = np.array([_time_or_none(word) for word in rows.words(column)], dtype="datetime64[us]")
        rows.reject(np.isnat(times), lambda row: f"{rows.cell(column, row)} is not a time.")
        return times.astype("datetime64[us]")

    def _file(self, stem: str, *more_endings: str) -> str | None:
        names = [f"{stem}.{ending}" for ending in (*self.endings, *more_endings)]
        written = [name for name in names if name in self.files]
        if len(written) > 1:
            raise InputError(f"the model wrote both {written[0]} and {written[1]}; write one.")
        return written[0] if written else None

    def _table(self, name: str, columns: Columns) -> tuple[Rows, dict[str, int]]:
        """The rows, and the position of each wanted column.

        Other columns are ignored, unless one looks like a misspelling of a column that changes the meaning.
        """
        rows = self.rows(name, columns)
        header = [word.lower() for word in rows.names]
        if not set(columns.needed) <= set(header):
            needed = ",".join(columns.needed)
            given = ",".join(rows.names)
            raise InputError(f"the header must have {needed}, but it is {quote(given)}.", name, 1)
        wanted = (*columns.needed, *columns.optional)
        for word in wanted:
            if header.count(word) > 1:
                raise InputError(f'two columns are headed "{word}".', name, 1)
            near = [other for other in header if other[:3] == word[:3] and other not in wanted]
            if word not in header and near:
                raise InputError(f'unknown column {quote(near[0])}. Did you mean "{word}"?', name, 1)
        return rows, {word: header.index(word) for word in wanted if word in header}

    def _rates(self, name: str, asked: Asked, stated: Stated) -> Rates:
        edges = asked.target.magnitudes
        cell_count = len(asked.grid)
        columns = Columns(("cell", "rate"), ("magnitude",), cell_count * len(edges), "cell and magnitude")
        rows, at = self._table(name, columns)
        cells = _index(rows, at["cell"], "cell", cell_count)
        rates = rows.bounded(at["rate"], "rate", MAX_EXPECTED_EVENTS) * stated.scale
        if "magnitude" not in at:
            rows.each_once(cells, cell_count, lambda cell: f"cell {cell}")
            return Rates(_in_order(rates, cells), stated.shares)
        magnitudes = rows.numbers(at["magnitude"], "magnitude")
        slack = asked.target.magnitude_step / 1000  # enough for single precision
        bins = bin_index(magnitudes + slack, edges)
        rows.reject(
            (bins < 0) | (np.abs(magnitudes - edges[bins]) > slack),
            lambda row: (
                f"unknown magnitude {rows.cell(at['magnitude'], row)}: use the left edges in job.json."
            ),
        )
        keys = cells * len(edges) + bins
        rows.each_once(
            keys,
            cell_count * len(edges),
            lambda key: f"cell {key // len(edges)} at magnitude {edges[key % len(edges)]:g}",
        )
        return Rates.from_table(_in_order(rates, keys).reshape(cell_count, len(edges)))

    def _events(self, rows: Rows, at: Mapping[str, int], count: int) -> Simulations:
        time = self.times(rows, at["time"])
        numbers = [
            rows.numbers(at[name], name, optional=name == "depth_km") for name in SIMULATION_COLUMNS[2:]
        ]
        simulation = _index(rows, at["simulation"], "simulation", count)
        rows.check()
        return Simulations(count, simulation, time, *numbers)


def counted_events(events: Simulations, asked: Asked, source: str, first_line: int | None) -> Simulations:
    """Events outside the round, the region or the target are dropped, as the observed ones are."""
    round_, time = asked.round, events.time
    near_the_round = (time >= to_numpy(min(round_.cutoff, round_.start))) & (time <= to_numpy(round_.end))
    if len(time) and not near_the_round.any():
        cause = f"no event lies in the round, {short(round_.start)} to {short(round_.end)}."
        raise InputError(cause, source, first_line)
    events = events.select(
        (time >= to_numpy(round_.start))
        & (time < to_numpy(round_.end))
        & (asked.grid.locate(events.longitude, events.latitude) >= 0)
        & (bin_index(events.magnitude, asked.target.magnitudes) >= 0)
        & asked.target.within_depth(events.depth_km)
    )
    keys = (events.magnitude, events.latitude, events.longitude, events.time, events.simulation)
    return events.select(np.lexsort(keys))


def describe_rates(rates: Rates, target: Target) -> list[str]:
    """What an author should know of a valid grid."""
    remarks = [f"It expects {rates.total:.3g} events of magnitude {target.min_magnitude:g} or more."]
    if empty := int((rates.by_cell == 0).sum()):
        remarks.append(
            f"Warning: {empty:,} cells have no rate. One event in any of them ranks the model last."
        )
    return remarks


def describe_events(simulations: Simulations) -> list[str]:
    """What an author should know of valid catalogs, once the events that do not count were dropped."""
    events = counted(len(simulations.time), "target event")
    remarks = [f"It has {counted(simulations.count, 'catalog')}, with {events} between them."]
    if not len(simulations.time):
        remarks.append(
            "Warning: no event counts. Those outside the region, the round or the target are dropped. "
            "Are longitude and latitude swapped?"
        )
    return remarks


def describe_zones(names: Sequence[str], chances: Floats) -> str:
    listed = ", ".join(f"{name} {chance:.1%}" for name, chance in zip(names, chances, strict=True))
    return f"Zones: {listed}."


def _stated(stated: Any, edges: Floats, kind: str, b_value: float, count: int | None) -> Stated:
    name = STATED_FILE
    if not isinstance(stated, dict) or not stated.keys() <= _STATED_KEYS:
        raise InputError(
            "it must hold an object, with b_value, magnitude_shares, simulations or scale.", name
        )
    b_value = stated.get("b_value", b_value)
    if type(b_value) not in (int, float) or not 0 < b_value <= 5:
        raise InputError(f"b_value must be above 0 and at most 5, not {quote(b_value)}.", name)
    count = stated.get("simulations", count)
    if count is not None and (type(count) is not int or not 1 <= count <= MAX_SIMULATIONS):
        raise InputError(f"simulations must be a whole number from 1 to {MAX_SIMULATIONS:,}.", name)
    scale = stated.get("scale", 1)
    if type(scale) not in (int, float) or not 0 < scale <= MAX_EXPECTED_EVENTS:
        raise InputError(f"scale must be above 0 and at most {MAX_EXPECTED_EVENTS:g}.", name)
    if scale != 1 and (count is not None or kind != "grid"):
        raise InputError("scale multiplies rates, and simulated catalogs have none.", name)
    if (shares := stated.get("magnitude_shares")) is None:
        return Stated(kind, gutenberg_richter(edges, b_value), count, scale)
    if (
        not isinstance(shares, list)
        or len(shares) != len(edges)
        or not all(type(share) in (int, float) and 0 <= share <= 1 for share in shares)
        or abs(sum(shares) - 1) > 1e-3
    ):
        raise InputError(f"magnitude_shares must be {len(edges)} numbers that add up to 1.", name)
    return Stated(kind, np.array(shares) / sum(shares), count, scale)


def _index(rows: Rows, column: int, what: str, count: int) -> Ints:
    values = rows.numbers(column, what)
    known = (values >= 0) & (values < count) & (values == np.floor(values))
    rows.reject(
        ~known, lambda row: f"unknown {what} {rows.cell(column, row)}: they run from 0 to {count - 1}."
    )
    return np.where(known, values, 0).astype(np.int64)


def _alarms(rows: Rows, column: int) -> Mask:
    alarms = [_ALARMS.get(word.lower()) for word in rows.words(column)]
    rows.reject(
        np.array([alarm is None for alarm in alarms], dtype=bool),
        lambda row: f"the alarm {rows.cell(column, row)} is not 1, 0, true or false.",
    )
    return np.array(alarms, dtype=bool)


def _time_or_none(text: str) -> np.datetime64 | None:
    try:
        return to_numpy(utc(text))
    except InputError:
        return None


def _in_order(values: np.ndarray, keys: Ints) -> np.ndarray:
    ordered = np.empty_like(values)
    ordered[keys] = values
    return ordered
