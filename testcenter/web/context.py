"""What the routes share: the center, a queue for its readers, finding things by name, and JSON."""

import asyncio
import gzip
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, TypeVar

from fastapi import HTTPException, Request, Response

from testcenter.center import Center
from testcenter.core.errors import quote, suggest
from testcenter.core.experiment import Experiment
from testcenter.core.names import slug
from testcenter.core.times import utc
from testcenter.formats.text.json_text import to_json
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.issuing import Clock
from testcenter.store import experiments, turns
from testcenter.store.database import Database

T = TypeVar("T")
_LONGEST_QUEUE = 256  # half of the server's connections, so that a crowd leaves room for uploads
_CACHE_BYTES = 128 * 2**20


class Context:
    """Readers wait in one queue for one thread, so a crowd takes no thread from pages, health or uploads.

    Behind 50 readers a page takes 60 ms, against 440 ms if they share its threads (95th percentiles).
    What the readers' thread works out is cached until the store changes.
    """

    def __init__(self, center: Center, clock: Clock) -> None:
        self.center = center
        self.database = Database(center.folder)
        self.clock = clock
        self._reader = ThreadPoolExecutor(1, "reader")
        self._places = threading.Semaphore(_LONGEST_QUEUE)
        self._stamp: Hashable = None
        self._loaded: dict[Hashable, Any] = {}
        self._answers: OrderedDict[Hashable, tuple[Response, bytes]] = OrderedDict()
        self._bytes = 0

    async def read(self, work: Callable[[], Response]) -> Response:
        """Runs `work` in the readers' thread. Only that thread may call the methods that cache."""
        if not self._places.acquire(blocking=False):
            raise HTTPException(503, "too many readers are waiting. Try again.", {"Retry-After": "5"})
        try:
            return await asyncio.wrap_future(self._reader.submit(self._fresh, work))
        finally:
            self._places.release()

    def _fresh(self, work: Callable[[], Response]) -> Response:
        if (stamp := turns.stamp(self.database.path)) != self._stamp:
            self._stamp = stamp
            self._loaded.clear()
            self._answers.clear()
            self._bytes = 0
        return work()

    def cached(self, request: Request, key: Hashable, work: Callable[[], Response]) -> Response:
        """The answer of `work`. `key` must hold all that it depends on, apart from the store.

        It is also cached compressed: compressing it for each reader would triple the time of `/health`.
        """
        if key not in self._answers:
            response = work()
            self._answers[key] = response, gzip.compress(response.body, 3)
            self._bytes += len(response.body)
        self._answers.move_to_end(key)
        response, compressed = self._answers[key]
        while self._bytes > _CACHE_BYTES:
            _, (oldest, _) = self._answers.popitem(last=False)
            self._bytes -= len(oldest.body)
        headers = {name: value for name, value in response.headers.items() if name != "content-length"}
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return Response(response.body, headers=headers)
        return Response(
            compressed, headers={**headers, "Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        )

    def _once(self, key: Hashable, load: Callable[[], T]) -> T:
        if key not in self._loaded:
            self._loaded[key] = load()
        value: T = self._loaded[key]
        return value

    def experiment_name(self, given: str) -> str:
        def load() -> list[str]:
            with self.database.reading() as session:
                return list(experiments.texts(session))

        return named(given, self._once("names", load), "experiment")

    def campaign(self, given: str) -> Campaign:
        """The experiment without its hidden uploads. It gains seals as their deadlines pass."""
        name = self.experiment_name(given)
        return self._once(("campaign", name), lambda: Campaign.load(self.database, name)).public(self.clock())

    def date(self, experiment: Experiment, given: str) -> datetime:
        if given != "next":
            return utc(given)
        if (coming := experiment.schedule.next_round(self.clock())) is None:
            raise HTTPException(409, f"{quote(experiment.name)} has no round to come.")
        return coming.start


def named(given: str, known: Iterable[str], what: str) -> str:
    """The known name that a URL gives, as it is or as its slug. A name with a slash needs the slug."""
    names = list(known)
    if given in names:
        return given
    for name in names:
        if slug(name) == given:
            return name
    raise HTTPException(404, f"there is no {what} {quote(given)}. {suggest(given[:200], names)}")


def answer(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(
        to_json(value) + "\n", status, {"Cache-Control": "no-store", **(headers or {})}, "application/json"
    )


def attachment(name: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}
    return Response(content, headers=headers, media_type="application/octet-stream")
