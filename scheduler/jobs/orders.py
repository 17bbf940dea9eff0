"""Turns a plan's intraday orders into a batch, and publishes it."""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np
import structlog

from models.bidding.energy.records import OrderBatch, Orders
from models.core.arrays import Floats, window
from models.core.calendar import FOREVER, utc_text
from models.dispatch.highs import Solver
from models.forecast.forecasts import FallbackStatus
from models.planning.inputs import PlanningInputs
from models.trading.orders import Order
from models.trading.states import State
from scheduler.support.fallbacks import failed, warn_of_fallback
from scheduler.trading.clearing import poll
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import cancel, publish, withdraw
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import is_restoring, worked_orders

log = structlog.get_logger()
# The next quarter's run orders again what has not filled.
_RESTORING_VALID = timedelta(minutes=14)


def may_order(snapshot: Snapshot, inputs: PlanningInputs) -> bool:
    """Not after a batch of this moment, nor in a run for the past that cannot see a later one."""
    moment = utc_text(snapshot.now)
    later = snapshot.context.store.as_of(FOREVER).all(OrderBatch, moment)
    is_last = all(each.key != moment and snapshot.known.get(OrderBatch, each.key) for each in later)
    return inputs.forecasts.fallback.battery_runs and is_last


def place_orders(
    snapshot: Snapshot,
    inputs: PlanningInputs,
    plan: Callable[[Solver], Orders],
    why: Why,
    *,
    restoring: bool = False,
    replacing: Sequence[OrderBatch] = (),
    withdrawn: Sequence[Order] = (),
) -> FallbackStatus:
    """Plan orders and publish them, in place of those that they are `replacing` in an auction, or of those `withdrawn`.

    Returns the fallback, if they could not be planned.
    """
    now = snapshot.now
    rules = inputs.markets.intraday
    try:
        orders = plan(snapshot.context.solver())
    except Exception as error:
        warn_of_fallback("intraday", failure := failed("the orders", error))
        return failure
    if not len(orders.placed):
        for batch in replacing:
            cancel(snapshot, batch, f"{why.occasion} No order is wanted any more.")
        return FallbackStatus()
    valid = timedelta(minutes=rules.valid_minutes)
    expires_at = now + (min(valid, _RESTORING_VALID) if restoring else valid)
    first_gate = rules.gate_of(orders.start + orders.placed[0])
    if auction := rules.open_auction(now):
        first_gate = expires_at = auction.gate
    batch = OrderBatch(
        issued_at=now,
        gate=min(first_gate, expires_at),
        fallback=inputs.forecasts.fallback,
        orders=orders,
        expires_at=expires_at,
        auction=auction.number if auction else None,
        restoring=restoring,
        replaces=tuple(each.key for each in replacing),
        urgent=tuple(each.quarter for each in withdrawn if _is_ordered_again(each, orders)),
        worked=snapshot.settings.works_orders,
        expected_eur_mwh=_expected(inputs, orders) if snapshot.settings.reads_order_books else None,
    )
    stands = replacing and snapshot.book.state(replacing[-1]) is not State.CANCELLING
    if stands and _terms(batch) == _terms(replacing[-1]):  # a revision may need a person's work
        return FallbackStatus()
    if restoring and batch.worked:
        in_the_way = [each for each in worked_orders(snapshot.book) if orders.has_any_in(each.span)]
        withdraw(snapshot, in_the_way, "A restoring order needs its quarter.")
    if publish(snapshot, batch, why):
        log.info("intraday orders written", orders=len(orders.placed), restoring=restoring)
        poll(snapshot)
    return FallbackStatus()


def _is_ordered_again(order: Order, orders: Orders) -> bool:
    """For one that restores the charge, and so must stay as urgent."""
    return (
        is_restoring(order) and window(orders.battery_mw, orders.start, order.span, 0)[0] * order.sell_mw > 0
    )


def _expected(inputs: PlanningInputs, orders: Orders) -> Floats:
    sell, buy = (each[: len(orders.sell_mw)] for each in inputs.intraday_prices_eur_mwh())
    return np.select([orders.sell_mw > 0, orders.sell_mw < 0], [sell, buy]).round(2)


def _terms(batch: OrderBatch) -> list[tuple[int, float, float]]:
    orders = batch.orders
    return [(orders.start + at, orders.sell_mw[at], orders.limit_eur_mwh[at]) for at in orders.placed]
