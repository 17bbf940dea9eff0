"""Writes the set-points."""

from datetime import datetime, timedelta

import numpy as np
import structlog

from models.core.calendar import quarter_of, start_of, utc_text
from models.forecast.forecasts import FallbackStatus
from models.planning.inputs import PlanningInputs
from models.planning.operation import firming_targets, idle_targets, plan_targets
from models.planning.setpoints import Setpoints, Targets
from scheduler.config.cron import trigger_for
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.jobs.horizon import replan_span, tradable_next
from scheduler.jobs.planning_inputs import gather_inputs, resting_until_managed
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.positions import targets_in_force
from scheduler.store.base import StoreView
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()

# So near its end, a quarter is not worth re-planning.
_LAST_MOMENTS = timedelta(seconds=45)


def redispatch(now: datetime, context: JobContext) -> None:
    """Re-solve from the measured state, the running quarter included, with the position fixed."""
    known = context.store.as_of(now)
    decided = range(quarter_of(now + _LAST_MOMENTS), replan_span(known).stop)
    refresh_setpoints(now, context, gather_inputs(known, context, decided))


def refresh_setpoints(now: datetime, context: JobContext, inputs: PlanningInputs) -> None:
    known, settings = context.store.as_of(now), context.settings
    inputs = resting_until_managed(known, inputs).for_operation()
    targets, fallback = _decide(known, context, inputs)
    soc_mwh = inputs.battery.soc_mwh
    if now < start_of(inputs.decided.start):
        soc_mwh = battery_at(known, inputs.park, now)[0].soc_mwh
        targets = Targets.joined([_running_quarter(known, inputs), targets])
    setpoints = Setpoints(
        issued_at=now,
        expires_at=_expiry(now, settings, quarter_of(now) + len(targets)),
        start_soc_mwh=soc_mwh,
        targets=targets,
        capacity_mwh=inputs.battery.capacity_mwh,
        measured_at=fallback.inputs.get("state_of_charge"),
        fallback=fallback,
        tracks_export=settings.strategy.name == "firming" and inputs.battery_offsets_forecast_error,
    )
    before = known.last(Setpoints)
    context.store.write(now, records=[setpoints])
    if context.outbox:
        context.outbox.write_setpoints(setpoints)
    _report(setpoints, before)


def _decide(known: StoreView, context: JobContext, inputs: PlanningInputs) -> tuple[Targets, FallbackStatus]:
    """Even on a climatological forecast the battery runs, since it has a position to deliver."""
    settings, fallback = context.settings, inputs.forecasts.fallback
    if settings.strategy.name == "firming":
        return firming_targets(inputs), fallback
    trading_later = (
        tradable_next(known, settings, inputs) & fallback.battery_runs & context.venue.can_fill_any_order
    )
    try:
        return plan_targets(inputs, trading_later, context.solver()), fallback
    except Exception as error:
        return idle_targets(inputs), fallback & failed("the plan", error)


def _running_quarter(known: StoreView, inputs: PlanningInputs) -> Targets:
    """The quarter that has begun keeps its set-points."""
    start = inputs.decided.start
    running = targets_in_force(known, range(start - 1, start))
    return idle_targets(inputs)[:1] if np.isnan(running.battery_mw[0]) else running


def _expiry(now: datetime, settings: Settings, stop: int) -> datetime:
    schedule = settings.schedule
    next_run = trigger_for(
        schedule.intraday, *[schedule.redispatch] * settings.redispatch.enabled
    ).next_after(now)
    margin = timedelta(minutes=settings.plant.expiry_margin_minutes)
    return min((next_run or now) + margin, start_of(stop))


def _report(setpoints: Setpoints, before: Setpoints | None) -> None:
    """Only what has changed, since this may run every five minutes."""
    if not before or before.fallback.reason != setpoints.fallback.reason:
        warn_of_fallback("setpoints", setpoints.fallback)
    if not before and not setpoints.measured_at:
        log.info("no state of charge has been measured, so the set-points rest on an estimate")
    shortfall = setpoints.reserve_shortfall()
    if shortfall and not (before and before.reserve_shortfall()):
        log.warning(
            "reserves cannot be held",
            seen=utc_text(setpoints.issued_at),
            first=utc_text(shortfall[0]),
            most_mw=shortfall[1],
        )
    log.debug("set-points written", quarters=len(setpoints.targets))
