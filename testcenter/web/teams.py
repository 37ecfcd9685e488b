"""Telling which team sent a request, and how many more it may send."""

import logging
import math
import time
from collections import defaultdict, deque

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool

from testcenter.core.names import slug
from testcenter.service.logs import log
from testcenter.store import tokens
from testcenter.store.database import Database


class Teams:
    def __init__(self, database: Database, per_hour: int) -> None:
        self._database = database
        self._per_hour = per_hour
        self._times: defaultdict[object, deque[float]] = defaultdict(deque)

    async def admit(self, request: Request, experiment: str, entrant: str) -> tuple[str, str]:
        """The true names of the experiment and the entrant, if the request has that entrant's token."""
        holder = await self._holder(request)
        if holder is None:
            # Strangers share one allowance, apart from the authors', so they cannot lock an author out.
            self._spend(None)
            log("upload", "refused: no good token.", level=logging.WARNING)
            raise HTTPException(
                401, "send a good token as `Authorization: Bearer TOKEN`.", {"WWW-Authenticate": "Bearer"}
            )
        self._spend((holder, request.method == "GET"))  # reading uses up no uploads
        if not _is_named(holder, experiment, entrant):
            raise HTTPException(403, "this token is not good for this entrant.")
        return holder

    async def is_sent_by(self, request: Request, experiment: str, entrant: str) -> bool:
        holder = await self._holder(request)
        return holder is not None and _is_named(holder, experiment, entrant)

    async def _holder(self, request: Request) -> tuple[str, str] | None:
        def look_up() -> tuple[str, str] | None:
            with self._database.reading() as session:
                return tokens.holder(session, token_of(request))

        return await run_in_threadpool(look_up) if token_of(request) else None

    def _spend(self, key: object) -> None:
        """Counts a request against the hourly allowance of `key`, or refuses it."""
        now = time.monotonic()
        times = self._times[key]
        while times and times[0] <= now - 3600:
            times.popleft()
        if len(times) >= self._per_hour:
            wait = {"Retry-After": str(math.ceil(times[0] + 3600 - now))}
            raise HTTPException(429, f"the limit is {self._per_hour} requests an hour.", wait)
        times.append(now)


def token_of(request: Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _is_named(holder: tuple[str, str], *given: str) -> bool:
    """Whether a URL's experiment and entrant are the holder's, by name or by slug."""
    return all(in_url in (name, slug(name)) for in_url, name in zip(given, holder, strict=True))
