"""The intraday orders that Medvind itself trades in the continuous market, and how they end.

Nothing of such an order rests at the exchange. So it ends at once, unless a part of it is on its way.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby
from typing import cast

from models.bidding.energy.records import OrderBatch
from models.core.calendar import utc_text
from models.trading.child_orders import ChildOrder, Outcome
from models.trading.orders import CLOCK_SLACK, Order
from models.trading.states import OPEN, Event, OrderEvent, State
from scheduler.trading.book import Book


def batch_of(order: Order) -> OrderBatch:
    return cast(OrderBatch, order.submission)


def is_restoring(order: Order) -> bool:
    return batch_of(order).restoring or order.quarter in batch_of(order).urgent


def valid_batches(book: Book) -> list[OrderBatch]:
    now, valid = book.known.now, timedelta(minutes=book.settings.markets.intraday.valid_minutes)
    return [each for each in book.known.all(OrderBatch, utc_text(now - valid)) if _is_valid(now, each)]


def _is_valid(now: datetime, batch: OrderBatch) -> bool:
    return batch.issued_at - CLOCK_SLACK <= now < batch.valid_until


def _open_in(book: Book, batch: OrderBatch) -> list[Order]:
    return [each for each in book.orders(batch) if each.state in OPEN]


def worked_orders(book: Book) -> list[Order]:
    """Those that are open."""
    return [order for batch in book.recent_batches if batch.worked for order in _open_in(book, batch)]


def unknown_children(book: Book, order: Order) -> list[ChildOrder]:
    children = book.known.under(ChildOrder, ChildOrder.key_of(order.quarter))
    return [each for each in children if each.order_id == order.id and each.outcome is Outcome.UNKNOWN]


def is_free(book: Book, order: Order) -> bool:
    """Whether it is being worked, and no part of it is on its way."""
    return order.state is State.QUEUED and not unknown_children(book, order)


def withdrawals(book: Book, orders: Iterable[Order], reason: str) -> Iterator[OrderEvent]:
    queued = sorted(
        (each for each in orders if each.state is State.QUEUED), key=lambda each: each.submission.key
    )
    for _, group in groupby(queued, lambda each: each.submission.key):
        free = [(each, is_free(book, each)) for each in group]
        batch = batch_of(free[0][0])
        if sum(can_end for _, can_end in free) == len(_open_in(book, batch)):
            yield _event(book, batch, Event.CANCELLED, reason=reason)
            continue
        for order, can_end in free:
            yield _event(
                book, batch, Event.CANCELLED if can_end else Event.CANCEL_REQUESTED, order.id, reason
            )


def endings(book: Book) -> Iterator[OrderEvent]:
    """For the orders whose time is up, or whose withdrawal had to wait for a part."""
    now, rules = book.known.now, book.settings.markets.intraday
    for batch in (each for each in book.recent_batches if each.worked):
        orders, is_over = _open_in(book, batch), not _is_valid(now, batch)
        due = (o for o in orders if is_over or o.state is State.CANCELLING or now >= rules.gate_of(o.quarter))
        ending = [each for each in due if not unknown_children(book, each)]
        if is_over and len(ending) == len(orders):
            yield _event(book, batch, Event.EXPIRED)
            continue
        for order in ending:
            yield _event(
                book, batch, Event.CANCELLED if order.state is State.CANCELLING else Event.EXPIRED, order.id
            )


def has_lapsed(book: Book, batch_key: str | None) -> bool:
    """Whether all orders of that batch have ended, and enough of one for a new order is unfilled.

    What a person has cancelled is no reason to order again.
    """
    if not (batch := book.known.get(OrderBatch, batch_key) if batch_key else None):
        return False
    orders, least_mw = book.orders(batch), book.settings.markets.intraday.min_order_mw
    cancelled = {each.order_id for each in book.events(batch) if each.by_person}
    unfilled = (o for o in orders if abs(o.left_mw) >= least_mw and not cancelled & {"", o.id})
    return not any(o.state in OPEN for o in orders) and any(unfilled)


def _event(book: Book, batch: OrderBatch, event: Event, order_id: str = "", reason: str = "") -> OrderEvent:
    return replace(batch.event(event, book.known.now), order_id=order_id, reason=reason)
