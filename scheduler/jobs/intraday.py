"""Re-plans the cleared days, trades the difference and refreshes the set-points."""

from dataclasses import replace
from datetime import datetime, timedelta

import structlog

from models.bidding.energy.intraday import plan_orders
from models.bidding.energy.records import OrderBatch
from models.core.arrays import Bools
from models.core.calendar import FOREVER, start_of, utc_text
from models.planning.inputs import Situation
from scheduler.context import Desk
from scheduler.execution.clearing import catch_up, fill_orders
from scheduler.execution.publishing import publish
from scheduler.jobs.horizon import auctioned, tradable, tradable_next
from scheduler.jobs.planning_inputs import size_up
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.portfolio.open_orders import unanswered
from scheduler.portfolio.positions import read_position
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()


def take_in_results(now: datetime, desk: Desk) -> None:
    """Re-plan as soon as a day has cleared."""
    if catch_up(now, desk):
        trade_intraday(now, desk)


def trade_intraday(now: datetime, desk: Desk) -> None:
    catch_up(now, desk)
    known = desk.store.as_of(now)
    situation = size_up(known, desk, auctioned(known))
    trading = tradable(known, situation, now)
    if situation.outlook.footing.battery_runs and trading.any():
        busy, battery_busy = unanswered(known, desk.settings, situation.outlook.span)
        # Until the battery's orders are answered its energy is uncertain, in every quarter.
        wary = replace(situation, battery_trades=False, covers_errors=False) if battery_busy else situation
        _place_orders(now, desk, wary, trading & ~busy)
        situation = replace(situation, position=read_position(known, situation.outlook.span))
    refresh_setpoints(now, desk, situation)


def _place_orders(now: datetime, desk: Desk, situation: Situation, trading: Bools) -> None:
    rules, footing = desk.settings.markets.intraday, situation.outlook.footing
    if desk.store.as_of(FOREVER).last(OrderBatch, utc_text(now)):
        return  # placed just now, or before the clock was set back: the position does not show them yet
    try:
        orders = plan_orders(
            situation, trading, desk.solver(), tradable_next(desk.store.as_of(now), desk.settings, situation)
        )
    except Exception as error:
        warn_of_fallback("intraday", footing & failed("the orders", error))
        return
    if not len(orders.placed):
        return
    expires_at = now + timedelta(minutes=rules.valid_minutes)
    first_gate = start_of(orders.start + orders.placed[0]) - timedelta(minutes=rules.gate_minutes)
    if rules.timing == "auctions" and (auction := rules.open_auction(now)):
        first_gate = expires_at = auction[0]
    batch = OrderBatch(
        issued_at=now, gate=min(first_gate, expires_at), footing=footing, orders=orders, expires_at=expires_at
    )
    if publish(now, desk, batch):
        log.info("intraday orders written", orders=len(orders.placed))
        fill_orders(now, desk)
