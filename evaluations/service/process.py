"""The real service in a process of its own, on a clock that a file sets."""

import json
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import httpx

from testcenter.core.times import iso, utc


class FileClock:
    def __init__(self, path: Path) -> None:
        self.path = path

    def __call__(self) -> datetime:
        return utc(self.path.read_text())

    def set(self, when: datetime) -> None:
        self.path.with_suffix(".new").write_text(iso(when))
        self.path.with_suffix(".new").replace(self.path)

    def set_back(self, time: timedelta) -> None:
        """As an operator would: the machine's own time, which APScheduler reads, goes back too."""
        self.path.with_suffix(".new").write_text(str((self.machine_lag + time).total_seconds()))
        self.path.with_suffix(".new").replace(self.path.with_suffix(".lag"))
        self.set(self() - time)

    @property
    def machine_lag(self) -> timedelta:
        path = self.path.with_suffix(".lag")
        return timedelta(seconds=float(path.read_text()) if path.exists() else 0)


class Service:
    """`settings` are those of `testcenter.web.Settings`. Its log grows in `log`."""

    def __init__(self, center: Path, clock: FileClock, log: Path, **settings: Any) -> None:
        self._command = [sys.executable, __file__, str(center), str(clock.path), json.dumps(settings)]
        self._clock, self._log = clock, log
        self._process: subprocess.Popen[str] | None = None

    def start(self) -> None:
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=subprocess.PIPE, stderr=log, text=True)
        assert self._process.stdout is not None
        if not (address := self._process.stdout.readline().strip()):
            raise RuntimeError(f"the service did not start: {self._log.read_text()[-2000:]}")
        self.http = httpx.Client(base_url=address, timeout=120)

    def stop(self, *, kill: bool = False) -> int | None:
        if (process := self._process) is None:
            return None
        self._process = None
        self.http.close()
        if kill:
            process.kill()
        else:
            process.terminate()
        process.communicate(timeout=60)
        return process.returncode

    def settle(self, seconds: float = 300) -> dict[str, Any]:
        """Waits until the service has seen the clock and has nothing to do, and returns its status."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            # Health has the scheduler's state as it is now, and costs less than the status.
            status = self.http.get("/api/health").json()
            scheduler = status.get("service", {})
            if scheduler.get("looked_at") == iso(self._clock()) and not scheduler["working"]:
                return self.http.get("/api/status").json()
            time.sleep(0.2)
        raise TimeoutError(f"the service did not come to rest: {status}\n{self._log.read_text()[-2000:]}")

    def events(self) -> list[dict[str, Any]]:
        """Its log. Every line is JSON."""
        return [json.loads(line) for line in self._log.read_text().splitlines()]


if __name__ == "__main__":
    import apscheduler.schedulers.base

    from testcenter.core import times
    from testcenter.intake import syncing
    from testcenter.service.logs import log_to_stderr
    from testcenter.sources import http
    from testcenter.web import Settings, serve

    clock = FileClock(Path(sys.argv[2]))

    class MachineTime(datetime):
        @classmethod
        def now(cls, tz: Any = None) -> datetime:
            return datetime.now(tz) - clock.machine_lag

    apscheduler.schedulers.base.datetime = MachineTime
    times.now = partial(MachineTime.now, UTC)
    hasty = http.Patience(first_pause_at_limit_seconds=0.1)
    syncing.Client = lambda _, pause: http.Client(hasty, pause)
    log_to_stderr()
    settings = Settings(**{"port": 0, "poll_seconds": 0.3, **json.loads(sys.argv[3])})
    serve(sys.argv[1], settings, clock=clock, ready=lambda url: print(url, flush=True))
