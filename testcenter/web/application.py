"""The routes put together, with the site beneath them. Every error is JSON."""

import logging
from collections.abc import Callable
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware

from testcenter import __version__
from testcenter.center import Center
from testcenter.core.errors import CenterError, InputError
from testcenter.rounds.issuing import Clock
from testcenter.rounds.uploads import Closed, NotAllowed
from testcenter.service.logs import log
from testcenter.service.settings import Settings
from testcenter.web import health, reading, uploading
from testcenter.web.context import Context, answer
from testcenter.web.pages import Pages
from testcenter.web.teams import Teams


def application(
    center: Center, settings: Settings, clock: Clock, state: Callable[[], dict[str, Any]]
) -> FastAPI:
    """`state` tells what the scheduler is doing."""
    app = FastAPI(
        title="testcenter",
        version=__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,  # those pages would load scripts from other hosts
        redoc_url=None,
    )
    context = Context(center, clock)
    teams = Teams(context.database, settings.uploads_per_hour)
    for routes in (
        health.routes(context, state),
        reading.routes(context, teams),
        uploading.routes(context, teams, settings),
    ):
        app.include_router(routes)
    app.mount("/", Pages(directory=center.folder / "site", html=True, check_dir=False))
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_middleware(CORSMiddleware, allow_origins=["*"], allow_methods=["GET", "HEAD"])
    for kind in (HTTPException, RequestValidationError, CenterError, OSError):
        app.add_exception_handler(kind, _error)
    return app


def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return answer({"error": error.detail}, error.status_code, dict(error.headers or {}))
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return answer({"error": f"{first['loc'][-1]}: {first['msg']}"}, 422)
    for kind, status in ((NotAllowed, 403), (Closed, 409), (InputError, 422)):
        if isinstance(error, kind):
            return answer({"error": str(error)}, status)
    log("request", str(error), level=logging.ERROR, path=request.url.path)
    return answer(
        {"error": "the center cannot use its store just now. Try again."}, 503, {"Retry-After": "60"}
    )
