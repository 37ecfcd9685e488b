"""QuakeML 1.0 to 1.2. Each event is taken at its preferred origin and magnitude, or else at its first."""

import re
from xml.etree.ElementTree import Element

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.event_types import is_listed_earthquake
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table
from testcenter.formats.text.xml_text import elements, root_name

_FIELDS = ("time", "longitude", "latitude", "depth_m", "magnitude", "event_id", "type", "updated")
_CONVENTION = Convention(
    "QuakeML",
    "UTC",
    is_earthquake=is_listed_earthquake,
    standard=True,
    notes=("each event is taken at its preferred origin and magnitude, or else at its first",),
)
_ID_IN_QUERY = re.compile(r"[?&;/](?:eventid|evid)=([^&;#]+)", re.IGNORECASE)
_ID_AT_END = re.compile(r"/([A-Za-z_]*\d{4}\w{2,})$")
_WHOLE_IDS = ("smi:ch.ethz.sed/", "smi:local/")  # their text form gives the whole identifier too


def read(source: Source, options: ReadOptions) -> Reading | None:
    if (root := root_name(source)) != "quakeml":
        if root and root != "html" and source.head.lstrip().startswith("<?xml"):
            raise InputError(
                f"this XML is neither QuakeML nor a workbook: its root is {quote(root)}.", source.name
            )
        return None
    rows, lines, unlocated = [], [], 0
    for line, event in elements(source, "event".__eq__):
        origin, magnitude = _preferred(event, "origin"), _preferred(event, "magnitude")
        kind = (event.findtext("type") or "").strip()
        if origin is None and (options.all_types or is_listed_earthquake(kind)):
            unlocated += 1
            continue
        place = [_value(origin, name) for name in ("time", "longitude", "latitude", "depth")]
        rows.append([*place, _value(magnitude, "mag"), _event_id(event), kind, _updated(event)])
        lines.append(line)
    reading = read_events(Table.of_rows(source.name, _FIELDS, rows, lines), _CONVENTION, options)
    return reading.leaving_out("with no origin", unlocated)


def _preferred(event: Element, tag: str) -> Element | None:
    wanted = (event.findtext(f"preferred{tag.capitalize()}ID") or "").strip()
    return next((item for item in event.findall(tag) if item.get("publicID") == wanted), event.find(tag))


def _value(parent: Element | None, tag: str) -> str:
    quantity = None if parent is None else parent.find(tag)
    return "" if quantity is None else quantity.findtext("value") or ""


def _event_id(event: Element) -> str:
    """The id that the same service gives in its text and CSV."""
    public = event.get("publicID", "").strip()
    if match := _ID_IN_QUERY.search(public):
        return match[1]
    if "usgs.gov" in public and event.get("eventsource") and event.get("eventid"):
        return event.attrib["eventsource"].lower() + event.attrib["eventid"]
    match = None if public.startswith(_WHOLE_IDS) else _ID_AT_END.search(public)
    return match[1] if match else public


def _updated(event: Element) -> str:
    """Some agencies date the event once, and each revision in its new origin or magnitude."""
    paths = (
        "creationInfo/creationTime",
        "origin/creationInfo/creationTime",
        "magnitude/creationInfo/creationTime",
    )
    return max(((stamp.text or "").strip() for path in paths for stamp in event.findall(path)), default="")
