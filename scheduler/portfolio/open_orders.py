"""Which intraday orders are still in the market, or may have been filled without a report."""

from collections import defaultdict
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from connectors.exchange.intraday import order_id
from models.bidding.energy.records import OrderBatch
from models.core.arrays import Bools, window
from models.core.calendar import ONE_DAY, utc_text
from scheduler.config.settings import Settings
from scheduler.portfolio.trades import Trade, trades_in
from scheduler.store.base import StoreView


class UnconfirmedOrders(NamedTuple):
    """The quarters that have such an order, and whether one of them is the battery's."""

    quarters: Bools
    battery: bool


def unconfirmed_orders(known: StoreView, settings: Settings, span: range) -> UnconfirmedOrders:
    markets, busy, battery_busy = settings.markets, np.zeros(len(span), dtype=bool), False
    on_paper = markets.fills == "paper"
    since = known.now - (timedelta(minutes=markets.intraday.valid_minutes) if on_paper else 2 * ONE_DAY)
    reports: dict[int, list[Trade]] = defaultdict(list)
    for trade in () if on_paper else trades_in(known, span):
        if trade.market == "intraday":
            reports[trade.quarter].append(trade)
    for batch in filter(lambda batch: batch.is_out, known.all(OrderBatch, utc_text(since))):
        sell_mw, battery_mw = (
            window(mw, batch.orders.start, span, 0) for mw in (batch.orders.sell_mw, batch.orders.battery_mw)
        )
        waiting = (sell_mw != 0) & (not on_paper or batch.expires_at > known.now)
        for quarter in (span.start + np.flatnonzero(waiting)).tolist() if reports else ():
            waiting[quarter - span.start] = not _is_answered(
                known, settings, batch, quarter, reports[quarter]
            )
        busy |= waiting
        battery_busy |= bool((np.abs(battery_mw[waiting]) >= markets.volume_tick_mw).any())
    return UnconfirmedOrders(busy, battery_busy)


def _is_answered(
    known: StoreView, settings: Settings, batch: OrderBatch, quarter: int, reports: list[Trade]
) -> bool:
    """By a later report that names this order or none. While the order is valid, only by a full fill."""
    own = order_id(settings.park, batch, quarter)
    answers = [t for t in reports if t.reported_at >= batch.issued_at and t.order_id in ("", own)]
    filled_mw = sum(trade.sell_mw for trade in answers if trade.order_id)
    full = filled_mw / batch.orders.sell_mw[quarter - batch.orders.start] > 1 - 1e-6
    return bool(answers) and (batch.expires_at <= known.now or full)


def has_unconfirmed_battery_orders(known: StoreView, settings: Settings, span: range) -> bool:
    """Whether the battery may have traded more than the position shows. Paper fills are known at once."""
    return settings.markets.fills != "paper" and unconfirmed_orders(known, settings, span).battery
