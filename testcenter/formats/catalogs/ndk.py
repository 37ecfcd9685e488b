"""NDK, the five lines for each event of the Global CMT catalog."""

import math
import re

from testcenter.core.errors import InputError
from testcenter.formats.catalogs.aligned import first_lines
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.extra_columns import PLANES, TENSOR
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table

_NAMES = (
    "date",
    "time",
    "latitude",
    "longitude",
    "depth",
    "Mw",
    "event id",
    "scalar moment",
    *TENSOR,
    *PLANES,
)
_FIRST_LINE = re.compile(r".{4} \d{4}/[ \d]\d/[ \d]\d [ \d]\d:")
_CONVENTION = Convention(
    "NDK",
    "UTC",
    standard=True,
    notes=("events are taken at their hypocentre, with Mw from the scalar moment",),
)


def read(source: Source, options: ReadOptions) -> Reading | None:
    if not any(line.startswith("CENTROID:") for line in first_lines(source)):
        return None
    records: list[tuple[int, list[str]]] = []
    for number, line in enumerate(source.text.split("\n"), 1):
        if _FIRST_LINE.match(line):
            records.append((number, []))
        if line.strip() and records:
            records[-1][1].append(line)
        elif line.startswith("CENTROID:"):
            raise InputError("this event lacks its first line.", source.name, number)
    rows = {number: _row(lines) for number, lines in records}
    whole = {number: row for number, row in rows.items() if row}
    table = Table.of_rows(source.name, _NAMES, list(whole.values()), whole)
    table.unsplit = [
        (number, "this event is not the five lines of NDK.") for number in rows if number not in whole
    ]
    return read_events(table, _CONVENTION, options)


def _row(lines: list[str]) -> list[str] | None:
    try:
        origin, name, _, tensor, axes = lines
        log_dyne_cm = math.log10(float(axes[49:56])) + int(tensor[:2])
    except ValueError:
        return None
    if len(axes) < 57:  # cut inside the moment
        return None
    place = (origin[5:15], origin[16:26], origin[26:33], origin[33:41], origin[41:47])
    # Each element of the tensor is followed by its error. A dyne cm is 1e-7 N m.
    moments = (axes[49:56], *(tensor[start : start + 7] for start in range(2, 80, 13)))
    newton_metres = [
        f"{moment.strip()}e{int(tensor[:2]) - 7}" if moment.strip() else "" for moment in moments
    ]
    return [
        *place,
        f"{2 / 3 * (log_dyne_cm - 16.1):.2f}",
        name.split()[0],
        *newton_metres,
        *axes[56:].split(),
    ]
