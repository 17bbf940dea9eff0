"""Takes in real trades, from a person or the exchange: completes them, books them and reconciles them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from operator import attrgetter

import numpy as np
import structlog

from models.core.arrays import fill
from models.core.calendar import day_of, day_span, start_of
from models.core.errors import InputError
from models.markets.catalogue import DAY_AHEAD, INTRADAY, ORDERED_MARKET, SIGNALLED_MARKETS
from models.markets.reserve_products import MFRR_DOWN, MFRR_DOWN_GENERATION
from models.trading.mismatches import BOOKS, Reconciliation
from models.trading.orders import Order
from models.trading.trades import MARKET_OF, Source, Trade
from scheduler.portfolio.positions import BID, BID_PRICE
from scheduler.store.base import Record, StoreView
from scheduler.store.journal import EntryKind, entry
from scheduler.trading.awards import answered_offers, awaiting_result
from scheduler.trading.book import Book, trades_in
from scheduler.trading.booking import added_up, book
from scheduler.trading.channels.base import News
from scheduler.trading.clearing import day_ahead_result, poll
from scheduler.trading.journalling import trade_entries
from scheduler.trading.reconciling import reconcile
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()


def take_reports(snapshot: Snapshot, reported: list[Trade]) -> None:
    """Book trades as they were reported, adding the battery's part of each."""
    poll(snapshot)
    quarters = [each.quarter for each in reported if each.market == INTRADAY]
    placed = snapshot.book.placed_orders(range(min(quarters), max(quarters) + 1)) if quarters else {}
    trades: list[Trade] = []
    for trade in reported:
        battery_mw = 0.0
        if trade.market == INTRADAY:
            battery_mw = trade.sell_mw * _battery_share(trade, placed[trade.quarter])
        elif trade.market in SIGNALLED_MARKETS:
            battery_mw = trade.sell_mw
        elif trade.market == ORDERED_MARKET:
            battery_mw = activated_battery_mw(snapshot.known, trade, trades)
        trades.append(_unless_repeated(snapshot.known, replace(trade, battery_mw=battery_mw)))
    corrected = list(_corrected(snapshot.book, trades))
    told = [
        *trade_entries(snapshot.now, trades, EntryKind.REPORT, "Trades were reported in {market}"),
        *trade_entries(snapshot.now, corrected, EntryKind.REPORT, "That corrects earlier rows in {market}"),
    ]
    _book_and_reconcile(snapshot, [*trades, *(replace(t, sell_mw=0, battery_mw=0) for t in corrected)], told)


def _corrected(book: Book, reported: list[Trade]) -> Iterator[Trade]:
    """The trades that the rows without an id correct, since they cannot name one.

    In a quarter that does not fit, those are the last rows without an id that the report does not repeat.
    """
    unnamed = [each for each in reported if each.came_without_id]
    repeated = {each.key for each in unnamed}
    cells = {(each.market, each.quarter) for each in unnamed}
    for day in sorted({day_of(start_of(quarter)) for _, quarter in cells}):
        for market, quarter in ((each.market, each.quarter) for each in book.mismatches(day)):
            held = trades_in(book.known, range(quarter, quarter + 1)) if (market, quarter) in cells else []
            earlier = [t for t in held if t.market == market and t.came_without_id and t.sell_mw]
            earlier = [each for each in earlier if not each.confirmed and each.key not in repeated]
            last_at = max((each.reported_at for each in earlier), default=None)
            waiting = awaiting_result(book, MARKET_OF[market].name, day) if last_at else []
            # Else the rows answer an auction that has closed since.
            if last_at and not any(offer.gate > last_at and not offer.answered_at for offer in waiting):
                yield from (each for each in earlier if each.reported_at == last_at)


