"""Tells a list's clock, and its signs, from the large earthquakes that it shares with Global CMT."""

import gzip
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from testcenter import bundled
from testcenter.core.arrays import Floats, Ints, Mask, Times
from testcenter.formats.catalogs.vocabulary import TURNED_NAMES
from testcenter.formats.notes import doubt_of

_OFFSETS = np.arange(-12 * 60, 14 * 60 + 1, 15)
_LEAST_MAGNITUDE = 4.5
_MOST_EVENTS = 1000
_LEAST_MATCHES = 3
_LEAST_ALONE = 5.3  # the catalog lacks many that are smaller
_WITHIN = np.timedelta64(75, "s")  # some lists drop the seconds


@dataclass(frozen=True)
class Clock:
    """The list is `minutes` ahead of UTC, by the evidence of so many `events`."""

    minutes: int
    events: int

    @property
    def sure(self) -> bool:
        return self.events >= _LEAST_MATCHES

    @property
    def offset(self) -> str:
        return f"{'-' if self.minutes < 0 else '+'}{abs(self.minutes) // 60:02}:{abs(self.minutes) % 60:02}"


def find_clock(time: Times, longitude: Floats, latitude: Floats, magnitude: Floats) -> Clock | None:
    """The offset under which the most events agree in time, place and size.

    If too few do, it is that of the largest event alone, and is not `sure`. None if that has no match either.
    """
    if not len(large := _largest(time, magnitude)):
        return None
    near, agree = _matches(time[large], longitude[large], latitude[large], magnitude[large], _OFFSETS)
    votes = np.array([len(np.unique(nearby[matched])) for nearby, matched in zip(near, agree, strict=True)])
    best = int(np.argmax(votes))
    # In a dense sequence every offset finds a few aftershocks by chance. Summer time makes two true ones.
    if votes[best] >= max(_LEAST_MATCHES, 3 * np.sort(votes)[-3]):
        return Clock(int(_OFFSETS[best]), int(votes[best]))
    apart = np.where(agree[:, 0], np.abs(_landmarks()["magnitude"][near[:, 0]] - magnitude[large[0]]), np.inf)
    if apart[_OFFSETS == 0] < np.inf:
        return Clock(0, 1)
    return Clock(int(_OFFSETS[np.argmin(apart)]), 1) if apart.min() < 0.6 else None


def mirrored(time: Times, longitude: Floats, latitude: Floats, magnitude: Floats) -> str | None:
    """A warning, if the large events match only with another sign or with their axes swapped."""
    if not len(large := _largest(time, magnitude)):
        return None
    x, y = longitude[large], latitude[large]
    as_read = _matches(time[large], x, y, magnitude[large], np.zeros(1, int))[1].sum()
    for place, change, remedy in (
        ((-x, y), "longitudes are positive to the west", f"name their column {TURNED_NAMES['longitude']}"),
        ((x, -y), "latitudes are positive to the south", f"name their column {TURNED_NAMES['latitude']}"),
        ((y, x), "longitude and latitude are swapped", "name each"),
    ):
        count = _matches(time[large], *place, magnitude[large], np.zeros(1, int))[1].sum()
        if count > 10 * as_read:
            return doubt_of(
                f"{count:,} large earthquakes would match the Global CMT catalog if {change}. "
                f"If so, {remedy} in --columns"
            )
    return None


def _largest(time: Times, magnitude: Floats) -> Ints:
    """The events to compare, from the largest down. None if they could show nothing."""
    large = np.flatnonzero(magnitude >= _LEAST_MAGNITUDE)
    large = large[(time[large] >= np.datetime64("1976")) & (time[large] < np.datetime64("2018"))]
    large = large[np.argsort(-magnitude[large], kind="stable")[:_MOST_EVENTS]]
    return large if len(large) >= _LEAST_MATCHES or (magnitude[large] >= _LEAST_ALONE).any() else large[:0]


def _matches(
    time: Times, longitude: Floats, latitude: Floats, magnitude: Floats, minutes: Ints
) -> tuple[Ints, Mask]:
    """For each offset and event, a known earthquake of that time, and whether it is the same one."""
    known = _landmarks()
    longitude = np.where(np.isfinite(longitude), longitude, np.nan)  # of bad rows
    shifted = time - minutes[:, None].astype("timedelta64[m]")
    first = np.searchsorted(known["time"], shifted - _WITHIN)
    same, matched = first, np.zeros(first.shape, dtype=bool)
    for step in range(2):  # another may come first, elsewhere in the world
        near = np.minimum(first + step, len(known["time"]) - 1)
        east = (known["longitude"][near] - longitude + 180) % 360 - 180
        degrees = np.hypot(east * np.cos(np.radians(latitude)), known["latitude"][near] - latitude)
        agree = (np.abs(known["time"][near] - shifted) <= _WITHIN) & (degrees < 1) & ~matched
        agree &= np.abs(known["magnitude"][near] - magnitude) < 1
        same, matched = np.where(agree | (step == 0), near, same), matched | agree
    return same, matched


@cache
def _landmarks() -> dict[str, np.ndarray]:
    text = re.sub(rb"\A(#.*\n)*", b"", gzip.decompress(bundled.DEMO_CATALOG.read_bytes()))
    table = arrow_csv.read_csv(pa.BufferReader(text), arrow_csv.ReadOptions(use_threads=False))
    table = table.sort_by("time")
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return columns | {"time": columns["time"].astype("datetime64[us]")}
