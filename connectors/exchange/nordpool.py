"""A client of Nord Pool's Auction API. It has no way to cancel more than one order."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

from pydantic import TypeAdapter

from connectors.common.http import RetryPolicy
from connectors.exchange.nordpool_account import Account, Credentials, Login
from connectors.exchange.nordpool_replies import (
    AuctionReply,
    ListedAuction,
    Orders,
    OrderTrades,
    Prices,
    Reasonability,
)
from models.core.calendar import Clock, utc_text

T = TypeVar("T")

_AUCTIONS, _AUCTION = TypeAdapter(list[ListedAuction]), TypeAdapter(AuctionReply)
_ORDERS, _TRADES, _VERDICT = TypeAdapter(Orders), TypeAdapter(list[OrderTrades]), TypeAdapter(Reasonability)
_PRICES = TypeAdapter[Prices | list[Prices]](Prices | list[Prices])


class NordPool:
    def __init__(
        self,
        url: str,
        token_url: str,
        credentials: Callable[[], Credentials],
        retries: RetryPolicy,
        clock: Clock,
    ) -> None:
        self._url = url.rstrip("/")
        login = Login(token_url, "exchange.token_url", "auction_api", "Authorization", "Bearer ")
        self._account = Account(login, credentials, retries, clock)

    def close(self) -> None:
        self._account.close()

    def auctions(self, closing_from: datetime, closing_to: datetime) -> list[ListedAuction]:
        query = {"closeBiddingFrom": utc_text(closing_from), "closeBiddingTo": utc_text(closing_to)}
        return self._get(f"auctions?{urlencode(query)}", _AUCTIONS)

    def auction(self, auction_id: str) -> AuctionReply:
        return self._get(_path("auctions", auction_id), _AUCTION)

    def orders(self, auction_id: str, portfolio: str) -> Orders:
        query = urlencode({"portfolios": portfolio})
        return self._get(f"{_path('auctions', auction_id, 'orders')}?{query}", _ORDERS)

    def trades(self, auction_id: str, portfolio: str) -> list[OrderTrades]:
        query = urlencode({"portfolios": portfolio})
        return self._get(f"{_path('auctions', auction_id, 'trades')}?{query}", _TRADES)

    def prices(self, auction_id: str) -> list[Prices]:
        found = self._get(_path("auctions", auction_id, "prices"), _PRICES)
        return found if isinstance(found, list) else [found]

    def reasonability(self, auction_id: str, order_id: str) -> str | None:
        verdict = self._get(_path("auctions", auction_id, "orders", order_id, "results"), _VERDICT).verdict
        return verdict and self._account.without_secrets(verdict)

    def place(self, route: str, order: dict[str, Any]) -> None:
        self._account.write("POST", f"{self._url}/{route}", order)

    def revise(self, route: str, order_id: str, changes: dict[str, Any]) -> None:
        self._account.write("PATCH", f"{self._url}/{_path(route, order_id)}", changes)

    def _get(self, path: str, shape: TypeAdapter[T]) -> T:
        return self._account.get(f"{self._url}/{path}", shape)


def _path(*parts: str) -> str:
    return "/".join(quote(part, safe="") for part in parts)
