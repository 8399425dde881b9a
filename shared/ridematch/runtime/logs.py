"""Structured logs on standard error, one line an event.

Callers log a fixed message and pass facts as `extra`. An exception is logged by its type and
frames alone, because its message may quote a trip or a password.
"""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

from ridematch.runtime.settings import ServiceSettings

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, service: str, *, as_json: bool) -> None:
        super().__init__()
        self._service = service
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        facts: dict[str, Any] = {k: v for k, v in vars(record).items() if k not in _BUILT_IN}
        if record.exc_info and (error := record.exc_info[1]):
            frames = traceback.extract_tb(error.__traceback__)
            facts["exception"] = type(error).__name__
            facts["frames"] = [f"{f.filename}:{f.lineno} {f.name}" for f in frames]
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage().strip()
        if self._as_json:
            head = {"time": time, "level": level, "service": self._service, "message": message}
            return json.dumps(head | facts, default=str)
        pairs = (f"{name}={json.dumps(value, default=str)}" for name, value in facts.items())
        return " ".join([time, level, self._service, message, *pairs])


def start_logging(service: str, settings: ServiceSettings) -> None:
    """Send this project's logs, and other libraries' warnings, to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(service, as_json=settings.log_format == "json"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("ridematch", f"ridematch_{service}"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
