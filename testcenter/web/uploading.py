"""The routes that need a team's token. It is checked before any of the body is read."""

import asyncio
import io
import logging
from datetime import datetime

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from testcenter.core.errors import InputError
from testcenter.service.logs import log
from testcenter.service.settings import Settings
from testcenter.store import experiments
from testcenter.web.context import Context, answer, attachment
from testcenter.web.teams import Teams, token_of

_BODY_SECONDS = 600
_PATH = "/api/experiments/{experiment}/forecasts/{entrant}/{date}"


def routes(context: Context, teams: Teams, settings: Settings) -> APIRouter:
    router = APIRouter()
    center = context.center
    parsing = asyncio.Semaphore(2)  # uploads that may be parsed at once

    def when(experiment: str, date: str) -> datetime:
        with context.database.reading() as session:
            return context.date(experiments.load(session, experiment), date)

    @router.put(_PATH)
    @router.post(_PATH, include_in_schema=False)
    async def upload(
        experiment: str,
        entrant: str,
        date: str,
        request: Request,
        dry_run: bool = False,
        replace: bool = False,
    ) -> Response:
        """Seals the body as the forecast for the round that holds `date`, and answers with the receipt."""
        experiment, entrant = await teams.admit(request, experiment, entrant)
        if any(name.lower().startswith("dry") and name != "dry_run" for name in request.query_params):
            raise HTTPException(422, "write a dry run as ?dry_run=true. Nothing was sealed.")
        body = await _body(request, settings.max_upload_mb)

        def seal() -> Response:
            try:
                receipt = center.upload(
                    experiment,
                    entrant,
                    when(experiment, date),
                    body,
                    token=token_of(request),
                    dry_run=dry_run,
                    replace=replace,
                    rounds_ahead=settings.rounds_ahead,
                )
            except InputError as error:
                log("upload", f"refused: {error}", level=logging.WARNING, subject=experiment, entrant=entrant)
                raise
            if not dry_run:
                log("upload", "sealed.", subject=experiment, entrant=entrant, seal=receipt["seal"])
            return answer(receipt, 200 if dry_run else 201)

        async with parsing:
            return await run_in_threadpool(seal)

    @router.get("/api/experiments/{experiment}/inputs/{entrant}/{date}")
    async def hosted_input(experiment: str, entrant: str, date: str, request: Request) -> Response:
        """A zip of what a hosted model gets for the round that holds `date`, from the catalog as it is."""
        experiment, entrant = await teams.admit(request, experiment, entrant)

        def work() -> Response:
            content = center.upload_input(
                experiment, entrant, when(experiment, date), token=token_of(request)
            )
            return attachment("input.zip", content)

        return await context.read(work)

    return router


async def _body(request: Request, max_mb: int) -> bytes:
    too_large = HTTPException(413, f"the limit is {max_mb} MB. Parquet or a zip is smaller than CSV.")
    if int(request.headers.get("Content-Length", 0)) > max_mb * 2**20:
        raise too_large
    if request.headers.get("Content-Type", "").startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, as `curl -T FILE` does, and not a form.")
    body = io.BytesIO()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body.write(chunk)
                if body.tell() > max_mb * 2**20:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the body did not arrive whole.") from None
    return body.getvalue()
