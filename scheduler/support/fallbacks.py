"""Telling why a step down the fallback ladder was taken."""

import structlog

from models.core.errors import MedvindError
from models.forecast.forecasts import Footing, Rung
from scheduler.config.secrets import redact

log = structlog.get_logger()


def failed(step: str, error: Exception, rung: Rung = Rung.GENERATION_ONLY) -> Footing:
    """Note why a step down the ladder is taken. A fault of Medvind's own is logged with its traceback."""
    if not isinstance(error, MedvindError):
        log.error(f"{step} failed", exc_info=error)
    return Footing(rung, redact(f"{step} failed: {error}"))


def warn_of_fallback(what: str, footing: Footing, **details: object) -> None:
    if footing.rung is not Rung.FULL:
        log.warning("fallback used", output=what, rung=footing.rung.value, reason=footing.reason, **details)
