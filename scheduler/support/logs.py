"""Logging to standard error: JSON for machines, text on a terminal, and never a secret."""

import logging
import sys
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import structlog

from scheduler.config.secrets import redact
from scheduler.config.settings import Log

LogEvent = MutableMapping[str, Any]
_held: ContextVar[list[LogEvent] | None] = ContextVar("held_log", default=None)


class _Redacting(structlog.stdlib.ProcessorFormatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))


class _CurrentStderr(logging.StreamHandler):  # type: ignore[type-arg]
    """Follows sys.stderr, which a progress bar replaces while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)


def configure_logging(settings: Log) -> None:
    as_text = settings.format == "text" or (settings.format == "auto" and sys.stderr.isatty())
    renderer: Any = (
        structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        )
        if as_text
        else structlog.processors.JSONRenderer(default=str)
    )
    shared: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    handler = _CurrentStderr()
    handler.setFormatter(_Redacting(processor=renderer, foreign_pre_chain=shared))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    logging.getLogger("medvind").setLevel(level)
    structlog.configure(
        processors=[*shared, _hold, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("medvind"),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )


@contextmanager
def held_log(settings: Log) -> Iterator[list[LogEvent]]:
    """For a worker: this thread's events go to a list, which the command gives to `log_held`."""
    configure_logging(settings)
    with unlogged() as events:
        yield events


@contextmanager
def unlogged() -> Iterator[list[LogEvent]]:
    """This thread's events go to a list instead of the log."""
    events: list[LogEvent] = []
    token = _held.set(events)
    try:
        yield events
    finally:
        _held.reset(token)


def _hold(_logger: object, _method: str, event: LogEvent) -> LogEvent:
    if (events := _held.get()) is None:
        return event
    events.append(event)
    raise structlog.DropEvent


def log_held(events: Iterable[LogEvent]) -> None:
    for event in events:
        getattr(structlog.get_logger(), event["level"])(**event)
