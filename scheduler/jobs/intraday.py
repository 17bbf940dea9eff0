"""Re-plans the cleared days, trades the difference and refreshes the set-points."""

from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np
import structlog

from models.bidding.energy.intraday import plan_orders
from models.core.arrays import indices
from models.forecast.forecasts import FallbackStatus
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.execution.clearing import update_positions
from scheduler.jobs.circumstances import LastReplan, plan_digests
from scheduler.jobs.horizon import replan_span, tradable, tradable_next
from scheduler.jobs.orders import may_order, place_orders
from scheduler.jobs.planning_inputs import gather_inputs, resting_until_managed
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.jobs.reserves.restoring import restore_charge
from scheduler.portfolio.positions import position_to_deliver
from scheduler.store.base import StoreView
from scheduler.store.incidents import note_attempt

log = structlog.get_logger()


def trade_intraday(now: datetime, context: JobContext) -> None:
    update_positions(now, context)
    known, settings = context.store.as_of(now), context.settings
    inputs = gather_inputs(known, context, replan_span(known))
    trading, span = tradable(known, inputs, now), inputs.forecasts.span
    waiting, outcome = context.venue.open_orders(known, span), FallbackStatus()
    if auction := settings.markets.intraday.open_auction(now):  # it takes one order from a portfolio
        trading &= not any(order.batch.gate == auction.gate for order in waiting)
    note_attempt(context.store, "restoring", FallbackStatus())  # this run takes its place
    if not context.venue.can_fill_any_order:
        inputs = restore_charge(now, context, inputs, span.stop)
    elif may_order(now, context, inputs) and trading.any():
        busy = np.isin(indices(span), [order.quarter for order in waiting])
        restricted = resting_until_managed(known, inputs)
        if any(order.uses_battery for order in waiting):  # its energy is uncertain, in every quarter
            restricted = replace(restricted, battery_trades=False, battery_offsets_forecast_error=False)
        can_wait = tradable_next(known, settings, inputs)
        outcome = place_orders(
            now, context, inputs, partial(plan_orders, restricted, trading & ~busy, can_wait=can_wait)
        )
        inputs = replace(inputs, position=position_to_deliver(known, settings.park, span))
    note_attempt(context.store, "intraday", outcome)
    refresh_setpoints(now, context, inputs)
    planned = _planned(known, settings, {order.batch.key for order in waiting})
    if planned != known.last(LastReplan):
        context.store.write(now, records=[planned])


def _planned(known: StoreView, settings: Settings, open_batches: set[str]) -> LastReplan:
    """An event that meets open orders is acted on again once they are answered."""
    before, digests = known.last(LastReplan), plan_digests(known, settings)
    eventful = before and (before.held_up_by or not digests.items() <= before.digests.items())
    return LastReplan(digests, tuple(sorted(open_batches)) if eventful else ())
