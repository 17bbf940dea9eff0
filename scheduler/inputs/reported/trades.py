"""Turns reported trades into the position."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from connectors.exchange.intraday import order_id
from connectors.files import Table
from connectors.files.trades import PRODUCT_NAMES, TradeRow, read_trades
from models.bidding.energy.records import Clearing, OrderBatch
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_of, day_span, local_text, start_of, utc_text
from models.core.errors import InputError
from models.data.series import PRICE_LIMIT_EUR, Facts
from models.markets.reserve_products import MFRR_DOWN, PRODUCTS, by_energy_product
from scheduler.context import JobContext
from scheduler.execution.clearing import day_ahead_position
from scheduler.portfolio.positions import ACTIVATED, BID, open_offers
from scheduler.portfolio.trades import Trade, trades_in
from scheduler.store.base import Record, StoreView

# Times the park's power. A trade can turn a full purchase into a full sale, and no more.
_LARGEST_TRADE = 2


def take_trades(now: datetime, context: JobContext, table: Table) -> list[TradeRow]:
    known, rows = context.store.as_of(now), read_trades(table)
    for row in rows:
        if fault := _fault(known, context, row):
            raise table.error(row.row, fault)
    if not rows:
        raise InputError(f"{table.name} has no rows.")
    trades: list[Trade] = []
    for row in rows:
        if row.market != "day-ahead":
            trades += list(_trades_of(known, context, row, trades))
    facts, clearings = _day_ahead(known, context, [row for row in rows if row.market == "day-ahead"])
    context.store.write(
        now, facts + position_with(known, trades), [*trades, *clearings, *_answered_offers(known, trades)]
    )
    return rows


def _fault(known: StoreView, context: JobContext, row: TradeRow) -> str | None:
    park, markets, day = context.settings.park, context.settings.markets, day_of(start_of(row.span.start))
    most_mw = _LARGEST_TRADE * (park.generation_capacity_mw + park.battery.power_mw)
    if reason := context.venue.refuses_reports(row.market):
        return reason
    if day_of(start_of(row.span.stop - 1)) > day_of(known.now) + ONE_DAY:
        return f"no market is open yet for {day}. Check the date."
    if row.market == "day-ahead" and known.now < (gate := markets.day_ahead.gate_for(day)):
        return f"the day-ahead auction for {day} closes at {local_text(gate)}, so it has no result yet."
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
        elif row.market == "mfrr-energy":
            battery_mw = activated_battery_mw(known, quarter, row.sell_mw, row.id, earlier)
        trade = Trade(
            row.market, quarter, row.id, row.sell_mw, row.price_eur, battery_mw, known.now, row.order_id
        )
        before = known.get(Trade, trade.key)
        # The same report again must not pass for an answer to a newer order.
        yield (
            before if before and (before.sell_mw, before.price_eur) == (row.sell_mw, row.price_eur) else trade
        )


def _battery_share(known: StoreView, context: JobContext, row: TradeRow, quarter: int) -> float:
    """That of the order which the row names, or else of the quarter's last order on the same side."""
    share = 0.0
    for batch in known.all(
        OrderBatch, utc_text(start_of(quarter) - 2 * ONE_DAY), utc_text(start_of(quarter))
    ):
        orders, at = batch.orders, quarter - batch.orders.start
        if batch.is_out and quarter in orders.span and orders.sell_mw[at] * row.sell_mw > 0:
            share = float(orders.battery_mw[at] / orders.sell_mw[at])
            if row.order_id == order_id(context.settings.park, batch, quarter):
                break
    return share


def activated_battery_mw(
    known: StoreView, quarter: int, power_mw: float, own_id: str, earlier: list[Trade]
) -> float:
    """Up-regulation is the battery's. Down-regulation charges it, as far as it was bid, before it curtails."""
    if power_mw > 0:
        return power_mw
    span = range(quarter, quarter + 1)
    charging_mw = {
        trade.id: min(trade.battery_mw, 0)
        for trade in (*trades_in(known, span), *earlier)
        if (trade.market, trade.quarter) == ("mfrr-energy", quarter) and trade.id != own_id
    }
    left_mw = max(float(known.amounts(BID, span)[MFRR_DOWN, 0]) + sum(charging_mw.values()), 0)
    return max(power_mw, -left_mw)


def position_with(known: StoreView, fresh: list[Trade]) -> list[Facts]:
    """The position series of each quarter that `fresh` touches, added up again from all its trades."""
    groups: dict[tuple[str, int], dict[str, Trade]] = defaultdict(dict)
    for trade in fresh:
        group = groups[trade.market, trade.quarter]
        if not group:
            held = trades_in(known, range(trade.quarter, trade.quarter + 1))
            group |= {each.id: each for each in held if each.market == trade.market}
        group[trade.id] = trade
    return [
        Facts.known_at(known.now, name, np.array([quarter]), np.array([value], dtype=np.float64))
        for (market, quarter), group in groups.items()
        for name, value in _totals(market, list(group.values())).items()
    ]


def _totals(market: str, trades: list[Trade]) -> dict[str, float]:
    sold = sum(max(trade.sell_mw, 0) for trade in trades)
    bought = sum(max(-trade.sell_mw, 0) for trade in trades)
    paid = sum(trade.sell_mw * (trade.price_eur or 0) for trade in trades)
    if market == "intraday":
        battery = sum(trade.battery_mw for trade in trades)
        return {
            "intraday_sold_mw": sold,
            "intraday_bought_mw": bought,
            "intraday_battery_mw": battery,
            "intraday_paid_eur_h": paid,
        }
    if market == "mfrr-energy":
        charged = sum(max(-trade.battery_mw, 0) for trade in trades)
        return dict(zip(ACTIVATED, by_energy_product(sold, charged, bought - charged).tolist(), strict=True))
    return {f"{PRODUCT_NAMES[market]}_mw": sold, f"{PRODUCT_NAMES[market]}_paid_eur_h": paid}


def _day_ahead(
    known: StoreView, context: JobContext, rows: list[TradeRow]
) -> tuple[list[Facts], list[Clearing]]:
    by_day: dict[date, dict[int, float]] = defaultdict(dict)
    for row in rows:
        for quarter in row.span:
            by_day[day_of(start_of(quarter))][quarter] = row.sell_mw
    facts, clearings = [], []
    for day, results in by_day.items():
        span = day_span(day)
        reported_mw = known.series("day_ahead_reported_mw", span)
        reported_mw[np.array(list(results)) - span.start] = list(results.values())
        position, clearing = day_ahead_position(known, context, day, reported_mw)
        facts += [Facts.known_at(known.now, "day_ahead_reported_mw", indices(span), reported_mw), *position]
        clearings.append(clearing)
    return facts, clearings


def _answered_offers(known: StoreView, trades: list[Trade]) -> Iterator[Record]:
    """A report with new rows for a market and day is the whole result of the oldest offer that awaits one."""
    fresh = {
        (PRODUCT_NAMES[trade.market], day_of(start_of(trade.quarter)))
        for trade in trades
        if trade.market in PRODUCT_NAMES and not known.get(Trade, trade.key)
    }
    answered = set()
    for offer in open_offers(known, min(day for _, day in fresh)) if fresh else ():
        named = any(
            (name, offer.day) in fresh
            for name in [each.name for each in PRODUCTS if each.market == offer.market]
        )
        awaits = offer.gate <= known.now and offer.offered_mw.any()
        if named and awaits and (offer.market, offer.day) not in answered:
            answered.add((offer.market, offer.day))
            yield replace(offer, status="cleared")
