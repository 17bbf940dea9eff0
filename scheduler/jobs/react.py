"""Re-plans at once when something has happened, rather than at the next scheduled run."""

import structlog

from scheduler.jobs.circumstances import LastReplan, is_outdated
from scheduler.jobs.day_ahead import revise_bid
from scheduler.jobs.horizon import replan_span
from scheduler.jobs.intraday import trade_intraday
from scheduler.jobs.production_plan import write_production_plans
from scheduler.jobs.redispatch import redispatch
from scheduler.jobs.reserves.capacity import revise_offers
from scheduler.jobs.reserves.energy_bids import follow_activations, revise_energy_bids
from scheduler.jobs.withdrawing import withdraw_if_halted
from scheduler.portfolio.control import is_out_of_hand
from scheduler.trading.clearing import update_positions
from scheduler.trading.snapshot import Snapshot
from scheduler.trading.worked import has_lapsed

log = structlog.get_logger()


def react(snapshot: Snapshot, *, traded: bool = False) -> None:
    """Revise whatever an event has outdated. `traded` says that a trade or an activation has just been reported."""
    update_positions(snapshot)
    withdraw_if_halted(snapshot)
    revise_offers(snapshot)
    revise_bid(snapshot)
    if changed := _has_changed(snapshot):
        log.info("re-planning, since the circumstances have changed")
        trade_intraday(snapshot)
    if changed or traded:
        follow_activations(snapshot)
        redispatch(snapshot)
    if changed or traded or is_out_of_hand(snapshot.known, snapshot.settings):
        for market in snapshot.settings.markets.activated_in:
            revise_energy_bids(market, snapshot)
    write_production_plans(snapshot)


def _has_changed(snapshot: Snapshot) -> bool:
    last = snapshot.known.last(LastReplan)
    if not last or is_outdated(snapshot) or has_lapsed(snapshot.book, last.worked):
        return True
    if last.retry_at and snapshot.now >= last.retry_at:
        return True
    if not last.held_up_by:
        return False
    holding = snapshot.book.holding_orders(replan_span(snapshot.known))
    return all(order.submission.key not in last.held_up_by for order in holding)
