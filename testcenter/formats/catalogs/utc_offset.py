"""Tells a list's clock from the large earthquakes that it shares with the bundled Global CMT catalog."""

import gzip
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from testcenter import bundled
from testcenter.core.arrays import Floats, Times

_OFFSETS = np.arange(-12 * 60, 14 * 60 + 1, 15)
_LEAST_MAGNITUDE = 4.5
_MOST_EVENTS = 1000
_LEAST_MATCHES = 3
_WITHIN = np.timedelta64(75, "s")  # some lists drop the seconds


@dataclass(frozen=True)
class Clock:
    """The list is `minutes` ahead of UTC, by the evidence of so many `events`."""

    minutes: int
    events: int

    @property
    def offset(self) -> str:
        return f"{'-' if self.minutes < 0 else '+'}{abs(self.minutes) // 60:02}:{abs(self.minutes) % 60:02}"


def find_clock(time: Times, longitude: Floats, latitude: Floats, magnitude: Floats) -> Clock | None:
    """The offset under which the most events agree in time, place and size. None if too few do."""
    large = np.flatnonzero(magnitude >= _LEAST_MAGNITUDE)
    large = large[(time[large] >= np.datetime64("1976")) & (time[large] < np.datetime64("2018"))]
    if len(large) < _LEAST_MATCHES:
        return None
    large = large[np.argsort(-magnitude[large], kind="stable")[:_MOST_EVENTS]]
    known = _landmarks()
    shifted = time[large] - _OFFSETS[:, None].astype("timedelta64[m]")
    near = np.minimum(np.searchsorted(known["time"], shifted - _WITHIN), len(known["time"]) - 1)
    east = (known["longitude"][near] - longitude[large] + 180) % 360 - 180
    degrees = np.hypot(east * np.cos(np.radians(latitude[large])), known["latitude"][near] - latitude[large])
    agree = (np.abs(known["time"][near] - shifted) <= _WITHIN) & (degrees < 1)
    agree &= np.abs(known["magnitude"][near] - magnitude[large]) < 1
    votes = np.array([len(np.unique(nearby[matched])) for nearby, matched in zip(near, agree, strict=True)])
    best = int(np.argmax(votes))
    # In a dense sequence every offset finds a few aftershocks by chance. Summer time makes two true ones.
    if votes[best] < max(_LEAST_MATCHES, 3 * np.sort(votes)[-3]):
        return None
    return Clock(int(_OFFSETS[best]), int(votes[best]))


@cache
def _landmarks() -> dict[str, np.ndarray]:
    text = re.sub(rb"\A(#.*\n)*", b"", gzip.decompress(bundled.DEMO_CATALOG.read_bytes()))
    table = arrow_csv.read_csv(pa.BufferReader(text), arrow_csv.ReadOptions(use_threads=False)).sort_by(
        "time"
    )
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return columns | {"time": columns["time"].astype("datetime64[us]")}
