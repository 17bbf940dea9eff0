"""An operator's word to take intraday orders out of the market."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import structlog

from models.core.calendar import local_text, stamp
from models.core.errors import InputError
from models.trading.orders import Order
from models.trading.states import State
from scheduler.context import JobContext
from scheduler.inputs.reported.accept import Receipt, deciding
from scheduler.store.journal import remark
from scheduler.support.plurals import counted
from scheduler.trading.book import Book
from scheduler.trading.channels import carrier_of
from scheduler.trading.channels.base import Carrier
from scheduler.trading.publishing import may_cancel, take_back
from scheduler.trading.worked import batch_of, is_restoring

log = structlog.get_logger()

_SHORTEST_ID = 6
_HOW = {
    Carrier.PAPER: "Each ends at once, since trading is on paper.",
    Carrier.PERSON: "Medvind lists each in cancel-{stamp}.csv. Take each out of the market yourself and report it, "
    "with 0 MW if it did not fill. It counts as open until then.",
    Carrier.GATEWAY: "The gateway takes each out of Nord Pool's auction at its next run, if that is before the gate "
    "at {gate}.",
    Carrier.CONTINUOUS_LINK: "The link stops trading each at once. A part that is on its way may still fill.",
}


def cancel_orders(context: JobContext, ids: Sequence[str], reason: str = "", batch: str = "") -> Receipt:
    """Each of `ids` may be the start of one. Without any, it cancels all that it can, or all of one `batch`."""
    with deciding(context) as snapshot:
        orders = _orders_to_cancel(snapshot.book, ids, batch)
        take_back(snapshot, orders, remark(reason) or "Cancelled by hand.", by_person=True)
    log.warning("orders cancelled", orders=len(orders), reason=remark(reason))
    return {"cancelled": [each.id for each in orders], "notes": list(_consequences(snapshot.book, orders))}


def _orders_to_cancel(book: Book, ids: Sequence[str], batch: str) -> list[Order]:
    """With all other orders for the same auction, in any revision, since the exchange holds them as one."""
    now = book.known.now
    open_orders = book.current_orders()
    possible = [each for each in open_orders if may_cancel(now, each)]
    named = [_named(book, open_orders, each.strip().lower()) for each in ids]
    if not (named := named or [each for each in possible if batch in ("", each.submission.key)]):
        raise InputError(f"No intraday order {'of that batch ' * bool(batch)}is in the market any more.")
    chosen = set(map(_unit, named))
    return [each for each in possible if _unit(each) in chosen]


def _unit(order: Order) -> str | datetime:
    """What is cancelled as one: an order, or an auction, which its gate names."""
    return order.submission.gate if batch_of(order).auction else order.id


def _named(book: Book, open_orders: list[Order], start: str) -> Order:
    found = [each for each in open_orders if each.id.startswith(start)]
    shown = repr(remark(start)[:40])
    if len(start) < _SHORTEST_ID or len(found) > 1:
        raise InputError(f"{shown} is too little of an order's id. Give {_SHORTEST_ID} characters or more.")
    if not found:
        raise InputError(
            f"No open intraday order has the id {shown}. It may have filled or ended. "
            "To withdraw a day-ahead bid or a reserve bid, halt trading."
        )
    (order,) = found
    if order.state is State.CANCELLING:
        raise InputError(f"The order {shown} is being cancelled already.")
    if not may_cancel(book.known.now, order):
        raise InputError(
            f"It is too late to cancel the order {shown}: it ran until {local_text(order.submission.valid_until)}."
        )
    return order


def _consequences(book: Book, orders: list[Order]) -> Iterator[str]:
    batches = {each.submission.key: batch_of(each) for each in orders}
    for batch in {each.gate if each.auction else key: each for key, each in batches.items()}.values():
        count = counted(sum(each.submission.key == batch.key for each in orders), "order")
        what = f"This cancels {count} of {local_text(batch.issued_at)}."
        if batch.auction:
            what = f"This withdraws the whole {batch.name} bid, in every revision, since an auction takes it as one."
        when = {"stamp": stamp(batch.issued_at), "gate": local_text(batch.gate)}
        yield f"{what} {_HOW[carrier_of(book.settings, batch)].format_map(when)}"
    if sum(bool(each.auction) for each in batches.values()) > 1:
        yield "To keep the revision that the exchange holds, do not cancel, and leave the newer one unapproved."
    if any(map(is_restoring, orders)):
        yield "A restoring order is among them. If the reserves need it, Medvind orders it again within a quarter."
    yield "A later plan may order these quarters again. To prevent that, pause trading with an override, or halt."
