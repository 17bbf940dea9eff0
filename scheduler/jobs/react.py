"""Re-plans at once when something has happened, rather than at the next scheduled run."""

from datetime import datetime

import structlog

from scheduler.context import JobContext
from scheduler.execution.clearing import update_positions
from scheduler.jobs.circumstances import LastReplan, plan_digests
from scheduler.jobs.day_ahead import revise_bid
from scheduler.jobs.horizon import replan_span
from scheduler.jobs.intraday import trade_intraday
from scheduler.jobs.redispatch import redispatch
from scheduler.jobs.reserves.capacity import revise_offers
from scheduler.jobs.reserves.energy_bids import follow_activations, revise_energy_bids
from scheduler.store.base import StoreView

log = structlog.get_logger()


def react(now: datetime, context: JobContext, *, traded: bool = False) -> None:
    """Cheap while nothing has changed. `traded` says that a trade or an activation has just been reported."""
    update_positions(now, context)
    revise_offers(now, context)
    revise_bid(now, context)
    changed = _has_changed(context.store.as_of(now), context)
    if changed:
        log.info("re-planning, since the circumstances have changed")
        trade_intraday(now, context)
    if changed or traded:
        follow_activations(now, context)
        redispatch(now, context)
        for market in context.settings.markets.activated_in:
            revise_energy_bids(market, now, context)


def _has_changed(known: StoreView, context: JobContext) -> bool:
    planned = known.last(LastReplan)
    if not planned or not plan_digests(known, context.settings).items() <= planned.digests.items():
        return True
    if not planned.held_up_by:
        return False
    return all(
        order.batch.key not in planned.held_up_by
        for order in context.venue.open_orders(known, replan_span(known))
    )
