"""Catalogs in JSON: GeoJSON points, pyCSEP's own form, and any list of records."""

import re
from dataclasses import replace
from typing import Any

from testcenter.core.errors import InputError
from testcenter.formats.catalogs.columns import Columns
from testcenter.formats.catalogs.event_types import is_listed_earthquake
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.headers import parse_header
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.catalogs.removals import is_withdrawn
from testcenter.formats.errors import advised, refusing
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table
from testcenter.formats.text.json_text import read_json

_START = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([\[{\]]|$))')
_PYCSEP = ("event_id", "time", "latitude", "longitude", "depth_km", "magnitude")
_NO_EVENTS = ("time", "longitude", "latitude", "depth", "mag")
_MAX_KEYS = 1000
_SPARE_CELLS = 1_000_000  # of the table, beyond one for each byte of the file

Record = dict[str, Any]


def read(source: Source, options: ReadOptions) -> Reading | None:
    if not _START.match(source.head):
        return None
    document = read_json(source, lenient=True)
    records, convention = _records(document, Columns(options.columns, projected=True))
    if records is None:
        cause = "this JSON is not GeoJSON, a pyCSEP catalog or a list of records with longitude and latitude."
        advice = "If the keys are unusual, pass --columns longitude=KEY,latitude=KEY."
        raise InputError(advised(cause, advice), source.name)
    names = list(dict.fromkeys(key for record in records for key in record)) or list(_NO_EVENTS)
    if len(names) > _MAX_KEYS:
        raise InputError(
            f"its records have more than the limit of {_MAX_KEYS:,} different keys.", source.name
        )
    if len(records) * len(names) > _SPARE_CELLS + len(source.data):
        cause = f"its {len(records):,} records share few of their {len(names):,} keys, so they make no table."
        raise InputError(cause, source.name)
    rows = [[record.get(name) for name in names] for record in records]
    with refusing((UnicodeError,), "a text in it holds half of a surrogate pair.", source.name):
        table = Table.of_rows(source.name, names, rows, range(1, len(rows) + 1), unit="event")
    return read_events(table, convention, options)


def _records(document: Any, columns: Columns) -> tuple[list[Record] | None, Convention]:
    match document:
        case {"catalog": list(rows)} if all(isinstance(row, list) for row in rows):
            records = [dict(zip(_PYCSEP, row, strict=False)) for row in rows]
            return records, Convention("pyCSEP JSON", "UTC", standard=True, time_unit="epoch_ms")
        case {"features": list(features)}:
            return _features(features)
        case {"type": "Feature"}:
            return _features([document])
        case [{"type": "Feature"}, *_]:
            return _features(document)
    level = [document]
    while level:  # services wrap their list in one or two envelopes
        for item in level:
            if (
                isinstance(item, list)
                and item
                and isinstance(item[0], dict)
                and columns.locates_events(list(_flat(item[0])))
            ):
                return [_flat(record) for record in item], Convention("JSON records")
        level = [inner for item in level if isinstance(item, dict) for inner in item.values()]
    convention = Convention("JSON records")
    if document == []:
        return [], convention
    alone = _flat(document)
    return [alone] if columns.describes_events(list(alone)) else None, convention


def _features(features: list[Any]) -> tuple[list[Record], Convention]:
    """The point gives the place. It gives the depth only if no property does, since it may be a height."""
    records = []
    for feature in features:
        match feature:
            case {"geometry": {"coordinates": list(point)}}:
                pass
            case _:
                point = []
        about = _flat(feature.get("properties")) if isinstance(feature, dict) else {}
        fields = {key: parse_header(key).field for key in about}
        axes = (
            ("longitude", "latitude") if "depth_km" in fields.values() else ("longitude", "latitude", "depth")
        )
        record = {
            key: value
            for key, value in about.items()
            if not point or fields[key] not in ("longitude", "latitude")
        }
        record.update(zip(axes, point, strict=False))
        if isinstance(feature, dict) and "id" in feature and "event_id" not in fields.values():
            record["id"] = feature["id"]
        records.append(record)
    if records and all(is_withdrawn(str(record.get("status"))) for record in records):
        # A feed of deletions has no places, and still needs the columns.
        names = {parse_header(key).field for record in records for key in record}
        records[0] |= {name: None for name in _NO_EVENTS if parse_header(name).field not in names}
    convention = Convention("GeoJSON", standard=True)
    if records and records[0].keys() >= {"mag", "magType", "time"}:  # the USGS's form
        convention = replace(convention, zone="UTC", is_earthquake=is_listed_earthquake)
        revised = records[0].get("updated")
        if isinstance(revised, int) and revised > 10**11:  # which tells the unit even if `time` is small
            convention = replace(convention, time_unit="epoch_ms")
    return records, convention


def _flat(record: Any) -> Record:
    """The plain values of a record, and of the tables in it. The outer one wins where keys clash."""
    if not isinstance(record, dict):
        return {}
    flattened = {key: value for key, value in record.items() if not isinstance(value, dict | list)}
    if isinstance(record.get("ids"), list):
        flattened["ids"] = ",".join(map(str, record["ids"]))
    for key, value in record.items():
        if isinstance(value, dict):
            for inner, item in _flat(value).items():
                flattened.setdefault(key if inner == "value" else inner, item)
    return flattened
