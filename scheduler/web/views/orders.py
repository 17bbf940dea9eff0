"""What is out in the markets, in the order book's own states."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import Floats
from models.core.calendar import ONE_DAY, QUARTER_H, day_of, day_span, start_of, utc_text
from models.core.errors import InputError
from models.markets.catalogue import DAY_AHEAD
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS
from models.trading.child_orders import ChildOrder, Outcome
from models.trading.orders import Order, Submission
from models.trading.states import OPEN, Event, State
from models.trading.trades import is_capacity
from scheduler.monitoring.by_hand import address_of
from scheduler.portfolio.positions import ACTIVATED, AWARDED, published_bids
from scheduler.support.plurals import counted
from scheduler.trading.book import Book
from scheduler.trading.channels import carrier_of
from scheduler.trading.channels.base import Carrier
from scheduler.trading.channels.nordpool.bids import AuctionBid, bids_to_send
from scheduler.trading.channels.tso.bids import tracked_bids
from scheduler.trading.publishing import KINDS, may_cancel
from scheduler.trading.versions import confirmed_mw, hour_key
from scheduler.trading.worked import batch_of
from scheduler.web.views.revisions import (
    AWAITING_APPROVAL,
    NOT_SENT,
    Standing,
    day_ahead_standings,
    standing_of,
)
from scheduler.web.views.words import period_text

Json = dict[str, Any]
# Intraday orders that have ended are listed for this long, and only the last few batches of them.
_ENDED_LISTED, _MOST_ENDED = timedelta(hours=6), 4
_MOST_REASONS = 3
_REFUSALS = {Event.REJECTED, Event.SET_ASIDE, Event.NOT_PLACED, Event.CANCEL_REFUSED}
_SETBACKS = {*_REFUSALS, Event.CANCEL_REQUESTED, Event.CANCELLED}


@dataclass
class Group:
    """Orders that belong together. `states` counts them, and `actions` has the body of each action that fits.

    Where `orders` is None, `submission_view` gives them.
    """

    id: str
    market: str
    day: date
    states: dict[str, int]
    summary: str
    reason: str = ""
    carrier: Carrier | None = None
    written_at: datetime | None = None
    until: datetime | None = None
    is_withdrawal: bool = False
    is_over: bool = False
    actions: dict[str, Json] = field(default_factory=dict)
    orders: list[Json] | None = None


def orders_view(book: Book) -> list[Group]:
    """A group for each bid, offer and batch of today and tomorrow."""
    days = day_of(book.known.now), day_of(book.known.now) + ONE_DAY
    return [
        *(group for day in reversed(days) for group in _day_ahead(book, day)),
        *_intraday(book),
        *(group for day in reversed(days) for group in (*_offers(book, day), *_awards(book, day))),
        *(group for market in book.settings.markets.activated_in for group in _energy_bids(book, market)),
    ]


def find_submission(book: Book, address: str) -> Submission:
    kind, _, key = address.partition("/")
    found = next((book.known.get(each, key) for each in KINDS if kind == each.KIND and key), None)
    if not found:
        raise InputError(f"{address[:80]!r} is no bid, offer or batch that Medvind still keeps.")
    return found


def submission_view(book: Book, submission: Submission) -> list[Json]:
    """Its orders. A day-ahead bid has curves instead."""
    if isinstance(submission, DayAheadBid):
        return []
    reasons = {each.order_id: each.reason for each in book.events(submission) if each.event in _SETBACKS}
    auctions = bids_to_send(book) if isinstance(submission, OrderBatch) else []
    standing = _auction_standings(book, auctions).get(submission.key)
    rows = []
    for order in book.orders(submission):
        reason = reasons.get(order.id) or _last_rejection(book, order) or reasons.get("", "")
        can_cancel = isinstance(submission, OrderBatch) and may_cancel(book.known.now, order)
        rows.append(_row(order, reason) | {"state": _shown(book, order, standing), "may_cancel": can_cancel})
    return rows


def _row(order: Order, reason: str) -> Json:
    return {
        "order_id": order.id,
        "product": order.product.replace("_", "-"),
        "start": utc_text(start_of(order.span.start)),
        "end": utc_text(start_of(order.span.stop)),
        "sell_mw": round(order.sell_mw, 3),
        "price_eur": round(order.limit_eur, 2),
        "is_capacity": is_capacity(order.product),
        "state": order.state,
        "is_open": order.state in OPEN,
        "filled_mw": round(order.filled_mw, 3),
        "reason": reason,
    }


def _shown(book: Book, order: Order, standing: Standing | None) -> str:
    """An order has come no further than its revision. An auction's result answers also the bids that it leaves out."""
    offer = order.submission
    if isinstance(offer, CapacityOffer) and offer.answered_at and order.state in (*OPEN, State.EXPIRED):
        return State.ANSWERED
    if order.state is State.CANCELLING and order.reported_at and not book.awaits_withdrawal(order):
        return State.ANSWERED
    is_held_back = standing and standing.state in (AWAITING_APPROVAL, NOT_SENT, State.QUEUED)
    return standing.state if standing and is_held_back and not order.filled_mw else order.state


