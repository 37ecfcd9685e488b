"""pyCSEP's catalog CSV: longitude, latitude, magnitude, time, depth, catalog id and event id."""

import re
from collections.abc import Sequence

from testcenter.core.errors import InputError
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, find_layout, leading_lines, read_table

HEADER = ("lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id")
_ROW = re.compile(r"(-?[\d.]+,){3}\d{4}-\d\d-\d\dT[\d:.]+,-?[\d.]*,-?\d*,[^,]*")


def layout_of(source: Source) -> Layout | None:
    """pyCSEP writes the header only on request."""
    for number, line, start, _ in leading_lines(source):
        if _ROW.fullmatch(line):
            return Layout(HEADER, ",", number, start)
        break
    return find_layout(source, _is_header)


def read(source: Source, options: ReadOptions) -> Reading | None:
    if (layout := layout_of(source)) is None:
        return None
    table = read_table(source, layout)
    if (catalogs := len(table.text(5).unique())) > 1:
        raise InputError(
            f"it holds {catalogs:,} catalog ids, so it is a set of simulations and not an observed catalog.",
            source.name,
        )
    convention = Convention("pyCSEP CSV", "UTC", standard=True, time_unit="epoch_ms")
    return read_events(table, convention, options, layout.first_line - 1)


def _is_header(names: Sequence[str]) -> bool:
    lower = [name.lower() for name in names]
    return len(lower) >= 6 and lower[:2] == ["lon", "lat"] and lower[5] in ("catalog_id", "cat_id")
