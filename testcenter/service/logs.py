"""The service's log: one JSON object a line, on stderr."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from testcenter.core.times import iso

_LOGGER = logging.getLogger("testcenter")


class _Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname.lower(),
            **getattr(record, "fields", {"event": record.name}),
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(
            line, default=lambda value: iso(value) if isinstance(value, datetime) else str(value)
        )


def log_to_stderr() -> None:
    """Sends the log to stderr. The libraries' warnings go through it too, so that every line is JSON."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # on a full disk, the line is lost and the service goes on
    _LOGGER.setLevel(logging.INFO)


def log(event: str, message: str, *, level: int = logging.INFO, bug: bool = False, **fields: Any) -> None:
    """`fields` become keys of the line. With `bug`, the line has the current exception's traceback."""
    _LOGGER.log(level, "%s", message, exc_info=bug, extra={"fields": {"event": event, **fields}})
