"""Turns a plan's intraday orders into a batch, and publishes it."""

from collections.abc import Callable
from datetime import timedelta

import structlog

from models.bidding.energy.records import OrderBatch, Orders
from models.core.calendar import FOREVER, start_of, utc_text
from models.dispatch.highs import Solver
from models.forecast.forecasts import FallbackStatus
from models.planning.inputs import PlanningInputs
from scheduler.support.fallbacks import failed, warn_of_fallback
from scheduler.trading.clearing import poll
from scheduler.trading.publishing import publish
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()
# The next quarter's run orders again what has not filled.
_RESTORING_VALID = timedelta(minutes=14)


def may_order(snapshot: Snapshot, inputs: PlanningInputs) -> bool:
    """Whether to order now. Not after a batch of this moment or a later one, which the position may not show."""
    just_placed = snapshot.context.store.as_of(FOREVER).last(OrderBatch, utc_text(snapshot.now))
    return inputs.forecasts.fallback.battery_runs and not just_placed


def place_orders(
    snapshot: Snapshot, inputs: PlanningInputs, plan: Callable[[Solver], Orders], *, restoring: bool = False
) -> FallbackStatus:
    """Plan orders and publish them. Returns the fallback, if they could not be planned."""
    now = snapshot.now
    rules = inputs.markets.intraday
    try:
        orders = plan(snapshot.context.solver())
    except Exception as error:
        warn_of_fallback("intraday", failure := failed("the orders", error))
        return failure
    if not len(orders.placed):
        return FallbackStatus()
    valid = timedelta(minutes=rules.valid_minutes)
    expires_at = now + (min(valid, _RESTORING_VALID) if restoring else valid)
    first_gate = start_of(orders.start + orders.placed[0]) - timedelta(minutes=rules.gate_minutes)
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
    )
    if publish(snapshot, batch):
        log.info("intraday orders written", orders=len(orders.placed), restoring=restoring)
        poll(snapshot)
    return FallbackStatus()
