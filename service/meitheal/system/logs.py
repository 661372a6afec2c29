"""Logs as one JSON object a line, on standard error."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "request_id": request_id.get(),
            # An exception's own message can quote a member's details.
            "error": record.exc_info[0].__name__
            if record.exc_info and record.exc_info[0]
            else None,
            **getattr(record, "fields", {}),
        }
        return json.dumps({name: value for name, value in line.items() if value is not None})


def fault_text(error: Exception) -> str:
    """Where a fault arose but not its message, which can quote a member's details."""
    cause = getattr(error, "orig", error)
    return f"{type(cause).__name__} at:\n{''.join(traceback.format_tb(error.__traceback__))}"


def start_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("meitheal").setLevel(level.upper())
