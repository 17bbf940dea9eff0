"""Writes the set-points."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import structlog

from models.arrays import indices
from models.bidding.day_ahead import Clearing
from models.calendar import day_span, days_in, quarter_of
from models.outlook import Footing, Rung
from models.setpoints import Setpoints, Targets, idle_targets, plan_targets
from models.situation import Situation
from scheduler.battery_state import battery_at
from scheduler.books import targets_in_force
from scheduler.config.cron import trigger_for
from scheduler.desk import Desk
from scheduler.jobs.horizon import tradable
from scheduler.jobs.situation import failed, warn_of_fallback
from scheduler.store.base import Known

log = structlog.get_logger()


def refresh_setpoints(now: datetime, desk: Desk, situation: Situation) -> None:
    known, start = desk.store.as_of(now), quarter_of(now)
    targets, footing = _decide(known, desk, _resting_until_managed(known, situation))
    start_soc_mwh = situation.battery.soc_mwh
    if start < situation.decided.start:
        start_soc_mwh = battery_at(known, situation.park, start)[0].soc_mwh
        targets = Targets.joined([_running_quarter(known, situation), targets])
    measured_at = footing.inputs.get("state_of_charge")
    capacity_mwh = situation.battery.capacity_mwh
    setpoints = Setpoints(now, start, start_soc_mwh, targets, capacity_mwh, measured_at, footing)
    before = known.last(Setpoints)
    desk.store.write(now, records=[setpoints])
    if desk.outbox:
        desk.outbox.write_setpoints(setpoints)
    if not before or before.footing.reason != footing.reason:
        warn_of_fallback("setpoints", footing)
    log.info("set-points written", quarters=len(targets), charge="measured" if measured_at else "estimated")


def _decide(known: Known, desk: Desk, situation: Situation) -> tuple[Targets, Footing]:
    """Even on a climatological outlook the battery runs, since it has a position to deliver."""
    settings, footing = desk.settings, situation.outlook.footing
    next_run = trigger_for(settings.schedule.intraday).next_after(known.now)
    trading_later = tradable(known, situation, settings.markets.intraday, next_run) & footing.battery_runs
    try:
        return plan_targets(situation, trading_later, desk.solver()), footing
    except Exception as error:
        return idle_targets(situation), footing & failed("the plan", error, Rung.GENERATION_ONLY)


def _resting_until_managed(known: Known, situation: Situation) -> Situation:
    """On a day that Medvind did not bid for, the battery rests and all generation counts as sold."""
    quarters, unknown = indices(situation.outlook.span), np.zeros(situation.size, dtype=bool)
    for day in days_in(situation.decided):
        if not known.get(Clearing, str(day)):
            unknown |= (quarters >= day_span(day).start) & (quarters < day_span(day).stop)
    if not unknown.any():
        return situation
    position, limits = situation.position, situation.limits
    sold_mw = np.where(unknown, situation.outlook.generation.total_mw, position.day_ahead_mw)
    return replace(
        situation,
        position=replace(position, day_ahead_mw=sold_mw),
        limits=replace(limits, battery_mw=np.where(unknown, 0, limits.battery_mw)),
    )


def _running_quarter(known: Known, situation: Situation) -> Targets:
    """The quarter that has begun keeps its set-points."""
    start = situation.decided.start
    running = targets_in_force(known, range(start - 1, start))
    return idle_targets(situation)[:1] if np.isnan(running.battery_mw[0]) else running
