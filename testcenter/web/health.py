"""The routes that say how the service is doing. They wait for no reader, and for the store only so long."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from fastapi import APIRouter, Response

from testcenter.core.errors import CenterError
from testcenter.store import turns
from testcenter.web import metrics
from testcenter.web.context import Context, answer

_FRESH_SECONDS = 5.0
_PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class _Look:
    """One reading of the status, begun at `now` by the center's clock and at `begun` by the monotonic."""

    status: Future[dict[str, Any]]
    now: datetime
    begun: float

    def is_younger(self, seconds: float, now: datetime) -> bool:
        return max(time.monotonic() - self.begun, abs((now - self.now).total_seconds())) < seconds


class _Watch:
    """Looks at the store in a thread of its own. Requests that come together share one look.

    Behind 50 readers health takes 17 ms, against 410 ms if each request looks (95th percentiles).
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._thread = ThreadPoolExecutor(1, "health")
        self._newest: _Look | None = None
        self._finished: _Look | None = None

    async def status(self, seconds_old: float) -> dict[str, Any]:
        """A status of at most that age. From half that age on, the next is worked out in the background."""
        now = self._context.clock()
        look = self._newest
        if look is not None and look.status.done():
            self._finished = look
        usable = self._finished if self._finished and self._finished.is_younger(seconds_old, now) else None
        if look is None or (look.status.done() and not look.is_younger(seconds_old / 2, now)):
            status = self._thread.submit(lambda: self._context.center.status().to_dict())
            look = self._newest = _Look(status, now, time.monotonic())
        try:
            shared = asyncio.shield(asyncio.wrap_future((usable or look).status))
            return await asyncio.wait_for(shared, _PATIENCE_SECONDS)
        except TimeoutError:
            problem = f"the store has not answered for {time.monotonic() - look.begun:,.0f} s."
        except (CenterError, OSError) as error:
            problem = str(error)
        return {"now": now, "problems": [problem], "service": None}


def routes(context: Context, state: Callable[[], dict[str, Any]]) -> APIRouter:
    router = APIRouter()
    watch = _Watch(context)

    async def report(seconds_old: float) -> dict[str, Any]:
        scheduler = state()
        status = await watch.status(seconds_old)
        waits = turns.waits(context.database.folder)
        stuck = [f"waiting for the store: {w['cause']}." for w in waits if not w["over"]]
        reported = [*scheduler.pop("problems"), *status["problems"], *stuck]
        problems = _one_for_each_cause(reported, scheduler.pop("causes", ()))
        service = {**(status["service"] or {}), **scheduler, "waits": waits}
        return {**status, "healthy": not problems, "problems": problems, "service": service}

    @router.get("/api/status")
    async def status() -> Response:
        """What is next, what failed, and how fresh each catalog is."""
        return answer(await report(0))

    @router.get("/api/health")
    @router.get("/health", include_in_schema=False)
    async def health() -> Response:
        """The same, up to five seconds old, and with the status 503 while the operator has a problem."""
        status = await report(_FRESH_SECONDS)
        return answer(status, 200 if status["healthy"] else 503)

    @router.get("/api/metrics")
    @router.get("/metrics", include_in_schema=False)
    async def prometheus() -> Response:
        """The same, for Prometheus."""
        return Response(metrics.render(await report(_FRESH_SECONDS)), media_type=metrics.MEDIA_TYPE)

    return router


def _one_for_each_cause(problems: list[str], causes: Sequence[str]) -> list[str]:
    """The scheduler and the store both know of a failure, and one cause may stop several tasks."""
    by_cause: dict[str, str] = {}
    for problem in problems:
        by_cause.setdefault(next(filter(problem.endswith, causes), problem), problem)
    return list(by_cause.values())
