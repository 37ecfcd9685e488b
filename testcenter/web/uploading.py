"""The route that takes a forecast. The token is checked before any of the body is read."""

import asyncio
import logging
import math
import time
from collections import defaultdict, deque

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from testcenter.core.errors import InputError
from testcenter.core.names import slug
from testcenter.service.logs import log
from testcenter.service.settings import Settings
from testcenter.store import experiments, tokens
from testcenter.web.context import Context, answer

_BODY_SECONDS = 600
_PATH = "/api/experiments/{experiment}/forecasts/{entrant}/{date}"


class _Allowance:
    """So many requests an hour for each key."""

    def __init__(self, per_hour: int) -> None:
        self._per_hour = per_hour
        self._times: defaultdict[object, deque[float]] = defaultdict(deque)

    def spend(self, key: object) -> None:
        now, times = time.monotonic(), self._times[key]
        while times and times[0] <= now - 3600:
            times.popleft()
        if len(times) >= self._per_hour:
            wait = {"Retry-After": str(math.ceil(times[0] + 3600 - now))}
            raise HTTPException(429, f"the limit is {self._per_hour} requests an hour.", wait)
        times.append(now)


def routes(context: Context, settings: Settings) -> APIRouter:
    router, allowance, reading = APIRouter(), _Allowance(settings.uploads_per_hour), asyncio.Semaphore(2)

    def holder(token: str) -> tuple[str, str] | None:
        with context.turn, context.database.reading() as session:
            return tokens.holder(session, token)

    def seal(experiment: str, entrant: str, date: str, token: str, body: bytes, dry_run: bool) -> Response:
        with context.database.reading() as session:
            when = context.date(experiments.load(session, experiment), date)
        try:
            receipt = context.center.upload(experiment, entrant, when, body, token=token, dry_run=dry_run)
        except InputError as error:
            log("upload", f"refused: {error}", level=logging.WARNING, subject=experiment, entrant=entrant)
            raise
        if not dry_run:
            log("upload", "sealed.", subject=experiment, entrant=entrant, seal=receipt["seal"])
        return answer(receipt, 200 if dry_run else 201)

    @router.put(_PATH)
    @router.post(_PATH, include_in_schema=False)
    async def upload(
        experiment: str, entrant: str, date: str, request: Request, dry_run: bool = False
    ) -> Response:
        """Seals the body as the forecast for the round that holds `date`, and answers with the receipt."""
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        token = token.strip()
        admitted = await run_in_threadpool(holder, token) if scheme.lower() == "bearer" else None
        if admitted is None:
            # Strangers share one allowance, apart from the authors', so they cannot lock an author out.
            allowance.spend(None)
            log("upload", "refused: no good token.", level=logging.WARNING)
            raise HTTPException(
                401, "send a good token as `Authorization: Bearer TOKEN`.", {"WWW-Authenticate": "Bearer"}
            )
        allowance.spend(admitted)
        if any(
            given not in (own, slug(own)) for given, own in zip((experiment, entrant), admitted, strict=True)
        ):
            raise HTTPException(403, "this token is not good for this entrant.")
        body = await _body(request, settings.max_upload_mb)
        async with reading:
            return await run_in_threadpool(seal, *admitted, date, token, body, dry_run)

    return router


async def _body(request: Request, max_mb: int) -> bytes:
    too_large = HTTPException(413, f"the limit is {max_mb} MB. Parquet or a zip is smaller than CSV.")
    if int(request.headers.get("Content-Length", 0)) > max_mb * 2**20:
        raise too_large
    if request.headers.get("Content-Type", "").startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, as `curl -T FILE` does, and not a form.")
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > max_mb * 2**20:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the body did not arrive whole.") from None
    return bytes(body)
