"""The ISC Bulletin's catalogue CSV, in which each row ends in any number of magnitudes."""

from collections.abc import Sequence

from testcenter.formats.catalogs.event_types import is_listed_earthquake
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.magnitudes import preference, scale_of
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.catalogs.vocabulary import SCALES
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import body_lines, find_layout
from testcenter.formats.tables.table import Table

_CONVENTION = Convention(
    "ISC catalogue",
    "UTC",
    is_earthquake=lambda kind: is_listed_earthquake(kind) or kind.endswith("e"),
    standard=True,
    notes=("of several magnitudes on one scale the ISC's own is taken, or else the first",),
)


def read(source: Source, options: ReadOptions) -> Reading | None:
    layout = find_layout(
        source, lambda names: names[0] == "EVENTID" and list(names[-3:]) == ["AUTHOR", "TYPE", "MAG"]
    )
    if layout is None:
        return None
    width = len(layout.names) - 3
    lines, numbers = body_lines(source, layout)
    rows, kept, inside = [], [], True
    for number, line in zip(numbers.tolist(), lines.to_pylist(), strict=True):
        cells = [cell.strip() for cell in line.split(layout.delimiter)]
        if cells[0] in ("STOP", "EVENTID"):  # several searches may follow each other
            inside = cells[0] == "EVENTID"
        elif inside:
            rows.append([*(cells + [""] * width)[:width], *_by_scale(cells[width:])])
            kept.append(number)
    table = Table.of_rows(source.name, [*layout.names[:width], *SCALES], rows, kept)
    return read_events(table, _CONVENTION, options, layout.first_line - 1)


def _by_scale(cells: Sequence[str]) -> list[str]:
    by_scale: dict[str, str] = {}
    triples = zip(cells[::3], cells[1::3], cells[2::3], strict=False)
    for _, kind, value in sorted(triples, key=lambda triple: preference(triple[1], triple[0])):
        if value:
            by_scale.setdefault(scale_of(kind), value)
    return [by_scale.get(scale, "") for scale in SCALES]
