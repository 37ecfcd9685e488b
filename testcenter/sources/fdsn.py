"""Downloading events from an FDSN event service, whole or not at all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from urllib.parse import parse_qsl, urlencode, urlsplit

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.shapes import Box
from testcenter.core.times import from_numpy, iso
from testcenter.formats.catalogs import Reading, ReadOptions, read_source
from testcenter.formats.catalogs.reading import NoGoodRow
from testcenter.formats.errors import fault_of
from testcenter.formats.files import Source
from testcenter.sources.http import Client, Fault, Reply, ServiceError, TooLarge, check_url, host_of
from testcenter.sources.partial import Partial

# QuakeML, the standard's default, and GeoJSON show when they are cut off. GeoNet's text is rounded.
PRESETS = {
    "usgs": "https://earthquake.usgs.gov/fdsnws/event/1/query?format=geojson",
    "ingv": "https://webservices.ingv.it/fdsnws/event/1/query",
    "geonet": "https://service.geonet.org.nz/fdsnws/event/1/query",
    "emsc": "https://www.seismicportal.eu/fdsnws/event/1/query",
    "isc": "https://www.isc.ac.uk/fdsnws/event/1/query",
}
MAX_REQUESTS = 5000
_SECOND = timedelta(seconds=1)
_TOO_MANY = (b"search limit", b"too many", b"too large", b"too much")
_JUST_WEST = -1e-7
_FREE_PARAMETERS = ("format", "catalog", "contributor", "magnitudetype", "eventtype")


@dataclass(frozen=True)
class Download:
    """`reading` is None if the service said that it has no such events, or if no row could be read.

    Then `unreadable` says why. A `repeat` brought no event that the reply before it lacked.
    """

    reply: Reply
    reading: Reading | None
    unreadable: str | None = None
    fetched_at: datetime | None = None
    repeat: bool = False


def query_url(service: str) -> str:
    """A URL may name the host, the service or its `query`, and may choose a format or a catalog."""
    if "://" not in service:
        if service.lower() not in PRESETS:
            raise InputError(f"{quote(service)} is no URL and no known service. {suggest(service, PRESETS)}")
        return PRESETS[service.lower()]
    parts = urlsplit(check_url(service))
    if "@" in parts.netloc:
        raise InputError("the service's URL is stored and archived, so it cannot hold a password.")
    for name, _ in parse_qsl(parts.query):
        if name not in _FREE_PARAMETERS:
            raise InputError(
                f"the URL may set {', '.join(_FREE_PARAMETERS)}, but not {quote(name)}. "
                "Choose events with --since, --through, --box and --min-magnitude."
            )
    path = parts.path.rstrip("/").removesuffix("/query")
    if not parts.path.rstrip("/").endswith(("/query", "/event/1")):
        path = path.removesuffix("/event").removesuffix("/fdsnws") + "/fdsnws/event/1"
    return parts._replace(path=f"{path}/query", fragment="").geturl()


def download(
    client: Client,
    service: str,
    start: datetime,
    end: datetime,
    box: Box | None,
    min_magnitude: float | None,
    partial: Partial,
    clock: Callable[[], datetime],
) -> Iterator[Download]:
    """Every reply needed for the events from `start` to `end`, both included. Replies may share events.

    Time is split where a reply would be too large, since paging does not work on every service. A reply can
    also stop short with no sign, so the rest of its window is asked for until that brings nothing new.
    """
    url, requests = query_url(service), 0

    def address(first: datetime, last: datetime) -> str:
        span = {"starttime": iso(first)[:-1], "endtime": iso(last)[:-1], "orderby": "time-asc"}
        return f"{url}{'&' if '?' in url else '?'}{urlencode(span | wanted, safe=':')}"

    def ask(first: datetime, last: datetime, again: int) -> Download:
        if kept := partial.get(whole := address(first, last), again):
            return replace(_read(kept[0]), fetched_at=kept[1])
        probe = address(first, first + _SECOND) if last - first > _SECOND else None
        try:
            answer = client.ask(whole, _read, probe=probe)
        except TooLarge:
            partial.put(Reply(whole, 413, b""), again, clock())
            raise
        partial.put(answer.reply, again, now := clock())
        return replace(answer, fetched_at=now)

    for area in _areas(box):
        wanted = {**area, **({} if min_magnitude is None else {"minmagnitude": f"{min_magnitude:g}"})}
        windows: list[tuple[datetime, datetime, set[str] | None]] = [
            (_floor(start), _floor(end) + _SECOND, None)
        ]
        while windows:
            first, last, seen = windows.pop()
            if (requests := requests + 1) > MAX_REQUESTS:
                raise ServiceError(f"that takes over {MAX_REQUESTS:,} requests. Sync a shorter time at once.")
            try:
                answer = ask(first, last, 0 if seen is None else 1 + len(seen))
            except TooLarge:
                if last - first <= _SECOND:
                    raise
                middle = _floor(first + (last - first) / 2)
                windows += [(middle, last, None), (first, middle, None)]
                continue
            ids = set(answer.reading.catalog.event_id) if answer.reading else set()
            repeat = seen is not None and ids <= seen
            yield replace(answer, repeat=repeat)
            if not repeat:
                windows.append((*_rest(answer.reading, first, last), ids | (seen or set())))


def _read(reply: Reply) -> Download:
    if reply.status == 413 or (reply.status == 400 and any(w in reply.body.lower() for w in _TOO_MANY)):
        raise TooLarge(str(reply.refusal()))
    if reply.status == 204:
        return Download(reply, None)
    if reply.status != 200:
        raise reply.refusal()
    host = host_of(reply.url)
    source = Source(host, reply.body)
    encoding = None if source.unicode_form else "cp1252"  # a sync has no --encoding to settle a doubt
    try:
        options = ReadOptions(timezone="UTC", skip_bad_rows=True, encoding=encoding)
        return Download(reply, read_source(source, options))
    except InputError as error:
        cause = fault_of(error.cause)  # the readers' advice is for files
        if isinstance(error, NoGoodRow):
            return Download(reply, None, cause)
        raise Fault(f"{host} sent no catalog, or one that was cut off ({cause.rstrip('.')}).") from None


def _rest(reading: Reading | None, first: datetime, last: datetime) -> tuple[datetime, datetime]:
    """The part of the window after the reply's last row, which a service may have sent newest first."""
    if reading is None or len(reading.catalog) < 2:
        return first, last
    oldest, newest = (_floor(from_numpy(time)) for time in reading.catalog.time[[0, -1]])
    if reading.lines[0] < reading.lines[-1]:
        return min(max(first, newest), last - _SECOND), last
    if reading.lines[0] > reading.lines[-1]:
        return first, max(min(last, oldest + _SECOND), first + _SECOND)
    return first, last


def _areas(box: Box | None) -> list[dict[str, str]]:
    """Most services know no longitude beyond 180, and GeoNet compares on 0 to 360, where -180 is 180.

    So no span crosses the date line or the prime meridian, and the whole globe is asked for with none.
    """
    if box is None:
        return [{}]
    latitudes = {"minlatitude": _degrees(box.south), "maxlatitude": _degrees(box.north)}
    if box.east - box.west >= 360 - 1e-6:
        return [latitudes]
    halves = [(-180.0, _JUST_WEST), (0.0, 180.0)]
    spans = [
        (max(box.west - turn, west), min(box.east - turn, east)) for turn in (0, 360) for west, east in halves
    ]
    return [
        {"minlongitude": _degrees(west), "maxlongitude": _degrees(east), **latitudes}
        for west, east in spans
        if west < east
    ]


def _degrees(value: float) -> str:
    return f"{value:.7f}".rstrip("0").rstrip(".")


def _floor(when: datetime) -> datetime:
    return when.replace(microsecond=0)
