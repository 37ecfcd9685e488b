"""Any table in text whose columns are named by a header, or by `--columns`."""

import re
from dataclasses import replace

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.agencies import convention_of
from testcenter.formats.catalogs.aligned import read_aligned, read_fixed
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.catalogs.spread import parted, read_spread
from testcenter.formats.catalogs.table_bounds import (
    NUMERIC,
    check_no_rows_above,
    find_header,
    from_first_row,
    without_trailer,
)
from testcenter.formats.catalogs.widths import Widths
from testcenter.formats.errors import advised
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import (
    DELIMITERS,
    Layout,
    first_line,
    is_comment,
    leading_lines,
    read_table,
    split_line,
)
from testcenter.formats.tables.table import Table

_SIDE_APART = re.compile(rb"(?<=\d) ([NSEW])(?=\s|$)")
_WIDE_COMMA = "\uff0c"
_DATE_THEN_CLOCK = re.compile(rb"(\d[-/.]\d\d?[-/.]\d+) (?= ?\d\d?:\d\d)")


def read(source: Source, options: ReadOptions) -> Reading:
    columns = Columns(options.columns, projected=True)
    if source.head.count(_WIDE_COMMA) > source.head.count(",") + source.head.count("\t") + 3:
        widened = Source(source.name, source.utf8.replace(_WIDE_COMMA.encode(), b","))
        source = source if columns.in_order or find_header(source, columns) else widened
    if columns.in_order:
        source = parted(source, 1)
    if columns.spans:
        return read_events(_by_characters(source, columns), Convention("fixed-width table"), options)
    layout = _layout_by_position(source, columns) if columns.in_order else find_header(source, columns)
    if layout is None:
        number, line = first_line(source)
        cause = f"found no header that names a longitude and a latitude; the file begins {quote(line)}."
        advice = (
            "Pass --columns longitude=HEADER,latitude=HEADER, or for a file with no header the fields in "
            "order, like --columns year,month,day,hour,minute,second,latitude,longitude,depth_km,magnitude."
        )
        raise InputError(advised(cause, advice), source.name, number)
    layout, passed_over = without_trailer(source, layout)
    check_no_rows_above(source, layout)
    if layout.delimiter == " " and not columns.in_order:
        source = parted(source, layout.first_line)
    table = _table(source, layout, columns)
    above = source.head[: layout.offset].split("\n")[:-1]
    header = find_header(source, Columns(None, projected=True)) if columns.in_order else layout
    if header and header.offset <= layout.offset and len(header.names) == len(table.names):
        table.names = header.names if columns.in_order else table.names
        del above[header.first_line - 2 :]
    convention = replace(convention_of(table.names), title="\n".join(above), notes=passed_over)
    return read_events(table, convention, options, layout.first_line - 1)


def _table(source: Source, layout: Layout, columns: Columns) -> Table:
    if layout.delimiter != " " or columns.in_order:
        first = _split(source, layout, columns)
        if first.unsplit and layout.delimiter == "\t":  # tabs that only line the columns up
            names = tuple(filter(None, layout.names))
            second = _split(source, replace(layout, names=names, delimiter=" "), columns)
            return first if second.unsplit or second.ragged else second
        return first
    fields = {parse_header(name).field for name in layout.names}
    if not fields >= {"date", "time"} and not fields & {"year", "hour"}:  # one header over a date and a time
        source = Source(source.name, _DATE_THEN_CLOCK.sub(rb"\1T", source.utf8))
    table = _split(source, layout, columns) if columns.describes_events(layout.names) else None
    if table is None or table.unsplit or table.ragged:
        if table is not None and (spread := read_spread(source, layout)) is not None:
            return spread
        aligned = read_aligned(source, layout)
        if aligned is not None and columns.describes_events(aligned.names):
            return aligned
        if table is not None and _SIDE_APART.search(source.utf8):
            joined = _split(Source(source.name, _SIDE_APART.sub(rb"\1", source.utf8)), layout, columns)
            return table if joined.unsplit else joined
    return _split(source, layout, columns) if table is None else table


def _split(source: Source, layout: Layout, columns: Columns) -> Table:
    fields = columns.assign(layout.names, source.name, layout.first_line - 1)
    last = max(*fields.at.values(), *fields.magnitudes)
    worded = last in (fields.at.get("event_id"), fields.at.get("type"))
    widths = Widths(source, layout, last, ids=fields.at.get("event_id"), ends_in_words=worded)
    return read_table(source, layout, fits=widths.fits)


def _by_characters(source: Source, columns: Columns) -> Table:
    """The table starts at the first line that has numbers where its place should be."""
    places = [
        columns.spans.get(text) for name, text in columns.by_header if name in ("longitude", "latitude")
    ]
    for number, line, start, _ in leading_lines(source):
        cells = [line[slice(*span)] for span in places if span]
        if not is_comment(line) and all(re.search(r"\d", cell) for cell in cells):
            return read_fixed(source, columns.spans, Layout((), " ", number, start))
    raise InputError("no line has numbers at the characters that --columns gives for its place.", source.name)


def _layout_by_position(source: Source, columns: Columns) -> Layout:
    """The table starts at the first line with enough fields and a number among the named ones."""
    wanted = len(columns.in_order)
    for number, line, start, _ in leading_lines(source):
        for delimiter in (*DELIMITERS[1:4], *DELIMITERS[::4]) if not is_comment(line) else ():
            values = split_line(line, delimiter)
            named = [value for value, field in zip(values, columns.in_order, strict=False) if field]
            if len(values) >= wanted and sum(bool(NUMERIC.fullmatch(value)) for value in named) >= 2:
                names = tuple(f"column {position + 1}" for position in range(len(values)))
                return from_first_row(source, Layout(names, delimiter, number, start))
    raise InputError(
        f"--columns names {wanted} columns, but no row of numbers has that many. For fields that touch, give "
        "their characters, like --columns date=1:8,time=10:15,latitude=16:22.",
        source.name,
    )
