"""Writes the set-points."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import structlog

from models.bidding.energy.records import Clearing
from models.core.calendar import day_span, days_in, quarter_of, start_of, utc_text
from models.forecast.forecasts import Footing
from models.planning.inputs import Situation
from models.planning.operation import firming_targets, idle_targets, plan_targets
from models.planning.setpoints import Setpoints, Targets
from scheduler.config.cron import trigger_for
from scheduler.config.settings import Settings
from scheduler.context import Desk
from scheduler.jobs.horizon import auctioned, tradable_next, within
from scheduler.jobs.planning_inputs import size_up
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.positions import targets_in_force
from scheduler.store.base import Known
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()

# So near its end, a quarter is not worth re-planning.
_LAST_MOMENTS = timedelta(seconds=45)


def redispatch(now: datetime, desk: Desk) -> None:
    """Re-solve from the measured state, the running quarter included, with the position fixed."""
    known = desk.store.as_of(now)
    decided = range(quarter_of(now + _LAST_MOMENTS), auctioned(known).stop)
    refresh_setpoints(now, desk, size_up(known, desk, decided))


def replan_coming_quarters(now: datetime, desk: Desk) -> None:
    known = desk.store.as_of(now)
    refresh_setpoints(now, desk, size_up(known, desk, auctioned(known)))


def refresh_setpoints(now: datetime, desk: Desk, situation: Situation) -> None:
    known, settings = desk.store.as_of(now), desk.settings
    situation = _resting_until_managed(known, situation)
    targets, footing = _decide(known, desk, situation)
    soc_mwh = situation.battery.soc_mwh
    if now < start_of(situation.decided.start):
        soc_mwh = battery_at(known, situation.park, now)[0].soc_mwh
        targets = Targets.joined([_running_quarter(known, situation), targets])
    setpoints = Setpoints(
        issued_at=now,
        expires_at=_expiry(now, settings, quarter_of(now) + len(targets)),
        start_soc_mwh=soc_mwh,
        targets=targets,
        capacity_mwh=situation.battery.capacity_mwh,
        measured_at=footing.inputs.get("state_of_charge"),
        footing=footing,
        tracks_export=settings.strategy.name == "firming" and situation.covers_errors,
    )
    before = known.last(Setpoints)
    desk.store.write(now, records=[setpoints])
    if desk.outbox:
        desk.outbox.write_setpoints(setpoints)
    _report(setpoints, before)


def _decide(known: Known, desk: Desk, situation: Situation) -> tuple[Targets, Footing]:
    """Even on a climatological outlook the battery runs, since it has a position to deliver."""
    settings, footing = desk.settings, situation.outlook.footing
    if settings.strategy.name == "firming":
        return firming_targets(situation), footing
    trading_later = tradable_next(known, settings, situation) & footing.battery_runs
    try:
        return plan_targets(situation, trading_later, desk.solver()), footing
    except Exception as error:
        return idle_targets(situation), footing & failed("the plan", error)


def _resting_until_managed(known: Known, situation: Situation) -> Situation:
    """On a day that Medvind did not bid for, the battery rests and all generation counts as sold."""
    days = [day_span(day) for day in days_in(situation.decided) if not known.get(Clearing, str(day))]
    if not days:
        return situation
    unknown = within(situation.outlook.span, days)
    sold_mw = np.where(unknown, situation.generation_mw, situation.position.day_ahead_mw)
    position = replace(situation.position, day_ahead_mw=sold_mw)
    return replace(situation, position=position, plant=situation.plant.resting(unknown))


def _running_quarter(known: Known, situation: Situation) -> Targets:
    """The quarter that has begun keeps its set-points."""
    start = situation.decided.start
    running = targets_in_force(known, range(start - 1, start))
    return idle_targets(situation)[:1] if np.isnan(running.battery_mw[0]) else running


def _expiry(now: datetime, settings: Settings, stop: int) -> datetime:
    schedule = settings.schedule
    next_run = trigger_for(
        schedule.intraday, *[schedule.redispatch] * settings.redispatch.enabled
    ).next_after(now)
    margin = timedelta(minutes=settings.plant.expiry_margin_minutes)
    return min((next_run or now) + margin, start_of(stop))


def _report(setpoints: Setpoints, before: Setpoints | None) -> None:
    """Only what has changed, since this may run every five minutes."""
    if not before or before.footing.reason != setpoints.footing.reason:
        warn_of_fallback("setpoints", setpoints.footing)
    if not before and not setpoints.measured_at:
        log.info("no state of charge has been measured, so the set-points rest on an estimate")
    shortfall = setpoints.reserve_shortfall()
    if shortfall and not (before and before.reserve_shortfall()):
        log.warning("reserves cannot be held", first=utc_text(shortfall[0]), most_mw=shortfall[1])
    log.debug("set-points written", quarters=len(setpoints.targets))
