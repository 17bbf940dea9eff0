"""Turns reported trades into the position."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import structlog

from connectors.exchange.intraday import order_id
from connectors.files.tables.table import Table
from connectors.files.trades import PRODUCT_NAMES, TradeRow, read_trades
from models.bidding.energy.records import OrderBatch
from models.core.arrays import fill
from models.core.calendar import ONE_DAY, day_of, day_span, local_text, start_of, utc_text
from models.core.errors import InputError
from models.data.series import PRICE_LIMIT_EUR
from models.markets.catalogue import SIGNALLED_MARKETS
from models.markets.reserve_products import MFRR_DOWN, MFRR_DOWN_GENERATION
from scheduler.context import JobContext
from scheduler.execution.clearing import day_ahead_position
from scheduler.execution.reconciling import reconcile
from scheduler.inputs.reported.awards import answered_offers
from scheduler.portfolio.mismatches import Reconciliation, mismatches_of
from scheduler.portfolio.positions import BID, BID_PRICE
from scheduler.portfolio.trades import Trade, position_with, trades_in
from scheduler.store.base import Record, StoreView

log = structlog.get_logger()

# Times the park's power. A trade can turn a full purchase into a full sale, and no more.
_LARGEST_TRADE = 2


def take_trades(now: datetime, context: JobContext, table: Table) -> list[TradeRow]:
    """Only a report that cannot be true is refused. Any other is booked, and then reconciled."""
    known, rows = context.store.as_of(now), read_trades(table)
    for row in rows:
        if fault := _fault(known, context, row):
            raise table.error(row.row, fault)
    if not rows:
        raise InputError(f"{table.name} has no rows.")
    book_rows(now, context, rows)
    return rows


def book_rows(now: datetime, context: JobContext, rows: list[TradeRow]) -> None:
    context.venue.collect_fills(context.store, now)
    known, trades = context.store.as_of(now), list[Trade]()
    for row in rows:
        trades += list(_trades_of(known, context, row, trades))
    _book(known, context, trades)


def confirm_trades(now: datetime, context: JobContext, market: str, day: date) -> int:
    """Vouch for one market's reports that do not fit. Returns how many quarters they cover."""
    known = context.store.as_of(now)
    quarters = {each.quarter for each in mismatches_of(known, day) if each.market == market}
    if not quarters:
        raise InputError(
            f"No {market} report for {day} awaits confirmation. `medvind status` lists those that do."
        )
    trades = [t for t in trades_in(known, day_span(day)) if t.market == market and t.quarter in quarters]
    _book(known, context, [replace(trade, confirmed=True) for trade in trades])
    log.warning("reports confirmed", market=market, day=str(day), quarters=len(quarters))
    return len(quarters)


def _book(known: StoreView, context: JobContext, trades: list[Trade]) -> None:
    facts, days = position_with(known, trades), sorted({day_of(start_of(trade.quarter)) for trade in trades})
    reported = {int(f.quarters[0]): float(f.values[0]) for f in facts if f.name == "day_ahead_reported_mw"}
    records: list[Record] = [*trades, *answered_offers(known, context.settings.park, trades)]
    for day in days:
        span = day_span(day)
        records.append(Reconciliation(day, mismatches_of(known, day)))  # due again, also after a crash
        if any(quarter in span for quarter in reported):
            fresh_mw = np.array([reported.get(quarter, np.nan) for quarter in span])
            reported_mw = fill(fresh_mw, known.series("day_ahead_reported_mw", span))
            position, clearing = day_ahead_position(known, context, day, reported_mw)
            facts += position
            records.append(clearing)
    context.store.write(known.now, facts, records)
    for day in days:
        reconcile(known.now, context, day)


