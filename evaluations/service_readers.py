"""How long health and a page take to answer behind 50 readers, beside their time on an idle service.

The real service serves a copy of a center. Each reader asks again as soon as it has its answer, in turn for
the leaderboard, the seals, the settings, a page, and the next of all the forecasts. In the second half the
store is written to every two seconds, so no answer stays good for long.
"""

import argparse
import asyncio
import http.client
import itertools
import multiprocessing
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
from service.process import FileClock, Service
from support import harness
from support.harness import Figure

from testcenter import Center
from testcenter.core import times
from testcenter.core.names import slug
from testcenter.store import incidents
from testcenter.store.database import Database

PROBES = {"health": "/api/health", "a page": "/index.html"}


def crowd(address: str, routes: list[str], forecasts: list[str], readers: int, counts: Any) -> None:
    """In a process of its own, with bare sockets, so that it takes little of the machine."""
    place = urlsplit(address)
    fresh = itertools.cycle(forecasts)

    async def read(number: int) -> None:
        incoming, outgoing = await asyncio.open_connection(place.hostname, place.port)
        for route in itertools.islice(itertools.cycle([*routes, None]), number, None):
            request = f"GET {route or next(fresh)} HTTP/1.1\r\nHost: center\r\nAccept-Encoding: gzip\r\n\r\n"
            outgoing.write(request.encode())
            head = (await incoming.readuntil(b"\r\n\r\n")).lower()
            if b"content-length:" in head:
                await incoming.readexactly(int(head.split(b"content-length:")[1].split()[0]))
            else:
                while size := int(await incoming.readline(), 16):
                    await incoming.readexactly(size + 2)
                await incoming.readline()
            counts[0 if head.split()[1] == b"200" else 1] += 1  # answered, and refused

    async def read_all() -> None:
        await asyncio.gather(*map(read, range(readers)))

    asyncio.run(read_all())


def probe(address: str, seconds: float) -> dict[str, float]:
    """The 95th percentile of each probe's time, in milliseconds."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    taken = {name: [] for name in PROBES}
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for name, route in PROBES.items():
            begun = time.perf_counter()
            connection.request("GET", route, headers={"Accept-Encoding": "gzip"})
            answer = connection.getresponse()
            answer.read()
            taken[name].append(1000 * (time.perf_counter() - begun))
            if answer.status != 200:
                raise RuntimeError(f"{route} answered {answer.status}")
            time.sleep(0.05)
    connection.close()
    return {name: float(np.percentile(times_ms, 95)) for name, times_ms in taken.items()}


def keep_writing(center: Path, stop: threading.Event) -> None:
    while not stop.wait(2):
        with Database(center).writing() as session:
            incidents.add(session, [incidents.Incident(times.now(), "run", "benchmark", "a write.")])


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work, "center")
        center = Center(shutil.copytree(options.center, folder)) if options.center else Center.demo(folder)
        name = center.experiments()["experiment"][0]
        base = f"/api/experiments/{slug(name)}"
        sealed = center.sql("FROM forecasts WHERE status = 'sealed'").query("experiment == @name")
        forecasts = [
            f"{base}/forecasts/{quote(slug(row.entrant))}/{row.round_start:%Y-%m-%d}?format=zones"
            for row in sealed.itertuples()
        ]
        routes = [f"{base}/leaderboard", f"{base}/forecasts", base, f"/experiments/{slug(name)}/index.html"]
        (clock := FileClock(Path(work, "clock"))).set(times.now().replace(microsecond=0))
        service = Service(folder, clock, Path(work, "log"), poll_seconds=10)
        spawning = multiprocessing.get_context("spawn")
        stop = threading.Event()
        counts = spawning.RawArray("l", 2)
        service.start()
        address = str(service.http.base_url)
        readers = spawning.Process(target=crowd, args=(address, routes, forecasts, options.readers, counts))
        try:
            service.settle(1800)
            idle = probe(address, options.seconds / 2)
            readers.start()
            while not sum(counts) and readers.is_alive():
                time.sleep(0.1)
            loaded = {"": probe(address, options.seconds)}
            threading.Thread(target=keep_writing, args=(folder, stop)).start()
            loaded[", while the store changes"] = probe(address, options.seconds)
            if not readers.is_alive():
                raise RuntimeError("the readers ended early")
        finally:
            stop.set()
            if readers.is_alive():
                readers.kill()
            service.stop()
    yield Figure("concurrent readers", options.readers, at_least=50)
    yield Figure("their requests answered", counts[0])
    yield Figure("their requests refused", counts[1], at_most=0)
    for probe_name, usual in idle.items():
        yield Figure(f"{probe_name}, idle: ms at the 95th percentile", usual)
        for case, measured in loaded.items():
            yield Figure(
                f"  behind the readers{case}", measured[probe_name], at_most=round(3 * usual + 50, 1)
            )


if __name__ == "__main__":
    arguments = harness.parser(__doc__)
    arguments.add_argument("--center", type=Path, metavar="DIR", help="a center to copy; default: a new demo")
    arguments.add_argument("--readers", type=int, default=50)
    arguments.add_argument("--seconds", type=float, default=30, help="for each half")
    harness.report(measure, arguments)
