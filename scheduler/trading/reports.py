"""Takes in real trades, from a person or the exchange: completes them, books them and reconciles them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property
from itertools import groupby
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
from models.trading.trades import Source, Trade, may_hold_a_correction, orders_behind
from scheduler.portfolio.positions import BID, BID_PRICE
from scheduler.store.base import Record, StoreView
from scheduler.store.journal import EntryKind, entry
from scheduler.trading.awards import answered_offers
from scheduler.trading.book import Book, trades_in
from scheduler.trading.booking import Held, added_up, book, trades_held
from scheduler.trading.channels.base import News
from scheduler.trading.clearing import day_ahead_result, poll
from scheduler.trading.corrections import corrected_by
from scheduler.trading.journalling import trade_entries
from scheduler.trading.reconciling import order_fault, reconcile_days
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()


def take_reports(snapshot: Snapshot, reported: list[Trade]) -> None:
    """Book trades as they were reported, adding the battery's part of each."""
    poll(snapshot)
    held = trades_held(snapshot.known, {each.quarter for each in reported})
    trades = [
        _unless_repeated(by_id.get(each.id), each)
        if (by_id := held.get((Trade, each.market, each.quarter)))
        else each
        for each in _with_battery_parts(snapshot.book, held, reported)
    ]
    corrected = list(corrected_by(snapshot, held, trades))
    told = [
        *trade_entries(snapshot.now, trades, EntryKind.REPORT, "Trades were reported in {market}"),
        *trade_entries(snapshot.now, corrected, EntryKind.REPORT, "That corrects earlier rows in {market}"),
    ]
    _book_and_reconcile(snapshot, [*trades, *(replace(t, sell_mw=0, battery_mw=0) for t in corrected)], told)


def take_fills(snapshot: Snapshot, fills: list[Trade], records: Sequence[Record]) -> None:
    """Book trades of the continuous market, with `records`. They come by the thousand, so no whole day is read."""
    spans = [range(at, at + 1) for at in sorted({each.quarter for each in fills})]
    placed = {span.start: snapshot.book.placed_orders(span)[span.start] for span in spans}
    trades = [replace(t, battery_mw=t.sell_mw * _battery_share(t, placed[t.quarter])) for t in fills]
    told = trade_entries(snapshot.now, trades, EntryKind.REPORT, "The exchange reported trades in {market}")
    held = trades_held(snapshot.known, set(placed))
    for trade in trades:
        held[Trade, INTRADAY, trade.quarter][trade.id] = trade
    all_fit = not any(
        snapshot.book.disputed(span).any()
        or order_fault(
            placed[span.start], [*held[Trade, INTRADAY, span.start].values()], snapshot.settings.markets
        )
        for span in spans
    )
    if all_fit:
        book(snapshot, News(trades=trades, records=[*told, *records]))
    else:
        _book_and_reconcile(snapshot, trades, [*told, *records])


def _with_battery_parts(book: Book, held: Held, reported: list[Trade]) -> Iterator[Trade]:
    placed = cache(lambda day: book.placed_orders(day_span(day)))

    @cache
    def activations(quarter: int, source: Source) -> _Activations:
        return _Activations(book.known, quarter, source, held[Trade, ORDERED_MARKET, quarter].values())

    for trade in reported:
        battery_mw = 0.0
        if trade.market == INTRADAY:
            orders = placed(day_of(start_of(trade.quarter)))[trade.quarter]
            battery_mw = trade.sell_mw * _battery_share(trade, orders)
        elif trade.market in SIGNALLED_MARKETS:
            battery_mw = trade.sell_mw
        elif trade.market == ORDERED_MARKET:
            battery_mw = activations(trade.quarter, trade.source).battery_mw(trade)
            ordered = orders_behind(trade, held[Trade, ORDERED_MARKET, trade.quarter].values())
            if ordered_mw := sum(each.sell_mw for each in ordered):
                battery_mw = trade.sell_mw * sum(each.battery_mw for each in ordered) / ordered_mw
        whole = trade if battery_mw == trade.battery_mw else replace(trade, battery_mw=battery_mw)
        if trade.market == ORDERED_MARKET:
            activations(trade.quarter, trade.source).add(whole)
        yield whole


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
    held = snapshot.book.trades_on(day)
    if market == BOOKS:
        cells -= _ambiguous(held)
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


