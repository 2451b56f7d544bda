"""The log: one JSON object a line, on standard error."""

import json
import logging
import os
import select
import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from flask import has_request_context

from idp.web import current

_STANDARD_ERROR = 2
_PAUSE_SECONDS = 0.1
_MOST_UNWRITTEN = 20_000


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = _entry(datetime.fromtimestamp(record.created, UTC), record.levelname.lower(), record.name)
        entry["message"] = record.getMessage()
        if has_request_context():
            entry["request_id"] = current.request_id()
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`, which Granian calls again in each worker."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"level": level.upper(), "handlers": ["stderr"]},
        "loggers": {"alembic": {"level": "WARNING"}},
    }


class Answered(NamedTuple):
    """All that is logged of a request. Links and codes travel in URLs, so it has the route's pattern instead."""

    time: datetime
    request_id: str
    method: str
    route: str
    status: int
    seconds: float
    tenant: str | None
    actor_id: str | None


class RequestLog:
    """A thread writes the lines, so that no request waits for whoever reads them. Past a backlog, the oldest go."""

    def __init__(self) -> None:
        self._unwritten: deque[Answered] = deque(maxlen=_MOST_UNWRITTEN)
        self._stopping = threading.Event()
        self._writer = threading.Thread(target=self._write_until_stopped, daemon=True)
        self.add = self._unwritten.append

    def start(self) -> None:
        self._writer.start()

    def stop(self) -> None:
        self._stopping.set()
        self._writer.join()

    def _write_until_stopped(self) -> None:
        while not self._stopping.wait(_PAUSE_SECONDS):
            self._write_backlog()
        self._write_backlog()

    def _write_backlog(self) -> None:
        """In pieces that a pipe takes whole, or the lines of several workers could run into one another."""
        piece = b""
        while self._unwritten:
            line = _line(self._unwritten.popleft())
            if len(piece) + len(line) > select.PIPE_BUF:
                _write(piece)
                piece = b""
            piece += line
        if piece:
            _write(piece)


def _line(answered: Answered) -> bytes:
    entry = _entry(answered.time, "info", "request") | {
        "message": f"{answered.method} {answered.route} {answered.status}",
        "request_id": answered.request_id,
        "method": answered.method,
        "route": answered.route,
        "status": answered.status,
        "duration_ms": round(answered.seconds * 1000, 1),
        "tenant": answered.tenant,
        "actor_id": answered.actor_id,
    }
    return json.dumps(entry).encode() + b"\n"


def _entry(moment: datetime, level: str, logger: str) -> dict[str, object]:
    return {"time": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"), "level": level, "logger": logger}


def _write(lines: bytes) -> None:
    with suppress(OSError):  # a full disk must not end the thread
        os.write(_STANDARD_ERROR, lines)
