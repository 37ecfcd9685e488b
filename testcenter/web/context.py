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
from testcenter.core.schedule import Round
from testcenter.core.times import utc
from testcenter.formats.text.json_text import to_json
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.issuing import Clock
from testcenter.store import experiments, turns
from testcenter.store.database import Database

T = TypeVar("T")
_LONGEST_QUEUE = 256  # half of the server's connections, so that a crowd leaves room for uploads
_KEPT_BYTES = 128 * 2**20


class Context:
    """Readers wait in one queue for one thread, so a crowd takes no thread from pages, health or uploads.

    What that thread works out is kept until the store changes.
    """

    def __init__(self, center: Center, clock: Clock) -> None:
        self.center, self.database, self.clock = center, Database(center.folder), clock
        self._reader = ThreadPoolExecutor(1, "reader")
        self._places = threading.Semaphore(_LONGEST_QUEUE)
        self._stamp: Hashable = None
        self._loaded: dict[Hashable, Any] = {}
        self._answers: OrderedDict[Hashable, tuple[Response, bytes]] = OrderedDict()
        self._bytes = 0

    async def read(self, work: Callable[[], Response]) -> Response:
        """Only `work` may call the methods that keep things."""
        if not self._places.acquire(blocking=False):
            raise HTTPException(503, "too many readers are waiting. Try again.", {"Retry-After": "5"})
        try:
            return await asyncio.wrap_future(self._reader.submit(self._fresh, work))
        finally:
            self._places.release()

    def _fresh(self, work: Callable[[], Response]) -> Response:
        if (stamp := turns.stamp(self.database.path)) != self._stamp:
            self._stamp, self._loaded, self._answers, self._bytes = stamp, {}, OrderedDict(), 0
        return work()

    def kept(self, request: Request, key: Hashable, work: Callable[[], Response]) -> Response:
        """`key` must hold all that the answer depends on, but the store."""
        if key not in self._answers:
            made = work()
            self._answers[key] = made, gzip.compress(made.body, 3)
            self._bytes += len(made.body)
        self._answers.move_to_end(key)
        made, compressed = self._answers[key]
        while self._bytes > _KEPT_BYTES:
            self._bytes -= len(self._answers.popitem(last=False)[1][0].body)
        headers = {name: value for name, value in made.headers.items() if name != "content-length"}
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return Response(made.body, headers=headers)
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
        """Without the uploads that are still hidden. Its number of seals tells one state from another."""
        name = self.experiment_name(given)
        return self._once(("campaign", name), lambda: Campaign.load(self.database, name)).public(self.clock())

    def next_round(self, experiment: Experiment) -> Round | None:
        """The one whose cut-off comes next."""
        schedule, now = experiment.schedule, self.clock()
        index = schedule.first_open(now)
        index += schedule[index].cutoff == now
        return schedule[index] if schedule.count is None or index < schedule.count else None

    def date(self, experiment: Experiment, given: str) -> datetime:
        if given != "next":
            return utc(given)
        if (coming := self.next_round(experiment)) is None:
            raise HTTPException(409, f"{quote(experiment.name)} has no round to come.")
        return coming.start


def named(given: str, known: Iterable[str], what: str) -> str:
    """A name that a URL cannot hold, such as one with a slash, goes by its folder on the site."""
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
