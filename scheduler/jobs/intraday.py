"""Re-plans the cleared days, trades the difference and refreshes the set-points."""

from dataclasses import replace
from functools import partial

import numpy as np

from models.bidding.energy.intraday import plan_orders
from models.core.arrays import indices
from models.forecast.forecasts import FallbackStatus
from models.markets.catalogue import INTRADAY
from scheduler.jobs.circumstances import LastReplan, plan_digests
from scheduler.jobs.horizon import replan_span, tradable, tradable_next
from scheduler.jobs.orders import may_order, place_orders
from scheduler.jobs.planning_inputs import gather_inputs, resting_until_managed
from scheduler.jobs.redispatch import refresh_setpoints
from scheduler.jobs.reserves.restoring import restore_charge
from scheduler.portfolio.positions import position_to_deliver
from scheduler.store.incidents import note_attempt
from scheduler.trading.clearing import update_positions
from scheduler.trading.snapshot import Snapshot


def trade_intraday(snapshot: Snapshot) -> None:
    update_positions(snapshot)
    known = snapshot.known
    inputs = gather_inputs(snapshot, replan_span(known))
    span = inputs.forecasts.span
    trading = tradable(known, inputs, snapshot.now)
    holding = snapshot.book.holding_orders(span)
    if auction := inputs.markets.intraday.open_auction(snapshot.now):  # it takes one order from a portfolio
        trading &= not any(order.submission.gate == auction.gate for order in holding)
    note_attempt(snapshot.context.store, "restoring", FallbackStatus())  # this run takes its place
    outcome = FallbackStatus()
    if not snapshot.context.can_fill_any_order:
        inputs = restore_charge(snapshot, inputs, span.stop)
    elif may_order(snapshot, inputs) and trading.any():
        free = trading & ~np.isin(indices(span), [order.quarter for order in holding])
        restricted = resting_until_managed(known, inputs)
        if any(map(snapshot.book.uses_battery, holding)):  # its energy is uncertain, in every quarter
            restricted = replace(restricted, battery_trades=False, battery_offsets_forecast_error=False)
        can_wait = tradable_next(known, snapshot.settings, inputs)
        outcome = place_orders(snapshot, inputs, partial(plan_orders, restricted, free, can_wait=can_wait))
        inputs = replace(inputs, position=position_to_deliver(known, inputs.park, span))
    note_attempt(snapshot.context.store, INTRADAY, outcome)
    refresh_setpoints(snapshot, inputs)
    _note_replan(snapshot, {order.submission.key for order in holding})


def _note_replan(snapshot: Snapshot, open_batches: set[str]) -> None:
    """Record what was planned on. An event that meets open orders is acted on again once they are answered."""
    before = snapshot.known.last(LastReplan)
    digests = plan_digests(snapshot)
    eventful = before and (before.held_up_by or not digests.items() <= before.digests.items())
    if (replan := LastReplan(digests, tuple(sorted(open_batches)) if eventful else ())) != before:
        snapshot.write([replan])
