"""Gathers what one decision needs from what is known."""

from dataclasses import replace

import structlog

from models.dispatch.problem import Limits
from models.errors import MedvindError
from models.outlook import Footing, Rung
from models.situation import LOOK_AHEAD, Situation
from scheduler.battery_state import battery_at
from scheduler.books import read_position
from scheduler.config.secrets import redact
from scheduler.desk import Desk
from scheduler.store.base import Known

log = structlog.get_logger()


def size_up(known: Known, desk: Desk, decided: range) -> Situation:
    settings = desk.settings
    span = range(decided.start, decided.stop + LOOK_AHEAD)
    outlook = desk.forecaster.outlook(known, span, decided)
    battery, measured_at = battery_at(known, settings.park, decided.start)
    if measured_at:
        outlook = replace(outlook, footing=outlook.footing & Footing(inputs={"state_of_charge": measured_at}))
    return Situation(
        settings.park,
        settings.markets,
        settings.strategy,
        decided,
        outlook,
        read_position(known, span),
        battery,
        Limits.rated(settings.park),
    )


def failed(step: str, error: Exception, rung: Rung = Rung.GENERATION_ONLY) -> Footing:
    """Note why a step down the ladder is taken. A fault of Medvind's own is logged with its traceback."""
    if not isinstance(error, MedvindError):
        log.error(f"{step} failed", exc_info=error)
    return Footing(rung, redact(f"{step} failed: {error}"))


def warn_of_fallback(what: str, footing: Footing, **details: object) -> None:
    if footing.rung is not Rung.FULL:
        log.warning("fallback used", output=what, rung=footing.rung.value, reason=footing.reason, **details)
