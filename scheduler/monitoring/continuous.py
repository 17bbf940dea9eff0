"""How the link to the continuous market and the orders on it stand, in words for the operator."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from models.bidding.energy.records import OrderBatch
from models.core.calendar import ONE_DAY, local_text, start_of, utc_text
from models.trading.execution import RESTORING_PATIENCE, STEP_MW
from models.trading.orders import Order
from models.trading.states import State
from scheduler.inputs.continuous.state import ContinuousState
from scheduler.monitoring import troubles
from scheduler.monitoring.needs import Concern
from scheduler.portfolio.outages import unpublished_outages
from scheduler.portfolio.positions import read_overrides
from scheduler.trading.book import Book
from scheduler.trading.worked import is_restoring, unknown_children, worked_orders

COUNTED = "sent", "done", "rejected", "not_placed", "watched", "connected", "gap"
_STANDSTILL = timedelta(minutes=3)
_NO_REPLY = timedelta(minutes=2)
# A restoring order that ends earlier is written anew if it is still needed.
_NEAR_THE_GATE = timedelta(minutes=15)
_MOST_SHOWN = 3


@dataclass(frozen=True)
class ContinuousStatus:
    """`counts` are of orders by what came of them, of connections, and of gaps in the market data."""

    is_up: bool
    is_watching: bool
    is_held: bool
    book_sent_at: datetime | None
    counts: dict[str, int]
    unfilled_mw: float


def read_continuous_status(book: Book) -> tuple[ContinuousStatus | None, list[Concern]]:
    """An order that was lost needs a person only if the link has asked about it in vain, or is switched off."""
    rules, now, orders = book.settings.exchange.continuous, book.known.now, worked_orders(book)
    state = book.known.last(ContinuousState)
    is_yet_to_ask = rules.trades and (not state or state.fault)
    problems = [] if is_yet_to_ask else _lost(book, orders)
    if not rules.enabled:
        return None, problems
    fault, holds = _link_fault(now, state), list(_holds(book))
    problems += [Concern(troubles.CONTINUOUS_LINK, text) for text in filter(None, [fault])]
    problems += [*holds, *_unrestored(book)]
    state = state or ContinuousState(now, now, rules.watch_only)
    unfilled_mw = round(sum(abs(each.left_mw) for each in orders), 3)
    is_held = bool(holds or book.halt)
    status = ContinuousStatus(
        not fault, rules.watch_only, is_held, state.book_sent_at, state.counts, unfilled_mw
    )
    return status, problems


def _link_fault(now: datetime, state: ContinuousState | None) -> str | None:
    link = "The link to the continuous market"
    if not state:
        return f"{link} has not run yet."
    if abs(now - state.turned_at) > _STANDSTILL:
        return f"{link} has not run since {local_text(state.turned_at)}."
    return (
        f"{link} is down since {local_text(state.down_since or now)}. {state.fault}"
        if state.is_down
        else None
    )


def _holds(book: Book) -> Iterator[Concern]:
    known, settings = book.known, book.settings
    if not settings.works_orders:
        return
    if stop := book.continuous_stop:
        yield Concern(
            troubles.CONTINUOUS_STOPPED,
            f"Continuous trading has stopped itself at {local_text(stop.at)}: {stop.reason.rstrip('.')}.",
            "Mend the cause, and run: medvind resume",
        )
    if outages := unpublished_outages(known, settings, read_overrides(known, settings)):
        yield Concern(
            troubles.OUTAGE_UNPUBLISHED,
            f"Continuous trading is held, since an outage may be inside information: {'; '.join(outages)}.",
            "Publish it, and then run: medvind confirm outage",
            about={"market": "outage"},
        )


def _lost(book: Book, orders: list[Order]) -> list[Concern]:
    unanswered = (order for order in orders if order.state is not State.ANSWERED)
    children = (child for order in unanswered for child in unknown_children(book, order))
    return [
        Concern(
            troubles.ORDER_LOST,
            f"The exchange has not said what came of {abs(each.sell_mw):g} MW for "
            f"{local_text(start_of(each.quarter))}, sent as {each.id}. That quarter is held.",
            f"Look the order up on the exchange's screen, and report it under the order_id {each.order_id}: "
            "each trade that the journal lacks with the exchange's id, or else 0 MW.",
            book.settings.markets.intraday.gate_of(each.quarter),
            {"order_id": each.order_id},
        )
        for each in children
        if abs(book.known.now - each.sent_at) >= _NO_REPLY
    ][-_MOST_SHOWN:]


def _unrestored(book: Book) -> Iterator[Concern]:
    """Until its quarter begins, for the last restoring order of a quarter."""
    now, rules = book.known.now, book.settings.markets.intraday
    batches = book.known.all(OrderBatch, utc_text(now - ONE_DAY / 4))
    last = {
        o.quarter: o
        for b in batches
        if b.worked and (b.restoring or b.urgent)
        for o in book.orders(b)
        if is_restoring(o)
    }
    for quarter, order in sorted(last.items()):
        batch, gate = order.submission, rules.gate_of(quarter)
        alarm_at = min(max(gate - _NEAR_THE_GATE, batch.issued_at + RESTORING_PATIENCE), gate)
        is_last_try = batch.valid_until > gate - _NEAR_THE_GATE and order.state is not State.CANCELLED
        if is_last_try and alarm_at <= now < start_of(quarter) and abs(order.left_mw) >= STEP_MW:
            text = (
                f"{abs(order.left_mw):g} MW of the {'sale' if order.sell_mw > 0 else 'purchase'} that restores the "
                f"charge at {local_text(start_of(quarter))} is unfilled. Its gate is "
                f"at {local_text(gate)}. The reserve bids do not count on it."
            )
            yield Concern(troubles.UNRESTORED, text, deadline=gate, subject=f"unrestored {quarter}")
