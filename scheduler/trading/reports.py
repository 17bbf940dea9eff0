"""Takes in real trades, from a person or the exchange: completes them, books them and reconciles them."""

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
from models.trading.mismatches import Reconciliation
from models.trading.orders import Order
from models.trading.trades import Source, Trade
from scheduler.portfolio.positions import BID, BID_PRICE
from scheduler.store.base import StoreView
from scheduler.trading.awards import answered_offers
from scheduler.trading.book import trades_in
from scheduler.trading.booking import added_up, book
from scheduler.trading.channels.base import News
from scheduler.trading.clearing import day_ahead_result, poll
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
            battery_mw = activated_battery_mw(snapshot.known, trade.quarter, trade.sell_mw, trade.id, trades)
        trades.append(_unless_repeated(snapshot.known, replace(trade, battery_mw=battery_mw)))
    _book_and_reconcile(snapshot, trades)


def confirm_trades(snapshot: Snapshot, market: str, day: date) -> int:
    """Vouch for one market's reports that do not fit. Returns how many quarters they cover."""
    quarters = {each.quarter for each in snapshot.book.mismatches(day) if each.market == market}
    if not quarters:
        raise InputError(
            f"No {market} report for {day} awaits confirmation. `medvind status` lists those that do."
        )
    trades = (each for each in trades_in(snapshot.known, day_span(day)) if each.market == market)
    _book_and_reconcile(snapshot, [replace(t, confirmed=True) for t in trades if t.quarter in quarters])
    log.warning("reports confirmed", market=market, day=str(day), quarters=len(quarters))
    return len(quarters)


def _book_and_reconcile(snapshot: Snapshot, trades: list[Trade]) -> None:
    """Book trades with what follows from them: the offers that they answer, and the battery's day-ahead part."""
    known = snapshot.known
    days = sorted({day_of(start_of(trade.quarter)) for trade in trades})
    due = [Reconciliation(day, snapshot.book.mismatches(day)) for day in days]  # also after a crash
    news = News(trades=trades, records=[*answered_offers(snapshot.book, trades), *due])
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
    known: StoreView, quarter: int, power_mw: float, own_id: str, earlier: list[Trade], own_bid: bool = False
) -> float:
    """The battery's part of an activation. Up-regulation is all its own.

    Down-regulation goes first to the bid that pays more, unless the order names the battery's `own_bid`.
    """
    if power_mw > 0:
        return power_mw
    span = range(quarter, quarter + 1)
    others = {
        trade.id: trade
        for trade in (*trades_in(known, span), *earlier)
        if (trade.market, trade.quarter) == (ORDERED_MARKET, quarter) and trade.id != own_id
    }
    charged_mw = sum(max(-trade.battery_mw, 0) for trade in others.values())
    curtailed_mw = sum(max(-trade.sell_mw, 0) for trade in others.values()) - charged_mw
    bid_mw, price = np.split(known.series_or_zero(BID + BID_PRICE, span)[:, 0], 2)
    if price[MFRR_DOWN] < price[MFRR_DOWN_GENERATION] and not own_bid:
        power_mw = min(power_mw + max(bid_mw[MFRR_DOWN_GENERATION] - curtailed_mw, 0), 0)
    return float(max(power_mw, -max(bid_mw[MFRR_DOWN] - charged_mw, 0)))