def _last_rejection(book: Book, order: Order) -> str:
    parts = (
        book.known.under(ChildOrder, ChildOrder.key_of(order.quarter)) if order.submission.is_worked else []
    )
    last = max(
        (each for each in parts if each.order_id == order.id), key=lambda each: each.sent_at, default=None
    )
    return f"Rejected: {last.reason}" if last and last.outcome is Outcome.REJECTED else ""


def _group(
    book: Book, made: Submission, day: date, states: Iterable[str], summary: str, reason: str
) -> Group:
    when = made.issued_at, made.valid_until
    terms = dict(Counter(states)), summary, reason, carrier_of(book.settings, made)
    return Group(address_of(made), made.name, day, *terms, *when, made.is_withdrawal)


def _approval(market: str, day: date, revision: int, standing: Standing) -> Json:
    waits = standing.state == AWAITING_APPROVAL
    return {"approve": {"market": market, "day": str(day), "revision": revision}} if waits else {}


def _day_ahead(book: Book, day: date) -> Iterator[Group]:
    """The revision that counts, and the newest if that is another."""
    bids = published_bids(book.known, day)
    counts = book.in_market(bids) if bids else None
    sold_mwh = book.known.series_or_zero(["day_ahead_mw"], day_span(day)).sum() * QUARTER_H
    for bid, standing in reversed(list(zip(bids, day_ahead_standings(book, bids), strict=True))):
        if bid is not counts and bid is not bids[-1]:
            continue
        summary = f"expects to sell {bid.expected.sell_mw.sum() * QUARTER_H:,.0f} MWh"
        if standing.state in (State.FILLED, State.FILLED_ON_PAPER):
            summary = f"has sold {sold_mwh:,.0f} MWh"
        summary = f"Revision {bid.revision} {'withdraws the bid' if bid.is_withdrawal else summary}"
        group = _group(book, bid, day, [standing.state], summary, standing.reason)
        group.actions = _approval(DAY_AHEAD, day, bid.revision, standing)
        if group.carrier is Carrier.PERSON and standing.state == State.WRITTEN and book.known.now >= bid.gate:
            group.actions["upload"] = {}
        yield group


def _auction_standings(book: Book, auctions: list[AuctionBid]) -> dict[str, Standing]:
    """By the key of each batch that the gateway carries."""
    found = {}
    for bid in (each for each in auctions if each.market != DAY_AHEAD):
        for revision, batch in enumerate((*bid.earlier, bid.submission), 1):
            one = replace(bid, revision=revision, submission=batch)
            found[batch.key] = standing_of(book, one, is_newest=revision == bid.revision)
    return found


def _intraday(book: Book) -> Iterator[Group]:
    now = book.known.now
    live = {each.submission.key: batch_of(each) for each in book.current_orders()}
    recent = book.known.all(OrderBatch, hour_key(now - _ENDED_LISTED))
    ended = [each for each in recent if each.key not in live and not each.is_empty][-_MOST_ENDED:]
    auctions = bids_to_send(book) if live or ended else []
    standings, revisions = (
        _auction_standings(book, auctions),
        {each.submission.key: each for each in auctions},
    )
    for batch in sorted([*live.values(), *ended], key=lambda each: each.key, reverse=True):
        orders, standing = book.orders(batch), standings.get(batch.key)
        reason = standing.reason if standing else _reasons(book, batch)
        states = [_shown(book, each, standing) for each in orders]
        group = _group(book, batch, min(batch.days), states, _volumes(batch, orders), reason)
        group.is_over = batch.key not in live
        if standing and (bid := revisions.get(batch.key)):
            group.actions = _approval(bid.market, bid.day, bid.revision, standing)
        if any(may_cancel(now, each) for each in orders):
            group.actions["cancel"] = {"batch": batch.key}
        if group.carrier is Carrier.PERSON and not group.is_over:
            group.actions["report"] = {}
        yield group


