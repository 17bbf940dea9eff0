"""Telling why a step down the fallback ladder was taken."""

import structlog

from models.core.errors import MedvindError
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from scheduler.config.secrets import redact

log = structlog.get_logger()


def failed(
    step: str, error: Exception, rung: FallbackLevel = FallbackLevel.GENERATION_ONLY
) -> FallbackStatus:
    """Note why a step down the ladder is taken. A fault of Medvind's own is logged with its traceback."""
    if not isinstance(error, MedvindError):
        log.error(f"{step} failed", exc_info=error)
    return FallbackStatus(rung, redact(f"{step} failed: {error}"))


def warn_of_fallback(what: str, fallback: FallbackStatus, **details: object) -> None:
    if fallback.rung is not FallbackLevel.FULL:
        log.warning("fallback used", output=what, rung=fallback.rung.value, reason=fallback.reason, **details)
