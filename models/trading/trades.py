"""Trades, and the position that they add up to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum, auto
from functools import lru_cache
from typing import ClassVar

from models.core.calendar import start_of, utc_text
from models.markets.catalogue import DAY_AHEAD, ENERGY_MARKETS, INTRADAY, MARKETS, MarketKind
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS, EnergyProduct

# Capacity is traded by product, and energy by market.
CAPACITY_TRADED_AS = {product.name.replace("_", "-"): product for product in PRODUCTS}
MARKET_OF = {name: MARKETS[name] for name in (DAY_AHEAD, INTRADAY, *ENERGY_MARKETS)} | {
    name: MARKETS[product.market] for name, product in CAPACITY_TRADED_AS.items()
}
INTRADAY_SERIES = "intraday_sold_mw", "intraday_bought_mw", "intraday_battery_mw", "intraday_paid_eur_h"
# The id of a day-ahead trade that is its quarter's whole result.
WHOLE_RESULT = "result"
# How the id of an invented activation order starts, and so that of its trades.
SAMPLE_MARK = "MEDVIND-SAMPLE-"


class Source(StrEnum):
    """Where a trade came from. The names are stored."""

    REPORT = auto()
    EXCHANGE = auto()
    CONTINUOUS = "continuous_market"  # the exchange's, where an order fills piece by piece
    TSO = auto()  # an activation order
    TSO_RESULT = auto()
    PAPER = auto()
    INFERRED = auto()


_FROM_TSO = Source.TSO, Source.TSO_RESULT


@dataclass(frozen=True, slots=True)
class Trade:
    """One quarter of one trade. `market` is a key of `MARKET_OF`, and `battery_mw` the battery's part.

    The same `id` again replaces it, unless that has a lower `revision`. `confirmed` is true once it is known
    to have happened, whether or not it fits what Medvind asked for.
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
    source: Source = Source.REPORT
    revision: int = 0

    @property
    def key(self) -> str:
        return f"{quarter_key(self.quarter)}/{self.market}/{self.id}"

    @property
    def came_without_id(self) -> bool:
        """Such a row is known by its volume and price alone."""
        return self.id == f"{self.sell_mw:g} at {self.price_eur}"

    def repeats(self, traded: "Trade") -> bool:
        """Whether a person's row is of a trade in the continuous market, whose id ends with its side."""
        if self.came_without_id:
            return (self.sell_mw, self.price_eur) == (traded.sell_mw, traded.price_eur)
        return self.id == traded.id.rpartition("/")[0]

    @property
    def is_sample(self) -> bool:
        return self.source is Source.TSO and self.id.startswith(SAMPLE_MARK)


@dataclass(frozen=True, slots=True)
class AssumedTrade(Trade):
    """A trade on paper, or inferred from a bid. It is stored apart, and gives way to any real one of its quarter.

    In a backtest its price is from the future, so no decision reads it.
    """

    KIND: ClassVar[str] = "assumed_trade"
    source: Source = Source.PAPER


def is_capacity(product: str) -> bool:
    """Whether its price is per MW and hour."""
    return product.replace("_", "-") in CAPACITY_TRADED_AS


@lru_cache(maxsize=8192)
def quarter_key(quarter: int) -> str:
    return utc_text(start_of(quarter))


def counted(trades: list[Trade]) -> list[Trade]:
    """Of one market's real trades in one quarter, those that count. What came by two ways counts once.

    The exchange's word on an order goes before a person's. A person's figure for an activation is the quarter's
    total that way, so it stands for the TSO's orders, unless it is smaller than they and unconfirmed. The TSO's
    result for a bid goes before its orders for that bid, and a person's figure then stands for it in the same way.
    """
    if len(trades) < 2 or len({each.source for each in trades}) < 2:
        return trades
    settled = {each.order_id for each in trades if each.source is Source.TSO_RESULT}
    trades = [each for each in trades if each.source is not Source.TSO or each.order_id not in settled]
    reports = [each for each in trades if each.source is Source.REPORT]
    answered = {each.order_id for each in trades if each.source is Source.EXCHANGE} - {""}
    left_out = {each.id for each in reports if each.order_id in answered}
    continuous = [each for each in trades if each.source is Source.CONTINUOUS]
    left_out |= {each.id for each in reports if any(map(each.repeats, continuous))}
    for side in (1, -1):
        stated = [each for each in reports if each.sell_mw * side > 0]
        ordered = [each for each in trades if each.source in _FROM_TSO and each.sell_mw * side > 0]
        if stated and ordered:
            is_less = side * (sum(t.sell_mw for t in ordered) - sum(t.sell_mw for t in stated)) > 1e-6
            last_order = max(each.reported_at for each in ordered)
            vouched = all(each.confirmed and each.reported_at >= last_order for each in stated)
            left_out |= {each.id for each in (stated if is_less and not vouched else ordered)}
    return [each for each in trades if each.id not in left_out]


