"""Progress on stderr: a bar on a terminal, and a line a stage elsewhere."""

import sys
import time
from typing import Any

from testcenter.cli.output import say
from testcenter.rounds.progress import Progress

_REDRAW_SECONDS = 0.1


class Bar(Progress):
    def __init__(self) -> None:
        self._bars: Any = None
        self._task: Any = None
        self._drawn_at = 0.0

    def begin(self, what: str, total: int) -> None:
        if not sys.stderr.isatty():
            say(f"{what}: {total:,}")
            return
        if self._bars is None:
            from rich import console, progress

            columns = (
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(elapsed_when_finished=True),
            )
            self._bars = progress.Progress(
                "{task.description}",
                *columns,
                console=console.Console(stderr=True),
                redirect_stdout=False,
                auto_refresh=False,  # its thread would keep scoring and publishing from forking
            )
            self._bars.start()
        self._task = self._bars.add_task(what, total=total)

    def advance(self, steps: int = 1) -> None:
        if self._bars is not None:
            self._bars.advance(self._task, steps)
            self._redraw()

    def pause(self, seconds: float) -> None:
        self._redraw()
        super().pause(seconds)

    def note(self, text: str) -> None:
        say(text)

    def close(self) -> None:
        if self._bars is not None:
            self._bars.stop()
            self._bars = None

    def _redraw(self) -> None:
        now = time.monotonic()
        if self._bars is not None and now - self._drawn_at > _REDRAW_SECONDS:
            self._drawn_at = now
            self._bars.refresh()
