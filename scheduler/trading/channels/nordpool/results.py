"""An auction's result at the exchange. Prices never decide what was accepted."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import structlog

from connectors.common.http import Refused, ServiceError
from connectors.exchange import nordpool_replies
from connectors.exchange.nordpool import NordPool
from connectors.exchange.nordpool_replies import FINAL, AuctionReply
from models.markets.catalogue import DAY_AHEAD, INTRADAY
from models.trading.orders import Order
from models.trading.trades import WHOLE_RESULT, Source, Trade
from scheduler.config.settings import Settings
from scheduler.support.digests import digest_of
from scheduler.trading.channels.nordpool.bids import Auction

log = structlog.get_logger()


class Result(NamedTuple):
    """The trades, and the prices by quarter. It `is_certain` where there was no order that it could disagree with."""

    trades: list[nordpool_replies.Trade]
    prices_eur_mwh: dict[int, float]
    is_certain: bool = False

    @property
    def digest(self) -> str:
        return digest_of(repr((sorted(map(repr, self.trades)), sorted(self.prices_eur_mwh.items()))))


NO_RESULT = Result([], {}, is_certain=True)


def fetch_result(client: NordPool, settings: Settings, auction: AuctionReply) -> Result | None:
    """The result, or None until it is final. Trades need no prices, but a lack of trades is believed only with them."""
    portfolio, zone = settings.markets.portfolio, settings.park.zone
    prices: dict[int, float] = {}
    failure = None
    try:  # first, so that an empty list of trades is never older than the prices that vouch for it
        prices = _final_prices(client, zone, auction)
    except Refused:
        raise
    except ServiceError as error:
        failure = error
    orders = client.trades(auction.id, portfolio)
    own = (order for order in orders if (order.portfolio, order.area_code) == (portfolio, zone))
    trades = [trade for order in own for trade in order.trades]
    if failure:
        if not trades:
            raise failure
        log.warning("auction prices not fetched", auction=auction.id, error=str(failure))
    if any(trade.status != FINAL for trade in trades) or not (trades or prices):
        return None
    return Result(trades, prices)


def _final_prices(client: NordPool, zone: str, auction: AuctionReply) -> dict[int, float]:
    final = {key: eur for each in client.prices(auction.id) for key, eur in each.final_eur_mwh(zone).items()}
    quarterly = (each for each in auction.contracts_in(zone) if len(each.span) == 1)
    return {each.span.start: final[each.id] for each in quarterly if each.id in final}


def trades_of(result: Result, bid: Auction, orders: list[Order], now: datetime) -> Iterator[Trade]:
    """A trade for each quarter that was bid or traded, with the net of all the exchange's trades in it.

    `orders` are those of an intraday auction.
    """
    sold_mw: dict[int, float] = defaultdict(float)
    prices: dict[int, float] = {}
    for reply in result.trades:
        for quarter in reply.span:
            sold_mw[quarter] = round(sold_mw[quarter] + reply.sell_mw, 6)
            prices[quarter] = reply.price
    market = DAY_AHEAD if bid.market == DAY_AHEAD else INTRADAY
    ids = {each.quarter: each.id for each in orders}
    for quarter in bid.span if market == DAY_AHEAD else sorted(ids.keys() | sold_mw.keys()):
        own_id = WHOLE_RESULT if market == DAY_AHEAD else ids.get(quarter, bid.market)
        terms = sold_mw.get(quarter, 0.0), prices.get(quarter), 0, now, ids.get(quarter, "")
        yield Trade(market, quarter, own_id, *terms, result.is_certain, Source.EXCHANGE)
