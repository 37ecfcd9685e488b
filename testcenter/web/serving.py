"""One process that keeps a center going and serves it, until it is told to stop."""

import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from os import PathLike
from typing import Any

import uvicorn

from testcenter.center import Center
from testcenter.core import times
from testcenter.core.errors import CenterError
from testcenter.health import presence
from testcenter.rounds.issuing import Clock
from testcenter.service.logs import log
from testcenter.service.scheduler import Scheduler
from testcenter.service.settings import Settings
from testcenter.web.application import application

_GRACE_SECONDS = 20
# A request takes Python's lock many times, and each time waits this long for a busy thread to let go.
# With the default of 5 ms, `/health` takes three times as long behind 50 readers.
_SWITCH_SECONDS = 0.0005


def serve(
    folder: str | PathLike[str] = ".",
    settings: Settings | None = None,
    *,
    clock: Clock = times.now,
    ready: Callable[[str], None] = lambda address: None,
    stop: threading.Event | None = None,
) -> bool:
    """Runs until SIGTERM or SIGINT, or else until `stop` is set. `ready` is told the address.

    Returns whether all work ended in time. It is safe to leave the process even if some did not.
    """
    settings = settings or Settings()
    center = Center(folder, clock=clock)
    stop = stop or _on_signal()
    with presence.claimed(center.folder), _listen(settings.host, settings.port) as listener:
        host, port = listener.getsockname()[:2]
        address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        key = center.public_key()
        scheduler = Scheduler(center.folder, settings, clock)
        # FastAPI causes this warning and hides it, but its way of hiding it is not thread-safe.
        warnings.filterwarnings("ignore", "The '.*' attribute with value", module="pydantic")
        app = application(center, settings, clock, scheduler.state)
        quiet: dict[str, Any] = {"log_config": None, "access_log": False, "server_header": False}
        config = uvicorn.Config(
            app, limit_concurrency=512, timeout_graceful_shutdown=5, lifespan="off", **quiet
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        usual_switch_seconds = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        thread.start()
        scheduler.start()
        try:
            presence.announce(
                center.folder, {"pid": os.getpid(), "address": address, "since": times.iso(clock())}
            )
            log("start", f"serving at {address}", address=address, public_key=key)
            ready(address)
            while not stop.wait(0.5):
                if not thread.is_alive():
                    raise CenterError("the web server ended.")
        finally:
            server.should_exit = True
            at_rest = scheduler.stop(_GRACE_SECONDS)
            thread.join(10)
            sys.setswitchinterval(usual_switch_seconds)
            log(
                "stop", "stopped." if at_rest else "stopped, cutting off work that resumes at the next start."
            )
    return at_rest


def serve_once(
    folder: str | PathLike[str] = ".",
    settings: Settings | None = None,
    *,
    clock: Clock = times.now,
    stop: threading.Event | None = None,
) -> list[str]:
    """Does all that is due, with no server, and returns what failed. The next call tries that again."""
    center = Center(folder, clock=clock)
    with presence.claimed(center.folder):
        presence.announce(center.folder, {"pid": os.getpid(), "since": times.iso(clock()), "once": True})
        scheduler = Scheduler(center.folder, settings or Settings(), clock)
        return scheduler.run_once(stop or _on_signal(), _GRACE_SECONDS)


def _on_signal() -> threading.Event:
    signalled = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # Setting an event takes its lock, which the interrupted thread may hold.
        signal.signal(number, lambda *_: threading.Thread(target=signalled.set).start())
    return signalled


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        raise CenterError(f"cannot listen on {host}, port {port}: {cause}. See --host and --port.") from None
    # Connections inherit this. Without it, each answer on a kept connection waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