def _fault(known: StoreView, context: JobContext, row: TradeRow) -> str | None:
    park, markets, day = context.settings.park, context.settings.markets, day_of(start_of(row.span.start))
    most_mw = _LARGEST_TRADE * (park.generation_capacity_mw + park.battery.power_mw)
    if reason := context.venue.refuses_reports(known, row.market, day):
        return reason
    if day_of(start_of(row.span.stop - 1)) > day_of(known.now) + ONE_DAY:
        return f"no market is open yet for {day}. Check the date."
    if row.market == "day-ahead" and known.now < (gate := markets.day_ahead.gate_for(day)):
        return f"the day-ahead auction for {day} closes at {local_text(gate)}, so it has no result yet."
    if row.market in SIGNALLED_MARKETS and known.now < start_of(row.span.stop):
        return "its period is not over, so the energy that was delivered cannot be known yet."
    if abs(row.sell_mw) > most_mw:
        return f"sell_mw is {row.sell_mw:g}, far beyond what this park can trade. Is it in kW?"
    if abs(row.price_eur or 0) > PRICE_LIMIT_EUR:
        return f"the price is {row.price_eur:g}, beyond every market's limits. Is it in cents?"
    if row.market in PRODUCT_NAMES and min(row.sell_mw, row.price_eur or 0) < 0:
        return "a capacity award and its price are positive, in either direction."
    return None


def _trades_of(known: StoreView, context: JobContext, row: TradeRow, earlier: list[Trade]) -> Iterator[Trade]:
    for quarter in row.span:
        battery_mw = 0.0
        if row.market == "intraday":
            battery_mw = row.sell_mw * _battery_share(known, context, row, quarter)
        elif row.market in SIGNALLED_MARKETS:
            battery_mw = row.sell_mw
        elif row.market == "mfrr-energy":
            battery_mw = activated_battery_mw(known, quarter, row.sell_mw, row.id, earlier)
        trade = Trade(
            row.market,
            quarter,
            row.id,
            row.sell_mw,
            row.price_eur,
            battery_mw,
            known.now,
            row.order_id,
            row.confirmed,
        )
        before = known.get(Trade, trade.key)
        if before and (before.sell_mw, before.price_eur, before.order_id) == (
            row.sell_mw,
            row.price_eur,
            row.order_id,
        ):
            trade = replace(trade, confirmed=before.confirmed or row.confirmed)
            if (
                row.market != "day-ahead"
            ):  # the same report again must not pass for an answer to a newer order
                trade = replace(before, confirmed=trade.confirmed)
        yield trade


def _battery_share(known: StoreView, context: JobContext, row: TradeRow, quarter: int) -> float:
    """That of the order which the row names, or else of the quarter's last order on the same side."""
    share = 0.0
    for batch in known.all(
        OrderBatch, utc_text(start_of(quarter) - 2 * ONE_DAY), utc_text(start_of(quarter))
    ):
        orders, at = batch.orders, quarter - batch.orders.start
        if batch.was_published and quarter in orders.span and orders.sell_mw[at] * row.sell_mw > 0:
            share = float(orders.battery_mw[at] / orders.sell_mw[at])
            if row.order_id == order_id(context.settings.park, batch, quarter):
                break
    return share


def activated_battery_mw(
    known: StoreView,
    quarter: int,
    power_mw: float,
    own_id: str,
    earlier: list[Trade],
    *,
    own_bid: bool = False,
) -> float:
    """Up-regulation is the battery's. Down-regulation goes first to the bid that pays more, as far as that was bid.

    `own_bid` says that the order names the battery's bid.
    """
    if power_mw > 0:
        return power_mw
    span = range(quarter, quarter + 1)
    others = {
        trade.id: trade
        for trade in (*trades_in(known, span), *earlier)
        if (trade.market, trade.quarter) == ("mfrr-energy", quarter) and trade.id != own_id
    }
    charged_mw = sum(max(-trade.battery_mw, 0) for trade in others.values())
    curtailed_mw = sum(max(-trade.sell_mw, 0) for trade in others.values()) - charged_mw
    bid_mw, price = np.split(known.series_or_zero(BID + BID_PRICE, span)[:, 0], 2)
    if price[MFRR_DOWN] < price[MFRR_DOWN_GENERATION] and not own_bid:
        power_mw = min(power_mw + max(bid_mw[MFRR_DOWN_GENERATION] - curtailed_mw, 0), 0)
    return float(max(power_mw, -max(bid_mw[MFRR_DOWN] - charged_mw, 0)))
