"""A client of Nord Pool's Auction API. It has no way to cancel more than one order."""

import json
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar
from urllib.parse import quote, quote_plus, urlencode

from pydantic import TypeAdapter

from connectors.common.http import Fetcher, Refused, Reply, RetryPolicy, ServiceError, Transient, fit_to_show
from connectors.common.json_replies import in_shape
from connectors.common.safe_input import UnsafeInput, parse_json
from connectors.exchange.nordpool_replies import (
    AuctionReply,
    ListedAuction,
    Orders,
    OrderTrades,
    Prices,
    Reasonability,
    Token,
)
from models.core.calendar import Clock, utc_text

T = TypeVar("T")

_TOKEN_MARGIN = timedelta(minutes=1)
_LEAST_PAUSE = timedelta(seconds=5)
# Trying a wrong password every minute could lock the account.
_AFTER_A_REFUSED_LOGIN = timedelta(minutes=10)
_TOKEN, _AUCTIONS, _AUCTION = TypeAdapter(Token), TypeAdapter(list[ListedAuction]), TypeAdapter(AuctionReply)
_ORDERS, _TRADES, _VERDICT = TypeAdapter(Orders), TypeAdapter(list[OrderTrades]), TypeAdapter(Reasonability)
_PRICES = TypeAdapter[Prices | list[Prices]](Prices | list[Prices])


@dataclass(frozen=True)
class Credentials:
    username: str = field(repr=False)
    password: str = field(repr=False)
    client_id: str = field(repr=False)
    client_secret: str = field(repr=False)

    @property
    def basic(self) -> str:
        return b64encode(f"{self.client_id}:{self.client_secret}".encode()).decode()


class _Expired(ServiceError):
    """The token is no longer accepted."""


class NordPool:
    """Reading is tried again after a passing failure. Writing never is, since it may have taken effect."""

    def __init__(
        self,
        url: str,
        token_url: str,
        credentials: Callable[[], Credentials],
        retries: RetryPolicy,
        clock: Clock,
    ) -> None:
        self._url = url.rstrip("/")
        self._token_url = token_url
        self._credentials = credentials
        self._clock = clock
        self._fetcher = Fetcher("nordpool", retries, clock)
        self._limit = timedelta(seconds=retries.timeout_s)
        self._token, self._private = "", set[str]()
        self._token_ends: datetime | None = None
        self._refused: tuple[Credentials, datetime, str] | None = None

    def close(self) -> None:
        self._fetcher.close()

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
        return verdict and self._without_secrets(verdict)

    def place(self, route: str, order: dict[str, Any]) -> None:
        self._write("POST", route, order)

    def revise(self, route: str, order_id: str, changes: dict[str, Any]) -> None:
        self._write("PATCH", _path(route, order_id), changes)

    def _get(self, path: str, shape: TypeAdapter[T]) -> T:
        def ask(secrets: dict[str, str]) -> T:
            read, deadline = partial(self._read, shape), self._clock() + 2 * self._limit
            return self._fetcher.get(f"{self._url}/{path}", read, deadline, secrets=secrets)

        return self._with_token(ask)

    def _write(self, method: str, path: str, body: dict[str, Any]) -> None:
        def send(secrets: dict[str, str]) -> None:
            headers = {"Content-Type": "application/json", **secrets}
            self._check(self._fetcher.send(method, f"{self._url}/{path}", json.dumps(body).encode(), headers))

        self._with_token(send)

    def _with_token(self, call: Callable[[dict[str, str]], T]) -> T:
        """A request that met an expired token had no effect, so it may be made again."""
        if not self._token_ends or self._clock() >= self._token_ends:
            self._log_in()
        with suppress(_Expired):
            return call({"Authorization": f"Bearer {self._token}"})
        self._log_in()
        return call({"Authorization": f"Bearer {self._token}"})

    def _log_in(self) -> None:
        who, now = self._credentials(), self._clock()
        self._token_ends = None
        self._private |= {*vars(who).values(), who.basic, quote_plus(who.password)}
        if self._refused and self._refused[0] == who and abs(now - self._refused[1]) < _AFTER_A_REFUSED_LOGIN:
            raise Refused(self._refused[2])
        form = {
            "grant_type": "password",
            "scope": "auction_api",
            "username": who.username,
            "password": who.password,
        }
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Authorization": f"Basic {who.basic}"}
        reply = self._fetcher.send("POST", self._token_url, urlencode(form).encode(), headers)
        if reply.status in (400, 401, 403):
            text = (
                f"Nord Pool refused the login (HTTP {reply.status}). Check NORDPOOL_* and exchange.token_url."
            )
            self._refused = who, now, text
            raise Refused(text)
        token = self._read(_TOKEN, reply)
        self._private = {*(self._private - {self._token}), token.access_token}
        self._token = token.access_token
        self._token_ends = now + timedelta(seconds=min(token.expires_in, 86_400)) - _TOKEN_MARGIN

    def _check(self, reply: Reply) -> None:
        if reply.status == 429:
            raise Refused("Nord Pool asks for a pause (HTTP 429).", reply.pause(self._clock(), _LEAST_PAUSE))
        if reply.status == 401:
            raise _Expired(
                "Nord Pool does not accept its own token (HTTP 401). Are both addresses of one system?"
            )
        if not 200 <= reply.status < 300:
            kind = Transient if reply.status >= 500 or reply.status == 408 else ServiceError
            reason = self._without_secrets(_reason(reply))
            raise kind(f"Nord Pool answered {reply.failure()} {reason}".strip())

    def _read(self, shape: TypeAdapter[T], reply: Reply) -> T:
        self._check(reply)
        return in_shape(reply.body, shape, "Nord Pool's")

    def _without_secrets(self, text: str) -> str:
        return fit_to_show(text, self._private)


def _path(*parts: str) -> str:
    return "/".join(quote(part, safe="") for part in parts)


def _reason(reply: Reply) -> str:
    with suppress(UnsafeInput):
        if isinstance(body := parse_json(reply.body), dict):
            keys = "detail", "Message", "message", "title"
            return next((str(body[key]) for key in keys if body.get(key)), "")
    return ""
