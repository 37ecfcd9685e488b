"""A forecast of counts alone: a row for each period, with its start, its end and the expected number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from testcenter.core.arrays import Floats, Times
from testcenter.core.errors import InputError, quote
from testcenter.core.forecast import MAX_EXPECTED_EVENTS
from testcenter.core.times import from_numpy, short, to_numpy
from testcenter.formats.catalogs.table_bounds import with_units
from testcenter.formats.errors import advising
from testcenter.formats.files import Source
from testcenter.formats.forecasts.binary import is_binary
from testcenter.formats.tables.delimited import Layout, find_layout, read_table
from testcenter.formats.times.timestamps import parse_stamps

_MAX_PERIODS = 200_000  # as many as an experiment has rounds
_HEADINGS = {
    "start": "(window|forecast)?(start|from|begin)(date|time)?(utc)?",
    "end": "(window|forecast)?(end|to|stop)(date|time)?(utc)?",
    "count": "(expected|forecast|mean)?(counts?|number|events|n)|expected|forecast|mean",
}


@dataclass(frozen=True, eq=False)
class CountsFile:
    """The periods are in order, and do not overlap."""

    starts: Times
    ends: Times
    counts: Floats

    def during(self, start: datetime, end: datetime) -> float:
        """The expected number in a window that is made of whole periods."""
        inside = (self.starts >= to_numpy(start)) & (self.ends <= to_numpy(end))
        if (self.ends - self.starts)[inside].sum() != to_numpy(end) - to_numpy(start):
            first, last = (short(from_numpy(time)) for time in (self.starts[0], self.ends[0]))
            raise InputError(
                f"its periods do not make up the window, {short(start)} to {short(end)}. "
                f"For the first, pass --start {first} --end {last}."
            )
        return float(self.counts[inside].sum())


def layout_of(source: Source) -> Layout | None:
    return find_layout(source, lambda names: len(names) < 7 and set(_meanings(names)) >= _HEADINGS.keys())


def read(source: Source) -> CountsFile | None:
    if is_binary(source) or (layout := layout_of(source)) is None:
        return None
    table = read_table(source, replace(with_units(source, layout), names=layout.names), strict=True)
    names = _meanings(layout.names)
    table.check()
    if len(table) > _MAX_PERIODS:
        raise InputError(f"it has {len(table):,} periods; the limit is {_MAX_PERIODS:,}.", source.name)
    for position, (heading, name) in enumerate(zip(layout.names, names, strict=True)):
        if heading and (names.count(name) > 1 if name else np.isfinite(table.floats(position)).any()):
            cause = f"a forecast of counts has a start, an end and a count. Remove {quote(heading)}."
            raise table.error(layout.first_line - 1, cause)
    table.find_decimal_mark([names.index("count")])
    counts = table.bounded(names.index("count"), "count", MAX_EXPECTED_EVENTS)
    with advising("Write dates like 2011-03-11."):  # --date-order applies to the catalog alone
        starts, ends = (parse_stamps(table, table.text(names.index(name))).time for name in ("start", "end"))
    table.reject(ends <= starts, lambda _: "the period does not end after its start.")
    table.check()
    if not len(table):
        raise InputError("it holds no counts.", source.name)
    order = np.argsort(starts, kind="stable")
    for row in np.flatnonzero(starts[order][1:] < ends[order][:-1])[:1]:
        first, second = sorted(table.lines[order[row : row + 2]].tolist())
        raise table.error(second, f"this period overlaps that of line {first}.")
    return CountsFile(starts[order], ends[order], counts[order])


def _meanings(headings: Sequence[str]) -> list[str | None]:
    keys = (re.sub(r"[\W_]", "", heading.lower()) for heading in headings)
    return [next((name for name, word in _HEADINGS.items() if re.fullmatch(word, key)), None) for key in keys]