def orders_behind(result: Trade, trades: Iterable[Trade]) -> list[Trade]:
    """Of one quarter's trades, the activation orders for the bid that a TSO's result names."""
    is_result = result.source is Source.TSO_RESULT
    return (
        [t for t in trades if t.source is Source.TSO and t.order_id == result.order_id] if is_result else []
    )


def may_hold_a_correction(trades: Iterable[Trade]) -> bool:
    """Whether two of one market's rows in one quarter lack ids, and have the price or the volume in common."""
    rows = [each for each in trades if each.sell_mw and not each.confirmed and each.came_without_id]
    prices, volumes = {each.price_eur for each in rows}, {abs(each.sell_mw) for each in rows}
    return min(len(prices), len(volumes)) < len(rows)


def in_position(market: str, real: list[Trade], assumed: list[Trade]) -> list[Trade]:
    """Of all of one market's trades in one quarter, those that make its position.

    Day-ahead trades with ids add up. One that is the whole result stands until they come again.
    """
    if market != DAY_AHEAD or not real:
        return counted(real) or assumed
    newest = max(real, key=lambda trade: (trade.reported_at, trade.id == WHOLE_RESULT))
    return [newest] if newest.id == WHOLE_RESULT else [each for each in real if each.id != WHOLE_RESULT]


def totals(market: str, real: list[Trade], assumed: list[Trade]) -> dict[str, float]:
    """The values of the position's series, from all of one market's trades in one quarter."""
    kind = MARKET_OF[market].kind
    if kind is MarketKind.DAY_AHEAD:
        return _day_ahead_totals(real, assumed)
    trades = in_position(market, real, assumed)
    sold_mw = paid_eur_h = 0.0
    for each in trades:
        sold_mw += max(each.sell_mw, 0)
        paid_eur_h += each.sell_mw * (each.price_eur or 0)
    if kind is MarketKind.INTRADAY:
        bought_mw = sum(-each.sell_mw for each in trades if each.sell_mw < 0)
        battery_mw = sum(each.battery_mw for each in trades)
        return dict(zip(INTRADAY_SERIES, (sold_mw, bought_mw, battery_mw, paid_eur_h), strict=True))
    if kind is MarketKind.CAPACITY:
        name = CAPACITY_TRADED_AS[market].name
        # An award on paper is settled at the market's price, which may yet be corrected.
        return {f"{name}_mw": sold_mw} | ({f"{name}_paid_eur_h": paid_eur_h} if real else {})
    parts_mw = {
        ("battery", "up"): sold_mw,
        ("battery", "down"): sum(-each.battery_mw for each in trades if each.battery_mw < 0),
        ("generation", "down"): sum(each.battery_mw - each.sell_mw for each in trades if each.sell_mw < 0),
    }
    products = [each for each in ENERGY_PRODUCTS if each.market == market]
    called = {f"{each.name}_called_mw": parts_mw[each.resource, each.direction] for each in products}
    return called | dict(_paid_for_energy(products, real)) if real else called


def _paid_for_energy(products: list[EnergyProduct], trades: list[Trade]) -> Iterator[tuple[str, float]]:
    """The mean price each way, by the TSO's results alone. Without one, the zone's price is used."""
    priced = [
        (t.sell_mw, t.price_eur) for t in trades if t.source is Source.TSO_RESULT and t.price_eur is not None
    ]
    for product in products:
        if own := [(mw, price) for mw, price in priced if mw and (mw > 0) == (product.direction == "up")]:
            yield (
                f"{product.priced_as}_paid_eur_mwh",
                sum(mw * price for mw, price in own) / sum(mw for mw, _ in own),
            )


def _day_ahead_totals(real: list[Trade], assumed: list[Trade]) -> dict[str, float]:
    """No result says what the battery is to deliver, so that part is always taken from the bid."""
    battery = {"day_ahead_battery_mw": sum(each.battery_mw for each in assumed)}
    if not real:
        return battery | {"day_ahead_mw": sum(each.sell_mw for each in assumed)}
    sold_mw = sum(each.sell_mw for each in in_position(DAY_AHEAD, real, assumed))
    return battery | {"day_ahead_mw": sold_mw, "day_ahead_reported_mw": sold_mw}
