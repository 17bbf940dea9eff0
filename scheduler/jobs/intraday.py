"""Re-plans the cleared days, trades the difference and refreshes the set-points."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import structlog

from models.bidding.energy.intraday import plan_orders
from models.bidding.energy.records import OrderBatch
from models.core.arrays import Bools, indices
from models.core.calendar import FOREVER, start_of, utc_text
from models.forecast.forecasts import FallbackStatus
from models.planning.inputs import PlanningInputs
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.execution.clearing import catch_up
from scheduler.execution.publishing import publish
from scheduler.jobs.circumstances import Planned, plan_digests
from scheduler.jobs.horizon import auctioned, tradable, tradable_next
from scheduler.jobs.planning_inputs import gather_inputs, resting_until_managed
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.portfolio.positions import position_to_deliver
from scheduler.store.base import StoreView
from scheduler.store.incidents import note_attempt
from scheduler.support.fallbacks import failed, warn_of_fallback

log = structlog.get_logger()


def trade_intraday(now: datetime, context: JobContext) -> None:
    catch_up(now, context)
    known, settings = context.store.as_of(now), context.settings
    inputs = gather_inputs(known, context, auctioned(known))
    trading, span = tradable(known, inputs, now), inputs.forecasts.span
    # Placed just now, or before the clock was set back: the position does not show them yet.
    just_placed = context.store.as_of(FOREVER).last(OrderBatch, utc_text(now))
    waiting, outcome = context.venue.open_orders(known, span), FallbackStatus()
    if auction := settings.markets.intraday.open_auction(now):  # it takes one order from a portfolio
        trading &= not any(order.batch.gate == auction.gate for order in waiting)
    if inputs.forecasts.fallback.battery_runs and trading.any() and not just_placed:
        busy = np.isin(indices(span), [order.quarter for order in waiting])
        wary = resting_until_managed(known, inputs)
        if any(order.uses_battery for order in waiting):  # its energy is uncertain, in every quarter
            wary = replace(wary, battery_trades=False, covers_errors=False)
        outcome = _place_orders(now, context, wary, trading & ~busy)
        inputs = replace(inputs, position=position_to_deliver(known, settings.park, span))
    note_attempt(context.store, "intraday", outcome)
    refresh_setpoints(now, context, inputs)
    context.store.overwrite(_planned(known, settings, {order.batch.key for order in waiting}))


def _planned(known: StoreView, settings: Settings, open_batches: set[str]) -> Planned:
    """An event that meets open orders is acted on again once they are answered."""
    before, digests = known.last(Planned), plan_digests(known, settings)
    eventful = before and (before.held_up_by or not digests.items() <= before.digests.items())
    return Planned(digests, tuple(sorted(open_batches)) if eventful else ())


def _place_orders(
    now: datetime, context: JobContext, inputs: PlanningInputs, trading: Bools
) -> FallbackStatus:
    """Returns the fallback, if the orders could not be planned."""
    rules, fallback = context.settings.markets.intraday, inputs.forecasts.fallback

    try:
        orders = plan_orders(
            inputs,
            trading,
            context.solver(),
            tradable_next(context.store.as_of(now), context.settings, inputs),
        )
    except Exception as error:
        warn_of_fallback("intraday", failure := failed("the orders", error))
        return failure
    if not len(orders.placed):
        return FallbackStatus()
    expires_at = now + timedelta(minutes=rules.valid_minutes)
    first_gate = start_of(orders.start + orders.placed[0]) - timedelta(minutes=rules.gate_minutes)
    if auction := rules.open_auction(now):
        first_gate = expires_at = auction.gate
    batch = OrderBatch(
        issued_at=now,
        gate=min(first_gate, expires_at),
        fallback=fallback,
        orders=orders,
        expires_at=expires_at,
        auction=auction.number if auction else None,
    )
    if publish(now, context, batch):
        log.info("intraday orders written", orders=len(orders.placed))
        context.venue.collect_fills(context.store, now)
    return FallbackStatus()
