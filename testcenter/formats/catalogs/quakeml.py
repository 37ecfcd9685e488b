"""QuakeML 1.0 to 1.2. Each event is taken at its preferred origin and magnitude, if it has them."""

import re
from dataclasses import replace

from testcenter.core.errors import InputError, counted, quote
from testcenter.formats.catalogs.event_types import is_listed_earthquake
from testcenter.formats.catalogs.events import read_events
from testcenter.formats.catalogs.extra_columns import PLANES, TENSOR
from testcenter.formats.catalogs.magnitudes import RULE, preference
from testcenter.formats.catalogs.reading import Convention, Reading, ReadOptions
from testcenter.formats.catalogs.removals import REJECTED, is_withdrawn
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table
from testcenter.formats.text.xml_text import Element, elements, root_name

_FIELDS = ("time", "longitude", "latitude", "depth (m)", "magnitude", "event_id", "type", "updated")
_ABOUT = ("status", "ids")
_PLANE = "mechanism/nodalPlanes/nodalPlane"
_EXTRA = {
    "magnitude type": "magnitude/type",
    "magnitude error": "magnitude/mag/uncertainty",
    "time error": "origin/time/uncertainty",
    "horizontal error (m)": "origin/originUncertainty/horizontalUncertainty",
    "depth error (m)": "origin/depth/uncertainty",
    "longitude error": "origin/longitude/uncertainty",
    "latitude error": "origin/latitude/uncertainty",
    **{name: f"{_PLANE}{1 + n // 3}/{name.rstrip('2')}/value" for n, name in enumerate(PLANES)},
    "scalar moment": "mechanism/momentTensor/scalarMoment/value",
    **{name: f"mechanism/momentTensor/tensor/{name.capitalize()}/value" for name in TENSOR},
}
_PATHS = [path.split("/", 1) for path in _EXTRA.values()]
CONVENTION = Convention(
    "QuakeML",
    "UTC",
    is_earthquake=is_listed_earthquake,
    standard=True,
    notes=("each event is taken at its preferred origin, or else at its first that is not rejected",),
)
_ID_IN_QUERY = re.compile(r"[?&;/](?:eventid|evid)=([^&;#]+)", re.IGNORECASE)
_ID_AT_END = re.compile(r"/([A-Za-z_]*\d{4}\w{2,})$")
_WHOLE_IDS = ("smi:ch.ethz.sed/", "smi:local/")  # their text form gives the whole identifier too


def read(source: Source, options: ReadOptions) -> Reading | None:
    if (root := root_name(source)) != "quakeml":
        if root not in (None, "html", "seiscomp") and source.head.lstrip().startswith("<?xml"):
            raise InputError(
                f"this XML is neither QuakeML nor a workbook: its root is {quote(root)}.", source.name
            )
        return None
    return read_all(source, CONVENTION, options)


def read_all(
    source: Source, convention: Convention, options: ReadOptions, *, converted: bool = False
) -> Reading:
    """Text that was `converted` from another format has neither ids nor lines that the user would know."""
    rows, lines = [], []
    unlocated = 0
    undecided = 0  # events with several magnitudes and none preferred
    for number, event in enumerate(elements(source, "event"), 1):
        origin = _preferred(event, "origin", min(event.findall("origin"), key=_is_rejected, default=None))
        kind = (event.findtext("type") or "").strip()
        if origin is None and not is_withdrawn(kind) and (options.all_types or is_listed_earthquake(kind)):
            unlocated += 1
            continue
        sizes = [
            size for size in event.findall("magnitude") if _value(size, "mag") and not _is_rejected(size)
        ]
        if (magnitude := _preferred(event, "magnitude")) not in sizes:
            magnitude = min(sizes, key=_preference, default=None)
            if len(sizes) > 1:
                undecided += 1
        place = [_value(origin, name) for name in ("time", "longitude", "latitude", "depth")]
        event_id = "" if converted else _event_id(event)
        rows.append([*place, _value(magnitude, "mag"), event_id, kind, _updated(event)])
        rows[-1] += [REJECTED if _is_rejected(origin) else "", _ids(event, event_id)]
        rows[-1] += _extra(event, origin, magnitude)
        lines.append(number if converted else event.sourceline)
    if undecided:
        note = f"{counted(undecided, 'event')} with several magnitudes and none preferred: taken is {RULE}"
        convention = replace(convention, notes=(*convention.notes, note))
    table = Table.of_rows(
        source.name, (*_FIELDS, *_ABOUT, *_EXTRA), rows, lines, "event" if converted else "line"
    )
    reading = read_events(table, convention, options)
    if unlocated:
        return replace(reading, left_out={**reading.left_out, "with no origin": unlocated})
    return reading


def _preferred(event: Element, tag: str, default: Element | None = None) -> Element | None:
    wanted = (event.findtext(f"preferred{tag[0].upper()}{tag[1:]}ID") or "").strip()
    return next((item for item in event.findall(tag) if item.get("publicID") == wanted), default)


def _is_rejected(solution: Element | None) -> bool:
    return solution is not None and is_withdrawn((solution.findtext("evaluationStatus") or "").strip())


def _preference(magnitude: Element) -> tuple[int, bool]:
    kind, author, agency = (
        (magnitude.findtext(path) or "").strip()
        for path in ("type", "creationInfo/author", "creationInfo/agencyID")
    )
    return min(preference(kind, author), preference(kind, agency))


def _value(parent: Element | None, tag: str) -> str:
    quantity = None if parent is None else parent.find(tag)
    return "" if quantity is None else quantity.findtext("value") or ""


def _extra(event: Element, origin: Element | None, magnitude: Element | None) -> list[str]:
    mechanism = _preferred(event, "focalMechanism", event.find("focalMechanism"))
    parents = {"origin": origin, "magnitude": magnitude, "mechanism": mechanism}
    return ["" if (parent := parents[name]) is None else parent.findtext(path, "") for name, path in _PATHS]


def _event_id(event: Element) -> str:
    """The id that the same service gives in its text and CSV."""
    public = event.get("publicID", "").strip()
    if match := _ID_IN_QUERY.search(public):
        return match[1]
    if "usgs.gov" in public and event.get("eventsource") and event.get("eventid"):
        return event.attrib["eventsource"].lower() + event.attrib["eventid"]
    match = None if public.startswith(_WHOLE_IDS) else _ID_AT_END.search(public)
    return match[1] if match else public


def _ids(event: Element, event_id: str) -> str:
    """ComCat marks each origin and magnitude with the id that its own network gave the event."""
    if "usgs.gov" not in event.get("publicID", ""):
        return ""
    marked = (part for part in event if part.get("eventsource") and part.get("eventid"))
    others = {part.attrib["eventsource"].lower() + part.attrib["eventid"] for part in marked} - {event_id}
    return ",".join([event_id, *others]) if others else ""


def _updated(event: Element) -> str:
    """Some agencies date the event once, and each revision in its new origin or magnitude."""
    paths = (
        "creationInfo/creationTime",
        "origin/creationInfo/creationTime",
        "magnitude/creationInfo/creationTime",
    )
    return max(((stamp.text or "").strip() for path in paths for stamp in event.findall(path)), default="")
