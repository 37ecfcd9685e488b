"""Events that several files have in common, under one id or under two."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.arrays import Ints, Mask
from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError
from testcenter.formats.catalogs.duplicates import distinct_events, is_derived
from testcenter.formats.catalogs.extra_columns import extra_for
from testcenter.formats.catalogs.reading import Reading

_MINUTE = 60_000_000
_MOST_NEIGHBOURS = 64


def rows_of(reading: Reading) -> pa.Table:
    rows = reading.catalog.to_arrow().append_column("updated", pa.array(reading.updated, pa.timestamp("us")))
    return rows.append_column("line", pa.array(reading.lines))


def merged(name: str, readings: Sequence[Reading]) -> Reading:
    """The sheets of a workbook, or the files of an archive, as one catalog."""
    if len(readings) == 1:
        return readings[0]
    rows = rows_of(readings[0])
    for reading in readings[1:]:
        more = rows_of(reading)
        rows = pa.concat_tables([rows, more.filter(~twins(more, rows)[0])])
    lines = rows["line"]
    rows = rows.drop_columns("line").append_column("line", pa.array(np.arange(len(rows))))

    def clash(row: int, cause: str) -> InputError:
        return InputError(
            "its parts give one id to different events. "
            "If the ids only number the rows, pass --columns event_id=none.",
            name,
        )

    kept = distinct_events(rows, clash)
    left_out = sum((Counter(reading.left_out) for reading in readings), Counter[str]())
    left_out["repeated"] += sum(len(reading.catalog) for reading in readings) - len(kept)
    return Reading(
        source=name,
        format=" and ".join(dict.fromkeys(reading.format for reading in readings)),
        catalog=Catalog.from_arrow(kept).with_extra(extra_for(kept, [one.catalog for one in readings])),
        lines=lines.take(kept["line"]).to_numpy(),
        updated=kept["updated"].to_numpy(),
        not_earthquakes=tuple(pair for reading in readings for pair in reading.not_earthquakes),
        left_out=dict(+left_out),
        notes=tuple(line for reading in readings for line in reading.describe()),
    )


def twins(new: pa.Table, known: pa.Table) -> tuple[Mask, Mask]:
    """Which of `new` are one of `known` under another id, and which others may be.

    Twins lie within 0.01 degrees and a second of each other. If either time is a whole minute, as where a
    list drops the seconds, they lie within a minute and share their magnitude too. What an agency tells apart
    stays apart: two events with ids of their own must agree exactly, and a known event that `new` lists by
    its id has no twin.
    """
    sure, maybe = np.zeros((2, len(new)), dtype=bool)
    if not len(new) or not len(known):
        return sure, maybe
    time, other_time = (table["time"].to_numpy().view(np.int64) for table in (new, known))
    known = known.filter((other_time > time.min() - _MINUTE) & (other_time < time.max() + _MINUTE))
    ours = np.flatnonzero(~_among(new, known))
    known = known.filter(~_among(known, new)).sort_by("time") if len(ours) else known
    if not len(ours) or not len(known):
        return sure, maybe
    names = ("longitude", "latitude", "magnitude", "depth_km")
    other_time = known["time"].to_numpy().view(np.int64)
    values, others = (np.array([table[name].to_numpy() for name in names]) for table in (new, known))
    first, last = np.searchsorted(other_time, [time[ours] - _MINUTE + 1, time[ours] + _MINUTE])
    named, other_named = (~is_derived(table["event_id"]) for table in (new, known))
    taken = np.zeros(len(known), dtype=bool)
    for step in range(min(_MOST_NEIGHBOURS, int((last - first).max()))):
        open_ = np.flatnonzero((first + step < last) & ~sure[ours])
        one, two = ours[open_], first[open_] + step
        east, north, size, km = np.abs(values[:, one] - others[:, two])
        degrees, seconds = (
            np.maximum(np.minimum(east, 360 - east), north),
            np.abs(time[one] - other_time[two]) / 1e6,
        )
        rounded = (time[one] % _MINUTE == 0) | (other_time[two] % _MINUTE == 0)
        same = (degrees < 0.01) & np.where(rounded, size < 0.051, seconds < 1) & ~taken[two]
        exact = (seconds == 0) & (degrees < 1e-4) & (size < 1e-3) & ~(km > 1e-3)
        same &= exact | ~(named[one] & other_named[two])
        pairs = _first_of_each(two, same)
        sure[one[pairs]], taken[two[pairs]] = True, True
        maybe[one[((seconds < 3) | rounded) & (degrees < 0.3) & (size < 0.7)]] = True
    return sure, maybe & ~sure


def _among(rows: pa.Table, others: pa.Table) -> Mask:
    return pc.is_in(rows["event_id"], others["event_id"].combine_chunks()).to_numpy()


def _first_of_each(keys: Ints, wanted: Mask) -> Ints:
    rows = np.flatnonzero(wanted)
    return rows[np.unique(keys[rows], return_index=True)[1]]
