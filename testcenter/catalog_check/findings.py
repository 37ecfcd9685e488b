"""What a search reports, and the words that the searches share."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

from testcenter.core.catalog import Catalog
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, short

Kind = Literal[
    "gap",
    "completeness-change",
    "aftershock-incompleteness",
    "magnitude-shift",
    "magnitude-type-change",
    "mixed-magnitude-types",
    "duplicates",
    "blasts",
    "suspect-values",
]
# The chance that one search finds something in a sound catalog. Nine searches use it, and the rest far less.
ERROR_RATE = 0.01


@dataclass(frozen=True)
class Finding:
    """A fault from `since` to `until`. A change happened at some time between the two.

    `box` is where it lies, or None if that is everywhere. `advice` says what to do about it.
    """

    kind: Kind
    since: datetime
    until: datetime
    text: str
    advice: str
    box: Box | None = None
    up_to_magnitude: float = math.inf  # of the events that it concerns

    def to_dict(self) -> dict[str, Any]:
        edges = self.box and [self.box.west, self.box.east, self.box.south, self.box.north]
        words = {"kind": self.kind, "since": self.since, "until": self.until, "text": self.text}
        return {**words, "advice": self.advice, "box": edges and [round(edge, 4) for edge in edges]}


def date_of(when: datetime, length: timedelta) -> str:
    """As exact as suits something that lasts `length`: the day, or the second."""
    return short(rounded(when, length))


def rounded(when: datetime, length: timedelta) -> datetime:
    """Down to the day if `length` is over two months, and else to the second."""
    when = when.replace(microsecond=0)
    return when.replace(hour=0, minute=0, second=0) if length > timedelta(days=60) else when


def span_words(since: datetime, until: datetime) -> str:
    start, end = date_of(since, until - since), date_of(until, until - since)
    return f"at {start}" if start == end else f"from {start} to {end}"


def duration_words(length: timedelta) -> str:
    seconds = length.total_seconds()
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} seconds"


def point_words(longitude: float, latitude: float) -> str:
    east = (longitude + 180) % 360 - 180
    return f"{abs(east):.2f}{'E' if east >= 0 else 'W'} {abs(latitude):.2f}{'N' if latitude >= 0 else 'S'}"


def event_words(events: Catalog, row: int) -> str:
    place = point_words(events.longitude[row], events.latitude[row])
    return f"the M{events.magnitude[row]:.1f} of {short(from_numpy(events.time[row]))} at {place}"


def place_words(box: Box | None) -> str:
    """Empty, or a phrase that begins with a blank."""
    if box is None:
        return ""
    return f" in the box from {point_words(box.west, box.south)} to {point_words(box.east, box.north)}"
