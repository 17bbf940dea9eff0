"""The intraday orders that Medvind itself trades in the continuous market, and how they end.

Nothing of such an order rests at the exchange. So it ends at once, unless a part of it is on its way.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import cast

from models.bidding.energy.records import OrderBatch
from models.core.calendar import utc_text
from models.trading.child_orders import ChildOrder, Outcome
from models.trading.orders import CLOCK_SLACK, Order
from models.trading.states import OPEN, Event, OrderEvent, State
from scheduler.trading.book import LONGEST_LEAD, Book


def batch_of(order: Order) -> OrderBatch:
    return cast(OrderBatch, order.submission)


def end_of(book: Book, order: Order) -> datetime:
    return min(order.submission.valid_until, book.settings.markets.intraday.gate_of(order.quarter))


def valid_batches(book: Book) -> list[OrderBatch]:
    now, valid = book.known.now, timedelta(minutes=book.settings.markets.intraday.valid_minutes)
    batches = book.known.all(OrderBatch, utc_text(now - valid))
    return [each for each in batches if each.issued_at - CLOCK_SLACK <= now < each.valid_until]


def worked_orders(book: Book) -> list[Order]:
    """Those that are open."""
    batches = book.known.all(OrderBatch, utc_text(book.known.now - LONGEST_LEAD))
    return [order for batch in batches if batch.worked for order in book.orders(batch) if order.state in OPEN]


def unknown_children(book: Book, order: Order) -> list[ChildOrder]:
    children = book.known.under(ChildOrder, ChildOrder.key_of(order.quarter))
    return [each for each in children if each.order_id == order.id and each.outcome is Outcome.UNKNOWN]


def is_free(book: Book, order: Order) -> bool:
    """Whether it is being worked, and no part of it is on its way."""
    return order.state is State.QUEUED and not unknown_children(book, order)


def withdrawals(book: Book, orders: Iterable[Order], reason: str) -> list[OrderEvent]:
    return [
        _event(book, each, Event.CANCELLED if is_free(book, each) else Event.CANCEL_REQUESTED, reason)
        for each in orders
        if each.state is State.QUEUED
    ]


def endings(book: Book) -> list[OrderEvent]:
    """For the orders whose time is up, or whose withdrawal had to wait for a part."""
    now, events = book.known.now, []
    for order in worked_orders(book):
        is_withdrawn = order.state is State.CANCELLING
        is_over = not order.submission.issued_at - CLOCK_SLACK <= now < end_of(book, order)
        if (is_withdrawn or is_over) and not unknown_children(book, order):
            events.append(_event(book, order, Event.CANCELLED if is_withdrawn else Event.EXPIRED))
    return events


def has_lapsed(book: Book, batch_key: str | None) -> bool:
    """Whether all orders of that batch have ended, and enough of one for a new order is unfilled."""
    batch = book.known.get(OrderBatch, batch_key) if batch_key else None
    orders, least_mw = book.orders(batch) if batch else [], book.settings.markets.intraday.min_order_mw
    return not any(o.state in OPEN for o in orders) and any(abs(o.left_mw) >= least_mw for o in orders)


def _event(book: Book, order: Order, event: Event, reason: str = "") -> OrderEvent:
    return replace(order.submission.event(event, book.known.now), order_id=order.id, reason=reason)
