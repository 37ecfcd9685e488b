"""Servers on loopback that stand in for the world around a center, and fail as it does."""

import json
import math
import ssl
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from testcenter.core.times import iso, utc


@dataclass(frozen=True)
class Answer:
    """`length` is what the header claims: None for the truth, and -1 for no header."""

    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    length: int | None = None


class Server:
    """Answers each request with `answer`; None hangs up."""

    def __enter__(self) -> Self:
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                reply = outer.answer(self.path, self.rfile.read(int(self.headers.get("Content-Length", 0))))
                if reply is None:
                    return
                self.send_response(reply.status)
                for name, value in reply.headers.items():
                    self.send_header(name, value)
                length = len(reply.body) if reply.length is None else reply.length
                if length >= 0:
                    self.send_header("Content-Length", str(length))
                self.end_headers()
                self.wfile.write(reply.body)

            def do_POST(self) -> None:
                self.do_GET()

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that was killed
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def answer(self, path: str, body: bytes) -> Answer | None:
        raise NotImplementedError


@dataclass(frozen=True)
class Event:
    id: str
    time: datetime
    longitude: float
    latitude: float
    magnitude: float
    depth_km: float = 10.0
    type: str = "earthquake"


def _half(good: Answer) -> bytes:
    """Up to a line's end, where a table gives no sign of being cut."""
    return good.body[: good.body.rfind(b"\n", 0, len(good.body) // 2) + 1]


FAULTS: dict[str, Callable[[Answer], Answer | None]] = {
    "unavailable": lambda _: Answer(503, b"Service Unavailable"),
    "bad gateway": lambda _: Answer(502),
    "rate limit": lambda _: Answer(429, headers={"Retry-After": "3"}),
    "maintenance": lambda _: Answer(503, headers={"Retry-After": "1800"}),
    "wrong address": lambda _: Answer(404, b"Not Found"),
    "hang-up": lambda _: None,
    "web page": lambda _: Answer(200, b"<html><body><h1>Back soon</h1></body></html>"),
    "no body": lambda _: Answer(200),
    "no events": lambda _: Answer(204),
    "cut short": lambda good: Answer(200, _half(good), length=len(good.body) + 1),
    "cut unframed": lambda good: Answer(200, _half(good), length=-1),
}


class Fdsn(Server):
    """An event service. Over its `cap`, `usgs` answers 400, `geonet` 413, and `silent` sends the first rows.

    `busy` answers 503, `gateway` 504, and `slow` falls silent. `geonet` compares longitudes on 0 to 360, and
    rounds its text. After `allowance` requests, all get 429.
    Each of `faults` spoils one reply, and `outage` all of them. No event shows before its time by `clock`.
    """

    def __init__(
        self,
        events: Iterable[Event],
        *,
        dialect: str = "usgs",
        cap: int = 20_000,
        clock: Callable[[], datetime] = lambda: datetime.max.replace(tzinfo=UTC),
    ) -> None:
        self.events = {event.id: event for event in events}
        self.dialect = dialect
        self.cap = cap
        self.clock = clock
        self.faults: deque[str] = deque()
        self.outage: str | None = None
        self.asked: list[dict[str, str]] = []
        self.spoiled = 0  # replies so far
        self.allowance = math.inf

    def answer(self, path: str, body: bytes) -> Answer | None:
        if urlsplit(path).path != "/fdsnws/event/1/query":
            return Answer(404)
        self.asked.append(query := dict(parse_qsl(urlsplit(path).query)))
        if self.allowance < 1:
            self.spoiled += 1
            return Answer(429)
        self.allowance -= 1
        good = self._query(query)
        fault = self.outage or (self.faults.popleft() if self.faults else None)
        self.spoiled += bool(fault)
        return FAULTS[fault](good) if fault else good

    def _query(self, query: dict[str, str]) -> Answer:
        bounds = {"longitude": 180, "latitude": 90, "magnitude": 99}
        low = {name: float(query.get(f"min{name}", -most)) for name, most in bounds.items()}
        high = {name: float(query.get(f"max{name}", most)) for name, most in bounds.items()}
        if (
            query.keys() & {"limit", "offset", "nodata"}
            or not -180 <= low["longitude"] < high["longitude"] <= 180
        ):
            return Answer(400, b"Error 400: Bad Request")
        start, end = utc(query["starttime"]), min(utc(query["endtime"]), self.clock())

        def fits(event: Event, name: str) -> bool:
            values = low[name], getattr(event, name), high[name]
            if name == "longitude" and self.dialect == "geonet" and "minlongitude" in query:
                values = tuple(value + 360 if value < 0 else value for value in values)
            return values[0] <= values[1] <= values[2]

        events = list(self.events.values())
        matching = [e for e in events if start <= e.time <= end and all(fits(e, name) for name in bounds)]
        matching.sort(
            key=lambda e: e.time, reverse=query.get("orderby") != "time-asc" or self.dialect == "silent"
        )
        if len(matching) > self.cap and self.dialect != "silent":
            if self.dialect == "usgs":
                text = f"Error 400: {len(matching)} matching events exceeds search limit of {self.cap}."
                return Answer(400, text.encode())
            if self.dialect == "slow":
                time.sleep(1)
            return Answer({"geonet": 413, "busy": 503, "gateway": 504, "slow": 500}[self.dialect])
        form = query.get("format", "xml")
        if form == "text" and self.dialect == "geonet":
            matching = [
                replace(e, magnitude=round(e.magnitude, 1), time=e.time.replace(microsecond=0))
                for e in matching
            ]
        if not matching and (form == "xml" or self.dialect != "usgs"):
            return Answer(204)
        return Answer(
            200, {"xml": _quakeml, "text": _text, "geojson": _geojson}[form](matching[: self.cap]).encode()
        )


def _text(events: list[Event]) -> str:
    header = (
        "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|"
        "Magnitude|MagAuthor|EventLocationName|EventType\n"
    )
    return header + "".join(
        f"{e.id}|{iso(e.time)[:-1]}|{e.latitude}|{e.longitude}|{e.depth_km}|x|x|x|{e.id}|mw|{e.magnitude}|x|y|{e.type}\n"
        for e in events
    )


def _geojson(events: list[Event]) -> str:
    features = [
        {
            "type": "Feature",
            "id": e.id,
            "properties": {"mag": e.magnitude, "time": round(e.time.timestamp() * 1000), "type": e.type},
            "geometry": {"type": "Point", "coordinates": [e.longitude, e.latitude, e.depth_km]},
        }
        for e in events
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=0)


def _quakeml(events: list[Event]) -> str:
    def value(name: str, number: object) -> str:
        return f"<{name}><value>{number}</value></{name}>"

    rows = (
        f'<event publicID="smi:local/fdsnws/event/1/query?eventid={e.id}"><type>{e.type}</type>'
        f'<origin publicID="smi:local/o/{e.id}">'
        f"{value('time', iso(e.time))}{value('longitude', e.longitude)}{value('latitude', e.latitude)}"
        f'{value("depth", e.depth_km * 1000)}</origin><magnitude publicID="smi:local/m/{e.id}">'
        f"{value('mag', e.magnitude)}</magnitude></event>\n"
        for e in events
    )
    return (
        '<?xml version="1.0"?>\n<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
        'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">\n<eventParameters publicID="smi:local/all">\n'
        f"{''.join(rows)}</eventParameters></q:quakeml>\n"
    )


class Authority(Server):
    """`openssl ts` behind HTTP, with a root of its own in `certificate`.

    Like DigiCert, it sends the root too, and the two in an order that DER does not allow.
    """

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._folder, self.certificate = folder, folder / "root.pem"
        (folder / "ts.cnf").write_text(
            "[tsa]\ndefault_tsa = own\n[own]\nserial = serial\nsigner_cert = tsa.pem\nsigner_key = tsa.key\n"
            "signer_digest = sha256\ndefault_policy = 1.2.3.4\ndigests = sha256\ness_cert_id_alg = sha256\n"
            "certs = root.pem\n"
        )
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        self._openssl(f"{new} -keyout root.key -out root.pem -subj /CN=Root")
        self._openssl(
            f"{new} -keyout tsa.key -out tsa.pem -subj /CN=Clock -CA root.pem -CAkey root.key "
            "-addext extendedKeyUsage=critical,timeStamping -addext basicConstraints=CA:FALSE"
        )

    def answer(self, path: str, body: bytes) -> Answer:
        reply = self._openssl("ts -reply -config ts.cnf -queryfile /dev/stdin", body)
        texts = ((self._folder / name).read_text() for name in ("root.pem", "tsa.pem"))
        first, second = sorted(map(ssl.PEM_cert_to_DER_cert, texts))
        reply = reply.replace(first + second, second + first)
        assert second + first in reply
        return Answer(200, reply)

    def _openssl(self, words: str, given: bytes = b"") -> bytes:
        command = ["openssl", *words.split()]
        return subprocess.run(command, cwd=self._folder, input=given, capture_output=True, check=True).stdout


class Inbox(Server):
    """A webhook."""

    def __init__(self) -> None:
        self.messages: list[dict[str, Any]] = []

    def answer(self, path: str, body: bytes) -> Answer:
        self.messages.append(json.loads(body))
        return Answer(200)
