"""The routes that say how the service is doing."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Response

from testcenter.web.context import Context, answer


def routes(context: Context, state: Callable[[], dict[str, Any]]) -> APIRouter:
    router = APIRouter()

    def report() -> dict[str, Any]:
        own = state()
        with context.turn:
            status = context.center.status().to_dict()
        status["problems"] += own.pop("problems")
        return {**status, "healthy": not status["problems"], "service": {**(status["service"] or {}), **own}}

    @router.get("/api/status")
    def status() -> Response:
        """What is next, what failed, and how fresh each catalog is."""
        return answer(report())

    @router.get("/api/health")
    @router.get("/health", include_in_schema=False)
    def health() -> Response:
        """The same, with the status 503 while there is a problem for the operator."""
        status = report()
        return answer(status, 200 if status["healthy"] else 503)

    return router