def _ambiguous(trades: list[Trade]) -> set[tuple[str, int]]:
    """Without the lost orders, nothing tells a correction from a second trade. That takes a look of its own."""
    groups = groupby(trades, lambda each: (each.market, each.quarter))
    return {cell for cell, rows in groups if may_hold_a_correction(rows)}


def _book_and_reconcile(snapshot: Snapshot, trades: list[Trade], records: Sequence[Record]) -> None:
    """Book trades with what follows from them: the offers that they answer, and the battery's day-ahead part."""
    known = snapshot.known
    days = sorted({day_of(start_of(trade.quarter)) for trade in trades})
    for day in days:
        snapshot.book.trades_on(day)  # now, while they are few
    due = [Reconciliation(day, snapshot.book.mismatches(day)) for day in days]  # also after a crash
    news = News(trades=trades, records=[*answered_offers(snapshot.book, trades), *due, *records])
    results = added_up(known, [each for each in trades if each.market == DAY_AHEAD])[1]["day_ahead_mw"]
    for day in {day_of(start_of(quarter)) for quarter in results}:
        fresh_mw = np.array([results.get(quarter, np.nan) for quarter in day_span(day)])
        reported_mw = fill(fresh_mw, known.series("day_ahead_reported_mw", day_span(day)))
        news &= day_ahead_result(snapshot, day, reported_mw)[0]
    book(snapshot, news)
    reconcile_days(snapshot, days)


def _unless_repeated(before: Trade | None, trade: Trade) -> Trade:
    """The trade to book. A repeated one keeps its confirmation and time, lest it pass for a newer order's answer."""
    if not before:
        return trade
    if trade.source is Source.REPORT:  # a person has no revision, and may correct any
        trade = replace(trade, revision=before.revision)
    terms = attrgetter("sell_mw", "price_eur", "order_id", "revision")
    if terms(before) != terms(trade):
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
    """The battery's part of an activation, beside those that are stored and the `earlier` ones."""
    others = *trades_in(known, range(activation.quarter, activation.quarter + 1)), *earlier
    return _Activations(known, activation.quarter, activation.source, others).battery_mw(activation, own_bid)


class _Activations:
    """One source's activations in one quarter, with running totals of their down-regulation."""

    def __init__(self, known: StoreView, quarter: int, source: Source, trades: Iterable[Trade]) -> None:
        self._known = known
        self._span = range(quarter, quarter + 1)
        self._cell = ORDERED_MARKET, quarter, source
        self._by_id: dict[str, Trade] = {}
        self._down_mw = self._charged_mw = 0.0
        for trade in trades:
            self.add(trade)

    def add(self, trade: Trade) -> None:
        if (trade.market, trade.quarter, trade.source) == self._cell:
            down_mw, charged_mw = self._without(trade.id)
            self._down_mw = down_mw + max(-trade.sell_mw, 0)
            self._charged_mw = charged_mw + max(-trade.battery_mw, 0)
            self._by_id[trade.id] = trade

    def _without(self, trade_id: str) -> tuple[float, float]:
        if not (own := self._by_id.get(trade_id)):
            return self._down_mw, self._charged_mw
        return self._down_mw - max(-own.sell_mw, 0), self._charged_mw - max(-own.battery_mw, 0)

    @cached_property
    def _bids(self) -> list[list[float]]:
        return self._known.series_or_zero(BID + BID_PRICE, self._span).reshape(2, -1).tolist()

    def battery_mw(self, activation: Trade, own_bid: bool = False) -> float:
        """Up-regulation is all the battery's.

        Down-regulation goes first to the bid that pays more, unless the order names the battery's `own_bid`.
        """
        if (power_mw := activation.sell_mw) > 0:
            return power_mw
        down_mw, charged_mw = self._without(activation.id)
        curtailed_mw = down_mw - charged_mw
        bid_mw, price = self._bids
        if price[MFRR_DOWN] < price[MFRR_DOWN_GENERATION] and not own_bid:
            power_mw = min(power_mw + max(bid_mw[MFRR_DOWN_GENERATION] - curtailed_mw, 0), 0)
        return float(max(power_mw, -max(bid_mw[MFRR_DOWN] - charged_mw, 0)))
