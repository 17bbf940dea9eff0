"""Trades, awards and activations that have been reported, and the position that they add up to."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar, NamedTuple

import numpy as np

from connectors.exchange.intraday import order_id
from connectors.files.trades import PRODUCT_NAMES, WHOLE_RESULT
from models.bidding.energy.records import OrderBatch, PaperFills
from models.core.calendar import day_of, day_span, start_of, utc_text
from models.data.series import Facts
from models.markets.catalogue import ENERGY_MARKETS
from models.markets.reserve_products import ENERGY_PRODUCTS, by_energy_product
from models.plant.park import Park
from scheduler.portfolio.positions import ACTIVATED
from scheduler.store.base import LAST_KEY, StoreView


@dataclass(frozen=True)
class Trade:
    """One quarter of one trade. `battery_mw` is the battery's part; the same `id` again replaces it.

    `confirmed` is true once it is known to have happened, whether or not it fits what Medvind asked for.
    """

    KIND: ClassVar[str] = "trade"
    market: str
    quarter: int
    id: str
    sell_mw: float
    price_eur: float | None
    battery_mw: float
    reported_at: datetime
    order_id: str = ""
    confirmed: bool = False

    @property
    def key(self) -> str:
        return f"{utc_text(start_of(self.quarter))}/{self.market}/{self.id}"


def trades_in(known: StoreView, span: range) -> list[Trade]:
    return known.all(Trade, utc_text(start_of(span.start)), utc_text(start_of(span.stop - 1)) + LAST_KEY)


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
    if market == "day-ahead":
        return {"day_ahead_reported_mw": _day_ahead_mw(trades)}
    if market == "intraday":
        battery = sum(trade.battery_mw for trade in trades)
        return {
            "intraday_sold_mw": sold,
            "intraday_bought_mw": bought,
            "intraday_battery_mw": battery,
            "intraday_paid_eur_h": paid,
        }
    if market in ENERGY_MARKETS:
        charged = sum(max(-trade.battery_mw, 0) for trade in trades)
        rows = zip(
            ACTIVATED,
            by_energy_product(sold, charged, bought - charged).tolist(),
            ENERGY_PRODUCTS,
            strict=True,
        )
        return {name: mw for name, mw, product in rows if product.market == market}
    return {f"{PRODUCT_NAMES[market]}_mw": sold, f"{PRODUCT_NAMES[market]}_paid_eur_h": paid}


def _day_ahead_mw(trades: list[Trade]) -> float:
    """Trades with ids add up. A row without one is the quarter's total, and stands until they come again."""
    newest = max(trades, key=lambda trade: (trade.reported_at, trade.id == WHOLE_RESULT))
    if newest.id == WHOLE_RESULT:
        return newest.sell_mw
    return sum(trade.sell_mw for trade in trades if trade.id != WHOLE_RESULT)


def really_traded_days(known: StoreView) -> set[date]:
    """Those from today on that have reported trades, which paper trading must keep out of."""
    trades = known.all(Trade, utc_text(start_of(day_span(day_of(known.now)).start)))
    return {day_of(start_of(trade.quarter)) for trade in trades if trade.market not in ENERGY_MARKETS}


class Fill(NamedTuple):
    """One order's trade on paper."""

    quarter: int
    market: str
    sell_mw: float
    price_eur_mwh: float
    placed_at: datetime
    order_id: str


def paper_trades(known: StoreView, park: Park, span: range) -> Iterator[Fill]:
    batches = {batch.key: batch for batch in known.all(OrderBatch)}
    for fills in known.all(PaperFills):
        batch = batches[fills.key]
        for at in np.flatnonzero(fills.sell_mw).tolist():
            if (quarter := batch.orders.start + at) in span:
                terms = float(fills.sell_mw[at]), float(fills.price_eur_mwh[at])
                yield Fill(quarter, batch.market, *terms, batch.issued_at, order_id(park, batch, quarter))
