"""The Japan Meteorological Agency's 96-byte hypocentre records and its daily list, in Japan time."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from testcenter.formats.catalogs.aligned import first_lines, read_fixed
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.tables.delimited import Layout, body_lines, leading_lines
from testcenter.formats.tables.table import Table, matches

_SPANS = {
    "year": (1, 5),
    "month": (5, 7),
    "day": (7, 9),
    "hour": (9, 11),
    "minute": (11, 13),
    "second": (13, 17),
    "latitude": (21, 24),
    "latitude minutes": (24, 28),
    "longitude": (32, 36),
    "longitude minutes": (36, 40),
    "depth": (44, 49),
    "magnitude": (52, 54),
    "type": (60, 61),
}
_RECORD = re.compile(r"[JUI]\d{8}[ \d]{12}[ \d-]{2}\d[ \d]{8}[ \d-]{3}\d[ \d]{4}")
_TYPES = {"3": "artificial event", "4": "eruption or other event"}
_DAILY_HEADER = re.compile(r"\s*年\s+月\s+日\s+時\s+分\s+秒\s+緯度\s+経度\s+深さ")
_ANGLE = r"\d+ *° *[\d.]+ *\S *[NSEW]"
_DAILY = (
    r"^ *(?P<year>\d+) +(?P<month>\d+) +(?P<day>\d+) +(?P<hour>\d+): ?(?P<minute>\d+) +(?P<second>[\d.]+) +"
    rf"(?P<latitude>{_ANGLE}) +(?P<longitude>{_ANGLE}) +(?P<depth>\S+) +(?P<magnitude>\S+)"
)


def read(source: Source, options: ReadOptions) -> Reading | None:
    lines = first_lines(source)
    if 2 * sum(bool(_RECORD.match(line)) for line in lines) > len(lines):
        return read_events(
            _records(source), Convention("JMA hypocentre records", "+09:00", standard=True), options
        )
    for number, line, _, end in leading_lines(source):
        if _DAILY_HEADER.match(line) and any(re.match(_DAILY, line) for line in lines):
            table = _daily_list(source, Layout((), " ", number + 1, end))
            return read_events(table, Convention("JMA daily list", "+09:00", standard=True), options)
    return None


def _records(source: Source) -> Table:
    table = read_fixed(source, _SPANS)
    columns = dict(zip(table.names, table.columns, strict=True))
    for name in ("second", "latitude minutes", "longitude minutes", "depth"):  # two decimals, with no point
        digits = pc.utf8_replace_slice(pc.replace_substring(columns[name], " ", "0"), -2, -2, ".")
        columns[name] = pc.if_else(table.blank(list(columns).index(name)), "", digits)
    for name in ("latitude", "longitude"):
        columns[name] = pc.replace_substring(columns[name], " ", "")
    for name, spelt in (("magnitude", _magnitude), ("type", lambda code: _TYPES.get(code, ""))):
        coded = columns[name].dictionary_encode()
        columns[name] = pa.array(map(spelt, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
    table.columns = list(columns.values())
    return table


def _magnitude(code: str) -> str:
    """In tenths. Below 0 the first place is - for -0, A for -1, B for -2 and C for -3."""
    if not re.fullmatch(r"[ \dABC-]\d", code):
        return code
    whole = {" ": "0", "-": "-0", "A": "-1", "B": "-2", "C": "-3"}.get(code[0], code[0])
    return f"{whole}.{code[1]}"


def _daily_list(source: Source, layout: Layout) -> Table:
    lines, numbers = body_lines(source, layout)
    rows = ~matches(lines, f"{_DAILY_HEADER.pattern}|^ *<")
    parsed = pc.extract_regex(lines.filter(rows).cast(pa.string()), _DAILY)
    return Table(
        source.name,
        [part.name for part in parsed.type],
        [column.fill_null("") for column in parsed.flatten()],
        numbers[rows],
    )
