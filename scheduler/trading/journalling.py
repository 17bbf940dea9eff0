"""The journal's entries for orders, for what becomes of them, and for trades."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import ActivationAnswer, CapacityOffer, EnergyBids
from models.core.calendar import local_text
from models.markets.catalogue import DAY_AHEAD, INTRADAY
from models.trading.orders import Order, Submission
from models.trading.states import OPEN, Event, OrderEvent
from models.trading.trades import MARKET_OF, Trade
from scheduler.store.journal import MEDVIND, EntryKind, JournalEntry, Line, entry
from scheduler.support.fallbacks import failed
from scheduler.trading.limits import limits_in_force
from scheduler.trading.snapshot import Snapshot

_KINDS = {kind.KIND: kind for kind in (DayAheadBid, OrderBatch, CapacityOffer, EnergyBids)}


class Why(NamedTuple):
    """Why a decision was made now, and why each of its orders is as it is."""

    occasion: str
    of_order: Callable[[Order], str] = lambda order: ""


def submission_entry(
    snapshot: Snapshot, submission: Submission, why: Why, breaches: list[str]
) -> JournalEntry:
    """With `breaches`, it tells what the limits have left of the submission."""
    fallback = submission.fallback
    reasons = [why.occasion]
    if fallback.reason:
        reasons.append(f"Fallback {fallback.rung.value}: {fallback.reason}.")
    try:
        limits = limits_in_force(snapshot, submission)
        lines = list(_lines(snapshot, submission, why.of_order))
    except Exception as error:  # no gate is missed for want of an explanation
        limits, lines = "", []
        reasons.append(f"Its orders are only in its files, since {failed('listing them', error).reason}.")
    return entry(
        snapshot.now,
        EntryKind.ACTIVATION if isinstance(submission, ActivationAnswer) else EntryKind.ORDER,
        title(submission) + ", held back whole" * submission.is_empty,
        " ".join([*reasons, *breaches]),
        market=submission.market,
        limits=limits,
        lines=lines,
        actor=None if isinstance(submission, ActivationAnswer) else MEDVIND,
    )


def _lines(snapshot: Snapshot, submission: Submission, explain: Callable[[Order], str]) -> Iterator[Line]:
    yield from map(_trade_line, submission.binding_trades)
    orders = submission.list_orders(snapshot.settings.park)
    if isinstance(
        submission, DayAheadBid
    ):  # a line for each quarter's curve, with what it is expected to sell
        (whole,), expected = orders, submission.expected
        terms = zip(whole.span, expected.sell_mw.tolist(), expected.price_eur_mwh.tolist(), strict=True)
        orders = [whole._replace(span=range(at, at + 1), sell_mw=mw, limit_eur=eur) for at, mw, eur in terms]
    for each in orders:
        product, sell_mw, price = (
            each.product.replace("_", "-"),
            round(each.sell_mw, 3),
            round(each.limit_eur, 2),
        )
        yield Line(each.id, product, each.quarter, len(each.span), sell_mw, price, explain(each))


def title(submission: Submission) -> str:
    written = local_text(submission.issued_at)
    match submission:
        case DayAheadBid():
            name = f"Revision {submission.revision} of the {DAY_AHEAD} bid for {submission.day}"
        case CapacityOffer():
            name = f"The {submission.name} offer of {written} for {submission.day}"
        case OrderBatch():
            name = f"The {'restoring' if submission.restoring else submission.name} orders of {written}"
        case EnergyBids():
            name = f"The {submission.market} bids of {written}"
        case _:
            name = "An activation order was answered"
    return name + ", which withdraws it" * submission.is_withdrawal


def event_entries(snapshot: Snapshot, events: Sequence[OrderEvent]) -> Iterator[JournalEntry]:
    """That an order is written or queued goes without saying, since its own entry is made first."""
    untold = Event.WRITTEN, Event.QUEUED
    told = (each for each in events if each.event not in untold and each.submission_kind in _KINDS)
    for (kind, key, event, reason), same in groupby(
        told, lambda each: (each.submission_kind, each.submission_key, each.event, each.reason)
    ):
        if submission := snapshot.known.get(_KINDS[kind], key):
            ids = {each.order_id for each in same}
            orders = [o for o in submission.list_orders(snapshot.settings.park) if ids & {"", o.id}]
            if submission.is_worked:  # the end of a batch concerns only what is left of it
                left = (o for o in snapshot.book.orders(submission) if o.state in OPEN and ids & {"", o.id})
                if not (orders := [o._replace(sell_mw=o.left_mw) for o in left]):
                    continue
            named = orders if submission.market == INTRADAY or "" not in ids else []
            lines = (Line(o.id, o.product, o.quarter, len(o.span), o.sell_mw, o.limit_eur) for o in named)
            what = f"{title(submission)}: {event.replace('_', ' ')}"
            yield entry(
                snapshot.now, EntryKind.ORDER_STATE, what, reason, market=submission.market, lines=lines
            )


def trade_entries(
    now: datetime, trades: Sequence[Trade], kind: EntryKind, what: str
) -> Iterator[JournalEntry]:
    """One for each market."""
    by_market = defaultdict(list)
    for trade in trades:
        by_market[MARKET_OF[trade.market].name].append(_trade_line(trade))
    for market, lines in by_market.items():
        yield entry(now, kind, what.format(market=market), market=market, lines=lines)


def _trade_line(trade: Trade) -> Line:
    why = f"Trade {trade.id}, from the {trade.source!s}" + ", confirmed" * trade.confirmed
    return Line(trade.order_id, trade.market, trade.quarter, 1, trade.sell_mw, trade.price_eur, why)