def confirm_trades(snapshot: Snapshot, market: str, day: date) -> int:
    """Vouch for what is in doubt in one market, or in all a day's `BOOKS`. Returns how many quarters that frees."""
    cells = {
        (each.market, each.quarter)
        for each in snapshot.book.mismatches(day)
        if market in (each.market, BOOKS)
    }
    doubts = [each for each in snapshot.book.unknown_positions(day) if each.day == day]
    doubts = [each for each in doubts if market in (each.market, BOOKS)]
    if not (cells or doubts):
        raise InputError(
            f"No {market} report for {day} awaits confirmation. `medvind status` lists those that do."
        )
    held = trades_in(snapshot.known, day_span(day))
    trades = [replace(each, confirmed=True) for each in held if (each.market, each.quarter) in cells]
    records: list[Record] = [replace(each, confirmed=True) for each in doubts]
    what = f"The books of {day} were confirmed as they stand"
    records += (entry(snapshot.now, EntryKind.CONFIRMATION, what, each.reason) for each in doubts)
    records += trade_entries(
        snapshot.now, trades, EntryKind.CONFIRMATION, "Trades in {market} were confirmed"
    )
    _book_and_reconcile(snapshot, trades, records)
    quarters = len(day_span(day)) if doubts else len({quarter for _, quarter in cells})
    log.warning("reports confirmed", market=market, day=str(day), quarters=quarters)
    return quarters


def _book_and_reconcile(snapshot: Snapshot, trades: list[Trade], records: Sequence[Record]) -> None:
    """Book trades with what follows from them: the offers that they answer, and the battery's day-ahead part."""
    known = snapshot.known
    days = sorted({day_of(start_of(trade.quarter)) for trade in trades})
    due = [Reconciliation(day, snapshot.book.mismatches(day)) for day in days]  # also after a crash
    news = News(trades=trades, records=[*answered_offers(snapshot.book, trades), *due, *records])
    results = added_up(known, [each for each in trades if each.market == DAY_AHEAD])[1]["day_ahead_mw"]
    for day in {day_of(start_of(quarter)) for quarter in results}:
        fresh_mw = np.array([results.get(quarter, np.nan) for quarter in day_span(day)])
        reported_mw = fill(fresh_mw, known.series("day_ahead_reported_mw", day_span(day)))
        news &= day_ahead_result(snapshot, day, reported_mw)[0]
    book(snapshot, news)
    for day in days:
        reconcile(snapshot, day)


def _unless_repeated(known: StoreView, trade: Trade) -> Trade:
    """The trade to book. A repeated one keeps its confirmation and time, lest it pass for a newer order's answer."""
    before = known.get(Trade, trade.key)
    if before and trade.source is Source.REPORT:  # a person has no revision, and may correct any
        trade = replace(trade, revision=before.revision)
    terms = attrgetter("sell_mw", "price_eur", "order_id", "revision")
    if not before or terms(before) != terms(trade):
        return trade
    # Of a day-ahead quarter's total and its parts, the later counts.
    kept = trade if trade.market == DAY_AHEAD else before
    return replace(kept, confirmed=before.confirmed or trade.confirmed)


def _battery_share(trade: Trade, orders: list[Order]) -> float:
    """The battery's share of the order which the trade names, or else of the quarter's last order on the same side."""
    same_side = [order for order in orders if order.sell_mw * trade.sell_mw > 0]
    fitting = [order for order in same_side if order.id == trade.order_id] or same_side
    return fitting[-1].battery_mw / fitting[-1].sell_mw if fitting else 0.0


def activated_battery_mw(
    known: StoreView, activation: Trade, earlier: list[Trade], own_bid: bool = False
) -> float:
    """The battery's part of an activation. Up-regulation is all its own.

    Down-regulation goes first to the bid that pays more, unless the order names the battery's `own_bid`.
    """
    quarter, power_mw = activation.quarter, activation.sell_mw
    if power_mw > 0:
        return power_mw
    span = range(quarter, quarter + 1)
    others = {
        trade.id: trade
        for trade in (*trades_in(known, span), *earlier)
        if (trade.market, trade.quarter, trade.source) == (ORDERED_MARKET, quarter, activation.source)
        and trade.id != activation.id
    }
    charged_mw = sum(max(-trade.battery_mw, 0) for trade in others.values())
    curtailed_mw = sum(max(-trade.sell_mw, 0) for trade in others.values()) - charged_mw
    bid_mw, price = np.split(known.series_or_zero(BID + BID_PRICE, span)[:, 0], 2)
    if price[MFRR_DOWN] < price[MFRR_DOWN_GENERATION] and not own_bid:
        power_mw = min(power_mw + max(bid_mw[MFRR_DOWN_GENERATION] - curtailed_mw, 0), 0)
    return float(max(power_mw, -max(bid_mw[MFRR_DOWN] - charged_mw, 0)))
