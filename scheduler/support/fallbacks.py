"""Telling why a step down the fallback ladder was taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import structlog

from models.core.errors import MedvindError
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from scheduler.config.secrets import redact

log = structlog.get_logger()

_bugs: ContextVar[list[Exception]] = ContextVar("bugs")


def is_bug(error: Exception) -> bool:
    """Anything but a stated reason or a failing disk or network."""
    return not isinstance(error, MedvindError | OSError)


def cause_of(error: Exception) -> str:
    return redact(f"{type(error).__name__}: {error}" if is_bug(error) else str(error))


@contextmanager
def raising_bugs() -> Iterator[None]:
    """Let a job finish on its fallbacks, and then fail it if a bug made it take one."""
    found: list[Exception] = []
    token = _bugs.set(found)
    try:
        yield
    finally:
        _bugs.reset(token)
    if found:
        raise found[0]


def failed(
    step: str, error: Exception, rung: FallbackLevel = FallbackLevel.GENERATION_ONLY
) -> FallbackStatus:
    """Note why a step down the ladder is taken. A fault of Medvind's own is logged with its traceback."""
    if is_bug(error):
        log.error(f"{step} failed", exc_info=error)
        _bugs.get([]).append(error)
    return FallbackStatus(rung, f"{step} failed: {cause_of(error)}", bug=is_bug(error))


def warn_of_fallback(what: str, fallback: FallbackStatus, **details: object) -> None:
    if fallback.rung is not FallbackLevel.FULL:
        log.warning("fallback used", output=what, rung=fallback.rung.value, reason=fallback.reason, **details)
