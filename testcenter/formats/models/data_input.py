"""Tables with a time column: read once into time order, with the moment at which each row is over."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints, Mask, Times
from testcenter.core.data import Cutting
from testcenter.core.errors import InputError, quote
from testcenter.core.packing import pack, unpack
from testcenter.core.schedule import Period
from testcenter.core.times import from_numpy, to_numpy
from testcenter.formats.catalogs.encodings import decoded, encoding_note
from testcenter.formats.catalogs.reading import ReadOptions
from testcenter.formats.files import Source, blamed
from testcenter.formats.models.data_table import find_table
from testcenter.formats.models.row_times import RowTimes, TimeColumns
from testcenter.formats.tables.table import Table, matches
from testcenter.formats.text.csv_text import iso_times, quoted, render_columns

# Anything that a person would read as one number: with thousands marks, in brackets, or in other digits.
_NUMERAL = r"^[(+\-\x{2212}]?[.,]?\p{Nd}[\p{Nd}.,'\p{Zs}]*([eE][+-]?\d+)?[)\-]?$"
_EARLY = (
    "warning: --delay counts from the start of a row's day or month, so models get rows before that is over. "
    "To wait for its end, pass a longer delay, or --delay none"
)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A row may be given once its `time` and the version's delay have passed.

    That time is the row's own, the end of the day or month that it names, or when it became known.
    `ends` holds the byte of `csv` at which the header and each row end.
    """

    csv: bytes
    time: Times
    ends: Ints

    def before(self, when: datetime) -> bytes | memoryview | None:
        """None if no row is that early: even a header would tell of a station that is still to come."""
        if self._is_in_order:
            count = int(np.searchsorted(self.time, to_numpy(when)))
            return memoryview(self.csv)[: self.ends[count]] if count else None
        if not (given := self.time < to_numpy(when)).any():
            return None
        kept = np.repeat(np.append(True, given), np.diff(self.ends, prepend=0))
        return np.frombuffer(self.csv, np.uint8)[kept].tobytes()

    @cached_property
    def _is_in_order(self) -> bool:
        return bool((self.time[1:] >= self.time[:-1]).all())

    def to_bytes(self) -> bytes:
        time, ends = self.time.astype("<M8[us]").tobytes(), self.ends.astype("<i8").tobytes()
        return pack({"csv": self.csv, "time": time, "ends": ends})

    @classmethod
    def from_bytes(cls, packed: bytes) -> "TimeSeries":
        parts = unpack(packed)[0]
        return cls(parts["csv"], np.frombuffer(parts["time"], "<M8[us]"), np.frombuffer(parts["ends"], "<i8"))


@dataclass(frozen=True)
class SeriesReading:
    """`time` holds the rows' own times, in order. Models find them under `time_column`.

    `overruled` is what the file says of its zone, if the cutting's gave other times.
    """

    series: TimeSeries
    time: Times
    time_column: str
    notes: tuple[str, ...]
    overruled: str | None


def read_series(source: Source, cutting: Cutting, encoding: str | None = None) -> SeriesReading:
    """Times become ISO 8601 in UTC. Titles and comments are dropped, since nothing could cut them."""
    options = ReadOptions(timezone=cutting.timezone, date_order=cutting.date_order, encoding=encoding)
    with blamed(source.name), decoded(source, encoding) as source:
        return _read_series(source, cutting, options)


def _read_series(source: Source, cutting: Cutting, options: ReadOptions) -> SeriesReading:
    time_columns = TimeColumns("--time", cutting.time)
    data_table = find_table(source, time_columns)
    table = data_table.table
    table.check()
    if not len(table):
        raise InputError("the table has no rows.", source.name)
    if repeated := [name for name in table.names if table.names.count(name) > 1]:
        raise InputError(f"two columns are headed {quote(repeated[0])}.", source.name)

    known_columns = TimeColumns("--known", cutting.known) if cutting.known else None
    taken = known_columns.columns(table) if known_columns else []
    times = time_columns.read(data_table, options, taken)
    known = known_columns.read(data_table, options, times.columns.values()) if known_columns else None

    names = list(table.names)
    stamps = {_stamped_column(times, time_columns, names, "time"): times.time}
    if known and known_columns:
        stamps.setdefault(_stamped_column(known, known_columns, names, "known"), known.time)
    columns = {
        name: iso_times(stamps[name]) if name in stamps else _text(table, at) for at, name in enumerate(names)
    }
    table.check()
    order = np.argsort(times.time, kind="stable")
    headers = quoted(list(columns)).to_pylist()
    csv, ends = render_columns(
        {header: columns[name].take(order) for header, name in zip(headers, columns, strict=True)}
    )
    release = known or times
    series = TimeSeries(csv, (release.last if cutting.delay is None else release.time)[order], ends)
    notes = dict.fromkeys([*times.notes, *(known.notes if known else ())])
    if source.encoding:
        notes[encoding_note(source)] = None
    if cutting.delay is not None and _is_early(release, Period.parse(cutting.delay)):
        notes[_EARLY] = None
    overruled = times.overruled or release.overruled
    return SeriesReading(series, times.time[order], next(iter(stamps)), tuple(notes), overruled)


def _is_early(times: RowTimes, delay: Period) -> bool:
    """Whether the row that stands for the longest time would be given before that is over."""
    row = np.argmax(times.last - times.time)
    return delay.after(from_numpy(times.time[row])) < from_numpy(times.last[row])


def _stamped_column(times: RowTimes, columns: TimeColumns, names: list[str], fallback: str) -> str:
    """The header under which models get these times, which is put into `names`.

    It is the first column that the user named, in the user's spelling. A time in parts gets a new column.
    """
    first = next(iter(times.columns.values()))
    if "year" in times.columns and len(times.columns.keys() - {"timezone"}) > 1:
        while fallback in names:
            fallback += "_utc"
        names.append(fallback)
        return fallback
    typed = (header for header in columns.headers(names) if header.casefold() == names[first].casefold())
    names[first] = next(typed, names[first])
    return names[first]


def _maybe_thousands(text: pa.Array, numerals: Mask) -> Mask:
    """The numbers like 1,250 in a column that has no other decimals, but whole numbers in the hundreds.

    1.253 beside 850 is how most programs write decimals, so a point is in doubt only with a last digit of 0.
    """
    marked = numerals & matches(text, "[.,]")
    is_grouped = marked.any() and matches(text, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")[marked].all()
    if is_grouped and matches(text, r"^[+-]?[1-9]\d\d$").any():
        return marked & matches(text, ",|0$")
    return np.zeros_like(marked)


def _text(table: Table, at: int) -> pa.Array:
    """Numbers get plain signs and decimal points. One that is spelled otherwise rejects its row."""
    text = table.text(at)
    narrow = pc.utf8_normalize(text, "NFKC")  # as full-width digits are typed in China and Japan
    numerals = matches(narrow, _NUMERAL)
    if 2 * numerals.sum() <= (~table.blank(at)).sum():
        return quoted(text)
    table.find_decimal_mark([at])
    table.reject(
        _maybe_thousands(narrow, numerals),
        lambda row: (
            f"the mark in {table.cell(at, row)} could be for thousands or decimals. Write 1250 or 1.25."
        ),
    )
    table.reject(
        numerals & np.isnan(table.floats(at)),
        lambda row: f"{table.cell(at, row)} is no plain number. Write it like -1234.5, with no other marks.",
    )
    plain = pc.replace_substring(pc.replace_substring(text, ",", "."), "\u2212", "-")
    return quoted(pc.if_else(numerals, plain, text))