def _volumes(batch: OrderBatch, orders: list[Order]) -> str:
    sold, bought = (sum(max(side * each.sell_mw, 0) for each in orders) * QUARTER_H for side in (1, -1))
    ways = [f"{verb} {mwh:,.1f} MWh" for verb, mwh in (("sell", sold), ("buy", bought)) if mwh]
    filled_mwh = sum(abs(each.filled_mw) for each in orders) * QUARTER_H
    which = counted(len(orders), "restoring order" if batch.restoring else "order")
    period = period_text(range(orders[0].quarter, orders[-1].span.stop))
    return f"{which} to {' and '.join(ways)}, for {period}" + f"; {filled_mwh:,.1f} MWh filled" * bool(
        filled_mwh
    )


def _reasons(book: Book, submission: Submission) -> str:
    """Why it, or any of its orders, came to nothing. A single order's cancellation is told with that order."""
    told = (
        each for each in book.events(submission) if each.event in (_REFUSALS if each.order_id else _SETBACKS)
    )
    parts = (_last_rejection(book, each) for each in book.orders(submission) if each.left_mw)
    return _joined([*(each.reason for each in told), *parts])


def _joined(reasons: Iterable[str]) -> str:
    return " ".join(list(dict.fromkeys(filter(None, reasons)))[-_MOST_REASONS:])


def _offers(book: Book, day: date) -> Iterator[Group]:
    """Each auction's newest offer, and the one that counts if that never got there."""
    published = [each for each in book.known.under(CapacityOffer, f"{day}/") if each.was_published]
    newest = {each.name: each for each in sorted(published, key=lambda each: each.issued_at)}
    for offer in {
        each.key: each for each in (*newest.values(), *book.standing_offers(day).values())
    }.values():
        if not (orders := book.orders(offer)):
            continue
        summary = f"{counted(len(orders), 'bid')} for up to {offer.offered_mw.sum(axis=0).max():g} MW"
        summary = f"It withdraws {counted(len(orders), 'bid')}" if offer.is_withdrawal else summary
        group = _group(
            book, offer, day, (_shown(book, each, None) for each in orders), summary, _reasons(book, offer)
        )
        group.is_over = book.state(offer) not in OPEN
        if group.carrier is Carrier.PERSON and not group.is_over and book.known.now >= offer.gate:
            group.actions["upload"] = {}
        yield group


def _awards(book: Book, day: date) -> Iterator[Group]:
    awarded_mw = book.known.series_or_zero(AWARDED, day_span(day))
    parts = [
        f"{product.label} {_range_text(mw[mw > 0])} for {(mw > 0).sum() * QUARTER_H:g} h"
        for product, mw in zip(PRODUCTS, awarded_mw, strict=True)
        if mw.any()
    ]
    if parts:
        state = State.FILLED if book.expects_reports(DAY_AHEAD) else State.FILLED_ON_PAPER
        yield Group(f"awards/{day}", "awards", day, {state: 1}, "; ".join(parts), orders=[])


def _range_text(power_mw: Floats) -> str:
    least, most = round(float(power_mw.min()), 3), round(float(power_mw.max()), 3)
    return f"{most:g} MW" if least == most else f"{least:g} to {most:g} MW"


def _energy_bids(book: Book, market: str) -> Iterator[Group]:
    """The newest version of each, since a new one does not end the older in the book."""
    now, rows = book.known.now, []
    for bid in tracked_bids(book, [market], now):
        newest, held_mw = bid.newest, confirmed_mw(bid.standing)
        activated = ACTIVATED[[each.name for each in ENERGY_PRODUCTS].index(newest.product)]
        filled_mw = float(book.known.series_or_zero([activated], newest.span)[0, 0])
        if start_of(newest.span.stop) <= now or not (newest.sell_mw or held_mw or filled_mw):
            continue
        older = f"The TSO still holds {held_mw:g} MW." * bool(held_mw and held_mw != abs(newest.sell_mw))
        state = State.FILLED if filled_mw else newest.state
        rows.append(_row(newest._replace(state=state, filled_mw=filled_mw), f"{bid.reason} {older}".strip()))
    if rows:
        summary = (
            f"{counted(len(rows), 'bid')} for {counted(len({each['start'] for each in rows}), 'quarter')}"
        )
        reason, states = (
            _joined(each["reason"] for each in rows),
            dict(Counter(each["state"] for each in rows)),
        )
        carrier = carrier_of(book.settings, newest.submission)
        yield Group(f"energy/{market}", market, day_of(now), states, summary, reason, carrier, orders=rows)
