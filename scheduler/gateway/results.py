"""Books an auction's trades as if they had been reported. Prices never decide what was accepted."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from connectors.exchange.intraday import listed_orders
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import FINAL, AuctionReply, Trade
from connectors.files.trades import WHOLE_RESULT, TradeRow
from models.bidding.energy.records import OrderBatch
from models.data.series import Facts
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.reported.trades import book_rows
from scheduler.inputs.validation import store_plausible
from scheduler.portfolio.handovers import AuctionBid
from scheduler.store.state_dir import StateDir
from scheduler.support.digests import digest_of


class Result(NamedTuple):
    """Prices are by quarter. It `is_certain` where there was no order that it could disagree with."""

    trades: list[Trade]
    prices_eur_mwh: dict[int, float]
    is_certain: bool = False

    @property
    def digest(self) -> str:
        return digest_of(repr((sorted(map(repr, self.trades)), sorted(self.prices_eur_mwh.items()))))


NO_RESULT = Result([], {}, is_certain=True)


def fetch_result(client: NordPool, settings: Settings, auction: AuctionReply) -> Result | None:
    """None until it is final. No trades at all are believed only once the prices are there."""
    portfolio, zone = settings.markets.portfolio, settings.park.zone
    by_contract = {
        key: eur for each in client.prices(auction.id) for key, eur in each.final_eur_mwh(zone).items()
    }
    contracts = [
        each for each in auction.contracts_in(zone) if len(each.span) == 1 and each.id in by_contract
    ]
    orders = [
        each
        for each in client.trades(auction.id, portfolio)
        if (each.portfolio, each.area_code) == (portfolio, zone)
    ]
    trades = [trade for order in orders for trade in order.trades]
    if any(trade.status != FINAL for trade in trades) or not (trades or contracts):
        return None
    return Result(trades, {each.span.start: by_contract[each.id] for each in contracts})


def book_result(context: JobContext, bid: AuctionBid, result: Result) -> None:
    settings, quarters = context.settings, np.array(sorted(result.prices_eur_mwh), dtype=np.int64)
    values = np.array([result.prices_eur_mwh[quarter] for quarter in quarters.tolist()], dtype=np.float64)
    with StateDir(settings.state_dir).deciding():
        now = context.clock()
        prices = Facts.known_at(now, f"{bid.market.replace('-', '_')}_eur_mwh", quarters, values)
        store_plausible(now, context.store, settings, [prices] * bool(len(prices)))
        book_rows(now, context, _rows(settings, bid, result))


def _rows(settings: Settings, bid: AuctionBid, result: Result) -> list[TradeRow]:
    """One for each quarter that was bid or traded, with the net of all its trades."""
    sold_mw: dict[int, float] = defaultdict(float)
    prices: dict[int, float] = {}
    for trade in result.trades:
        for quarter in trade.span:
            sold_mw[quarter], prices[quarter] = round(sold_mw[quarter] + trade.sell_mw, 6), trade.price

    def row(market: str, quarter: int, own_id: str, order_id: str = "") -> TradeRow:
        terms = sold_mw.get(quarter, 0.0), prices.get(quarter)
        return TradeRow(0, market, range(quarter, quarter + 1), *terms, own_id, order_id, result.is_certain)

    if not isinstance(bid.submission, OrderBatch):
        return [row("day-ahead", quarter, WHOLE_RESULT) for quarter in bid.span]
    ids = {each.quarter: each.id for each in listed_orders(bid.submission, settings.park, settings.markets)}
    return [
        row("intraday", q, ids.get(q, bid.market), ids.get(q, ""))
        for q in sorted(ids.keys() | sold_mw.keys())
    ]
