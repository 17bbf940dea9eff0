"""Orders the trades that restore the battery's charge for its reserves."""

from dataclasses import replace
from functools import partial

import numpy as np

from models.bidding.reserves.restoring import needs_restoring, plan_restoring
from models.core.arrays import indices
from models.core.calendar import quarter_of
from models.markets.reserve_products import ENERGY_FROM_BATTERY, FROM_BATTERY
from models.planning.inputs import LOOK_AHEAD, PlanningInputs
from models.trading.orders import Order
from models.trading.states import State
from scheduler.jobs.horizon import replan_span, tradable
from scheduler.jobs.orders import may_order, place_orders
from scheduler.jobs.planning_inputs import resting_until_managed
from scheduler.portfolio.positions import position_to_deliver, read_activations
from scheduler.store.incidents import note_attempt
from scheduler.trading.snapshot import Snapshot


def restoring_until(snapshot: Snapshot) -> int | None:
    """The quarter before which a breach of the reserves' margins is mended now. None if there can be none.

    After an activation, every breach is. Any other, such as from an order that did not fill, waits for an
    intraday run until it is near.
    """
    markets = snapshot.settings.markets
    if not (endurance := markets.endurance_quarters):
        return None
    now = quarter_of(snapshot.now)
    taking = markets.restoring_quarters
    if read_activations(snapshot.known, range(now - taking, now + endurance))[ENERGY_FROM_BATTERY].any():
        return replan_span(snapshot.known).stop + LOOK_AHEAD
    soon = range(now, now + taking)
    return soon.stop if snapshot.book.capacity_mw(soon)[FROM_BATTERY].any() else None


def restore_charge(snapshot: Snapshot, inputs: PlanningInputs, until: int) -> PlanningInputs:
    """Order what brings the charge back within its margins. Returns the inputs with whatever has filled at once."""
    known = snapshot.known
    span = inputs.forecasts.span
    if not inputs.headroom and not inputs.position.activated_battery_mw.any():
        return inputs
    waiting = snapshot.book.open_orders(span)
    held = np.isin(indices(span), [order.quarter for order in waiting])
    trading = tradable(known, inputs, known.now) & ~held
    assumed = _as_if_filled(resting_until_managed(known, inputs), waiting)
    # A stale charge is no reason to stop: the reserves are sold, and the estimate follows their activations.
    due = needs_restoring(assumed, trading & (indices(span) < until))
    if snapshot.book.disputed(span).any() or not (due and may_order(snapshot, inputs)):
        return inputs
    outcome = place_orders(snapshot, inputs, partial(plan_restoring, assumed, trading), restoring=True)
    note_attempt(snapshot.context.store, "restoring", outcome)
    return replace(inputs, position=position_to_deliver(known, inputs.park, span))


def _as_if_filled(inputs: PlanningInputs, waiting: list[Order]) -> PlanningInputs:
    """The inputs with the open orders filled, so that no energy is ordered twice. A report counts as it is."""
    battery_mw = np.zeros(inputs.size)
    for order in waiting:
        if order.state is not State.ANSWERED:
            battery_mw[order.quarter - inputs.decided.start] += order.battery_mw
    if not battery_mw.any():
        return inputs
    position = inputs.position
    filled = replace(
        position,
        intraday_sold_mw=position.intraday_sold_mw + battery_mw.clip(min=0),
        intraday_bought_mw=position.intraday_bought_mw - battery_mw.clip(max=0),
        intraday_battery_mw=position.intraday_battery_mw + battery_mw,
    )
    return replace(inputs, position=filled)
