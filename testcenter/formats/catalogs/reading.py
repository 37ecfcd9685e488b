"""How to read a catalog file, and what came of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Ints, Times
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, counted, quote
from testcenter.formats.catalogs.encodings import check_encoding
from testcenter.formats.catalogs.event_types import may_be_earthquake
from testcenter.formats.catalogs.id_lists import ID_LISTS
from testcenter.formats.catalogs.projections import parse_crs
from testcenter.formats.catalogs.removals import REMOVALS
from testcenter.formats.times.timestamps import DateOrder, parse_timezone
from testcenter.seismology import completeness

_ENOUGH_FOR_COMPLETENESS = 50


class NoGoodRow(InputError):
    """The table was found, but each of its rows is bad."""


@dataclass(frozen=True)
class ReadOptions:
    """`columns` is `field=Header,...`, or every column's field in order, with `-` for one to skip.

    `keep` is `Header,...` or `all`: the columns to keep beside those that are kept unasked. `crs` is the
    projection of places that are not in degrees, like EPSG:26911. `encoding` overrules the detected one.
    """

    timezone: str | None = None
    columns: str | None = None
    date_order: DateOrder | None = None
    skip_bad_rows: bool = False
    sheet: str | None = None
    all_types: bool = False
    keep: str | None = None
    crs: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            parse_timezone(self.timezone)
        if self.crs is not None:
            parse_crs(self.crs)
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {quote(self.date_order)}.")

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "ReadOptions":
        """Removes the reading options from a caller's keyword arguments, and leaves the others there."""
        return cls(**{name: options.pop(name) for name in cls.__annotations__ if name in options})


@dataclass(frozen=True)
class Convention:
    """What a format implies beyond its columns.

    `zone` is that of times with no offset. If it is not known but may well be local, `doubt` says why, and
    `likely_zones` are the offsets that other evidence may confirm. `title` is the text above the table.

    A `series` is a table of anything but earthquakes. Its rows may stand for whole months or years. No known
    event can check its dates, so numbers are read with more caution.
    """

    name: str
    zone: str | None = None
    doubt: str | None = None
    likely_zones: tuple[str, ...] = ()
    title: str = ""
    is_earthquake: Callable[[str], bool] = may_be_earthquake
    standard: bool = False  # depths need no second thought, and an event may lack its magnitude
    loose_clock: bool = False  # minutes and seconds overflow
    time_unit: str | None = None  # of times that are numbers
    notes: tuple[str, ...] = ()
    series: bool = False
    option: str = "--columns"  # by which the user names the columns of the time


@dataclass(frozen=True)
class Reading:
    source: str
    format: str
    catalog: Catalog  # no two events have one id
    lines: Ints  # of each event in the file
    updated: Times  # when the agency last revised each event; NaT if the file does not say
    removals: pa.Table = field(default_factory=REMOVALS.empty_table)  # none has the id of an event
    id_lists: pa.Table = field(default_factory=ID_LISTS.empty_table)
    left_out: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    skipped: tuple[InputError, ...] = ()  # what is wrong with the first of the bad rows

    @property
    def rows(self) -> pa.Table:
        """The events as a table, with the columns `updated` and `line`."""
        rows = self.catalog.to_arrow().append_column("updated", pa.array(self.updated, pa.timestamp("us")))
        return rows.append_column("line", pa.array(self.lines))

    def describe(self) -> list[str]:
        """What was understood, as lines of plain text for the user to check."""
        return [str(line) for line in self.report()]

    def report(self) -> list[str]:
        """The lines of `describe`, in which each note keeps its type."""
        events = self.catalog
        first = f"{self.source}: {self.format}, {counted(len(events), 'earthquake')}"
        if len(events):
            start, end = np.datetime_as_string(events.time[[0, -1]], unit="D")
            first += f", {start} to {end}, magnitude {events.magnitude.min():g} to {events.magnitude.max():g}"
        if len(events) >= _ENOUGH_FOR_COMPLETENESS:
            first += f", complete from about {completeness(events.magnitude):.1f}"
        elif len(events):
            first += ", too few to estimate completeness"
        notes = list(self.notes)
        if events.extra is not None:
            notes.append(f"also kept: {', '.join(events.extra.column_names)}")
        if self.left_out:
            notes.append(
                "left out: " + ", ".join(f"{count:,} {what}" for what, count in self.left_out.items())
            )
        return [first, *(type(note)(f"  {note}") for note in notes)]
