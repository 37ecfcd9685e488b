"""pyCSEP's catalog CSV: longitude, latitude, magnitude, time, depth, catalog id and event id."""

import re
from collections.abc import Sequence

from testcenter.core.errors import InputError
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import (
    Layout,
    find_layout,
    is_comment,
    leading_lines,
    read_table,
    split_line,
)

HEADER = ("lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id")
CONVENTION = Convention("pyCSEP CSV", "UTC", standard=True, time_unit="epoch_ms")
_NUMBER = r"[-+]?[\d.]+([eE][-+]?\d+)?"
_EVENT = rf"({_NUMBER},){{3}}\d{{4}}-\d\d-\d\d[T ][\d:.]+(Z|\+00:00)?,({_NUMBER}|nan)?,(-?\d*|\d+\.0)"
_ROW = re.compile(rf"({_EVENT}|,,,,,\d+(\.0)?),[^,]*,*")  # the second is an empty catalog


def layout_of(source: Source) -> Layout | None:
    """pyCSEP writes the header only on request. A title is passed over, but not another header."""
    for number, line, start, _ in leading_lines(source):
        for delimiter in ",;\t":
            if _ROW.fullmatch(",".join(cell.replace(",", ".") for cell in split_line(line, delimiter))):
                return Layout(HEADER, delimiter, number, start)
        if not is_comment(line) and (re.search(r"\d\.\d", line) or len(re.findall("[^,;\t]+", line)) > 2):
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
    return read_events(table, CONVENTION, options, layout.first_line - 1)


def _is_header(names: Sequence[str]) -> bool:
    lower = [name.lower() for name in names]
    return len(lower) >= 6 and lower[:2] == ["lon", "lat"] and lower[5] in ("catalog_id", "cat_id")
