"""EQT, the fixed-width format of Chinese catalogs."""

import re

from testcenter.formats.catalogs.aligned import first_lines, read_fixed
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.files import Source

_SPANS = {
    "year": (0, 5),
    "month": (5, 7),
    "day": (7, 9),
    "hour": (9, 11),
    "minute": (11, 13),
    "second": (13, 15),
    "latitude": (15, 21),
    "longitude": (21, 28),
    "magnitude": (28, 32),
    "depth": (32, 35),
}
_LINE = re.compile(r"[ \d-]{4}\d([ \d]\d){5}[ \d-]{2}\d\.\d\d[ \d-]{3}\d\.\d\d[ \d-][\d.-]{3}[ \d-]{3}")
_CONVENTION = Convention(
    "EQT",
    doubt="EQT files are mostly in Beijing time, but some are in UTC, and none says which",
    likely_zones=("+08:00",),
)


def read(source: Source, options: ReadOptions) -> Reading | None:
    lines = first_lines(source)
    if 2 * sum(bool(_LINE.match(line.ljust(35))) for line in lines) <= len(lines):
        return None
    return read_events(read_fixed(source, _SPANS), _CONVENTION, options)
