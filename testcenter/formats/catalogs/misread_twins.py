"""Events that two lists share, where one list was read in another time zone, date order or order of axes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pyarrow as pa

from testcenter.core.arrays import Floats, Ints
from testcenter.formats.catalogs.duplicates import DAY, MINUTE, ticks

if TYPE_CHECKING:
    import pandas as pd

_ZONE_STEP = 15 * MINUTE
_FEWEST = 3
_KEYS = ["nearer", "further", "magnitude", "past_the_step"]
_OTHER_DATE = DAY  # in place of a shift, which differs from event to event


@dataclass(frozen=True)
class Misread:
    """The rows `new` are the rows `known`. `option` is the field of `ReadOptions` that would explain it."""

    new: Ints
    known: Ints
    option: Literal["timezone", "date_order", "columns"]
    how: str


def misread_twins(new: pa.Table, known: pa.Table) -> Misread | None:
    """None unless the lists agree too well for chance.

    Two events agree if they share magnitude, minutes and seconds, and place apart from signs and the order of
    the axes. Their times must be under a day apart, or have day, month and year in another order. At least
    three pairs that differ in place or magnitude must show the same shift, and they must be a twentieth of
    the new events of their time; half, if times are whole minutes. Fewer will do if they are all that is
    new, and have seconds. Beside a list of whole minutes, the other's seconds are dropped or rounded.
    """
    misread = _misread(new, known)
    if misread is None and any(2 * np.count_nonzero(ticks(t) % MINUTE) < len(t) for t in (new, known)):
        tries = (_misread(_in_minutes(new, lift), _in_minutes(known, lift)) for lift in (0, MINUTE // 2))
        return next(filter(None, tries), None)
    return misread


def _in_minutes(events: pa.Table, lift: int) -> pa.Table:
    time = pa.array((ticks(events) + lift) // MINUTE * MINUTE).cast(events["time"].type)
    return events.set_column(events.column_names.index("time"), "time", time)


def _misread(new: pa.Table, known: pa.Table) -> Misread | None:
    ours = np.flatnonzero(np.isin(_signature(new), _signature(known))) if len(known) else np.arange(0)
    if not len(ours):
        return None
    new_keys = _keys(new, ours)
    known_keys = _keys(known, np.flatnonzero(np.isin(_signature(known), _signature(new)[ours])))
    singles = (keys.drop_duplicates(_KEYS, keep=False) for keys in (new_keys, known_keys))
    pairs = _with_shifts(next(singles).merge(next(singles), on=_KEYS, suffixes=("", "_known")))
    time = np.sort(ticks(new))
    varied = pairs.drop_duplicates(["nearer", "further", "magnitude", "shift"]).groupby("shift")["time"]
    shifts = [shift for shift, paired in varied if _is_telling(paired.to_numpy(), time)]
    if not shifts:
        return None
    pairs = pairs[pairs["shift"].isin(shifts)]
    usual = int(pairs["shift"].mode()[0])
    rows = [pairs[["row", "row_known"]].to_numpy()]
    for shift in shifts:  # which also tells apart the events that share their keys
        moved = new_keys.assign(time=new_keys["time"] - shift)
        rows.append(moved.merge(known_keys, on=[*_KEYS, "time"])[["row_x", "row_y"]].to_numpy())
    new_rows, known_rows = np.concatenate(rows).T
    return Misread(np.unique(new_rows), np.unique(known_rows), *_explanation(usual))


def _signature(events: pa.Table) -> Floats:
    """A number that misread twins share, and few other events do."""
    place = np.abs(events["longitude"].to_numpy()) + np.abs(events["latitude"].to_numpy())
    return place + events["magnitude"].to_numpy() + ticks(events) % _ZONE_STEP


def _keys(events: pa.Table, rows: Ints) -> "pd.DataFrame":
    frame = events.select(["longitude", "latitude", "magnitude"]).take(rows).to_pandas()
    nearer, further = np.sort(np.abs(frame[["longitude", "latitude"]].to_numpy()), axis=1).T
    time = ticks(events)[rows]
    return frame.assign(row=rows, time=time, nearer=nearer, further=further, past_the_step=time % _ZONE_STEP)


def _with_shifts(pairs: "pd.DataFrame") -> "pd.DataFrame":
    """The pairs that a misreading could explain."""
    time, known_time = pairs["time"].to_numpy(), pairs["time_known"].to_numpy()
    shift = time - known_time
    same_place = (pairs["longitude"] == pairs["longitude_known"]) & (
        pairs["latitude"] == pairs["latitude_known"]
    )
    within_a_day = (np.abs(shift) < DAY) & ~(same_place & (shift == 0))
    reordered = (shift != 0) & (shift % DAY == 0) & (_date_parts(time) == _date_parts(known_time)).all(axis=0)
    return pairs.assign(shift=np.where(reordered, _OTHER_DATE, shift))[within_a_day | reordered]


def _date_parts(time: Ints) -> Ints:
    """Day, month and the year of the century, in order of size."""
    days = time.view("datetime64[us]").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    year, month = np.divmod(months.view(np.int64), 12)
    return np.sort([(days - months).view(np.int64) + 1, month + 1, (year + 1970) % 100], axis=0)


def _is_telling(paired: Ints, every: Ints) -> bool:
    """`paired` are the times of the new events with one shift, and `every` those of all, in order."""
    have_seconds = 2 * int(np.count_nonzero(paired % MINUTE)) > len(paired)
    if len(paired) < _FEWEST:
        return have_seconds and len(paired) == len(every)
    meanwhile = np.searchsorted(every, paired.max(), side="right") - np.searchsorted(every, paired.min())
    return bool(len(paired) > meanwhile / (20 if have_seconds else 2))


def _explanation(shift: int) -> tuple[Literal["timezone", "date_order", "columns"], str]:
    if shift == _OTHER_DATE:
        return "date_order", "with day, month and year in another order"
    if shift == 0:
        return "columns", "with longitude and latitude swapped or of another sign"
    return "timezone", f"{abs(shift) / (60 * MINUTE):g} h {'earlier' if shift > 0 else 'later'}"
