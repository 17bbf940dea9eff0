"""Re-plans the cleared days, trades the difference and refreshes the set-points."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import structlog

from models.bidding.energy.intraday import plan_orders
from models.bidding.energy.records import OrderBatch
from models.core.arrays import Bools, indices
from models.core.calendar import FOREVER, start_of, utc_text
from models.planning.inputs import PlanningInputs
from scheduler.context import JobContext
from scheduler.execution.clearing import catch_up
from scheduler.execution.publishing import publish
from scheduler.jobs.horizon import auctioned, tradable, tradable_next
from scheduler.jobs.planning_inputs import gather_inputs
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.portfolio.positions import read_position
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()


def replan_on_results(now: datetime, context: JobContext) -> None:
    """Re-plan as soon as a day has cleared."""
    if catch_up(now, context):
        trade_intraday(now, context)


def trade_intraday(now: datetime, context: JobContext) -> None:
    catch_up(now, context)
    known = context.store.as_of(now)
    inputs = gather_inputs(known, context, auctioned(known))
    trading = tradable(known, inputs, now)
    if inputs.forecasts.fallback.battery_runs and trading.any():
        span = inputs.forecasts.span
        waiting = context.venue.open_orders(known, span)
        busy = np.isin(indices(span), [order.quarter for order in waiting])
        battery_busy = any(order.uses_battery for order in waiting)
        # Until the battery's orders are answered its energy is uncertain, in every quarter.
        wary = replace(inputs, battery_trades=False, covers_errors=False) if battery_busy else inputs
        _place_orders(now, context, wary, trading & ~busy)
        inputs = replace(inputs, position=read_position(known, inputs.forecasts.span))
    refresh_setpoints(now, context, inputs)


def _place_orders(now: datetime, context: JobContext, inputs: PlanningInputs, trading: Bools) -> None:
    rules, fallback = context.settings.markets.intraday, inputs.forecasts.fallback
    if context.store.as_of(FOREVER).last(OrderBatch, utc_text(now)):
        return  # placed just now, or before the clock was set back: the position does not show them yet
    try:
        orders = plan_orders(
            inputs,
            trading,
            context.solver(),
            tradable_next(context.store.as_of(now), context.settings, inputs),
        )
    except Exception as error:
        warn_of_fallback("intraday", fallback & failed("the orders", error))
        return
    if not len(orders.placed):
        return
    expires_at = now + timedelta(minutes=rules.valid_minutes)
    first_gate = start_of(orders.start + orders.placed[0]) - timedelta(minutes=rules.gate_minutes)
    if rules.timing == "auctions" and (auction := rules.open_auction(now)):
        first_gate = expires_at = auction[0]
    batch = OrderBatch(
        issued_at=now,
        gate=min(first_gate, expires_at),
        fallback=fallback,
        orders=orders,
        expires_at=expires_at,
    )
    if publish(now, context, batch):
        log.info("intraday orders written", orders=len(orders.placed))
        context.venue.collect_fills(context.store, now)
