"""The imitation's two sockets, with the failures that happen on the wire."""

import json
import logging
import re
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import timedelta
from enum import Enum, auto
from functools import partial
from typing import Self

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from models.core.calendar import Clock
from scheduler.demo.fake_services.intraday.exchange import REPORTS, TRADES, Exchange
from scheduler.demo.fake_services.intraday.logins import USER, Logins
from scheduler.demo.fake_services.intraday.market import Json
from scheduler.demo.fake_services.intraday.peer import Peer, Subscription, Violation, frames_in
from scheduler.demo.fake_services.intraday.rules import PORTFOLIO_ID
from scheduler.demo.fake_services.server import HttpServer
from scheduler.demo.fake_services.wire import Request, Response

TRADING, DATA = "trading", "market_data"
_PATH = re.compile(r"/user/\d{3}/[0-9a-f]{32}/websocket")
_LIMITS = "throttlingLimits", "companyThrottlingLimits"
_SNAPSHOT_REACH = timedelta(hours=6)
_QUIET = logging.Logger("imitation", logging.CRITICAL)


class Mishap(Enum):
    """What can happen to an order on its way."""

    ORDER_LOST = auto()
    REPLY_LOST = auto()
    TRADE_LOST = auto()
    CUT_BEFORE = auto()
    CUT_AFTER = auto()


class IntradayApi(ExitStack):
    """Call `tick` to let the market move. Hold `lock` to change the exchange, and then `flush`.

    `mishap` is asked at each order. Market data is dated `lag` ago. While it `is_down` it takes no socket.
    """

    def __init__(self, exchange: Exchange, clock: Clock) -> None:
        super().__init__()
        self.exchange, self.market, self.logins = exchange, exchange.market, Logins(exchange)
        self.lock, self.peers = threading.RLock(), dict[str, list[Peer]]({TRADING: [], DATA: []})
        self.mishap: Callable[[], Mishap | None] = lambda: None
        self.lag, self.is_down, self.permission = timedelta(), False, "WRITE"
        self.urls: dict[str, str] = {}
        self._clock = clock

    def __enter__(self) -> Self:
        self.urls["rest"] = self.enter_context(HttpServer(self._answer)).url
        for role in self.peers:
            server = serve(partial(self._serve, role), "127.0.0.1", 0, logger=_QUIET, close_timeout=1)
            self.urls[role] = f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
            threading.Thread(target=server.serve_forever, daemon=True).start()
            self.callback(server.shutdown)
        self.callback(self.cut)
        self.tick()
        return self

    @property
    def overrides(self) -> list[str]:
        """Settings, as for --set."""
        urls = [f"{name}_url={url}" for name, url in self.urls.items()]
        urls.append(f"token_url={self.urls['rest']}/connect/token")
        return [
            f"markets.intraday.portfolio_id={PORTFOLIO_ID}",
            *(f"exchange.continuous.{each}" for each in urls),
        ]

    def _answer(
        self, target: str, headers: dict[str, str], method: str, body: bytes
    ) -> tuple[Response, None]:
        path, _, query = target.partition("?")
        with self.lock:
            request = Request("intraday", self._clock(), path, query, headers, method, body)
            return Response(503) if self.is_down else self.logins.answer(request), None

    def cut(self, *roles: str) -> None:
        with self.lock:
            for peer in [each for role in roles or self.peers for each in self.peers[role]]:
                peer.cut()

    def tick(self) -> None:
        with self.lock:
            now, unknowns = self._clock(), self.exchange.unknowns
            rolled = self.market.roll(now)
            self.exchange.pass_time(now)
            self.flush()  # so that a book precedes its contract
            if rolled:
                self.publish(DATA, "contracts", self.market.contract_rows(rolled))
            self.publish(
                TRADING, "heartbeatping", [{"timestamp": int(now.timestamp() * 1000), "heartbeat": []}]
            )
            for peer in [*self.peers[TRADING], *self.peers[DATA]]:
                if peer.token and not self.logins.is_valid(peer.token, now):
                    peer.dismiss("The token has expired.")
                peer.say('a["\\n"]' if unknowns.beats_with_newlines else "h")

    def flush(self, losing: tuple[str, ...] = ()) -> None:
        """Sends all that has changed, apart from the private topics that it is `losing`."""
        while self.exchange.news:
            topic, row = self.exchange.news.popleft()
            for peer in self.peers[TRADING]:
                peer.skip(topic) if topic in losing else peer.publish(topic, [row], self._clock())
        prints, self.market.prints = self.market.prints, []
        for topic, rows in (("localview", self.market.changed_books()), ("ticker", prints)):
            if rows:
                self.publish(DATA, topic, rows)

    def publish(self, role: str, topic: str, rows: list[Json]) -> None:
        for peer in self.peers[role]:
            peer.publish(topic, rows, self._clock() - self.lag * (role == DATA))

    def _serve(self, role: str, socket: ServerConnection) -> None:
        assert socket.request
        peer = Peer(socket, socket.request.path)
        with self.lock:
            if self.is_down or not _PATH.fullmatch(peer.path):
                return
            self.peers[role].append(peer)
        with suppress(ConnectionClosed):
            self._listen(role, peer)
        with self.lock:
            self.peers[role].remove(peer)
            if role == TRADING and not self.exchange.unknowns.orders_survive_disconnection:
                self.exchange.end_all("SYSTEM_DELETED")

    def _listen(self, role: str, peer: Peer) -> None:
        try:
            with suppress(TimeoutError):
                peer.socket.recv(0.002)
                raise Violation("A message came before the socket was announced.")
            peer.say("o")
            while peer.is_open:
                message = peer.socket.recv()
                with self.lock:
                    for frame in frames_in(message) if peer.is_open else ():
                        self._take(role, peer, *frame)
                    peer.received += 1
        except Violation as error:
            self.exchange.complaints.append(str(error))
            peer.dismiss(str(error))

    def _take(self, role: str, peer: Peer, command: str, headers: dict[str, str], body: str) -> None:
        if (command == "CONNECT") == bool(peer.token):
            raise Violation("CONNECT must come first, and once.")
        if not self.logins.is_valid(peer.token or headers.get("X-AUTH-TOKEN"), self._clock()):
            peer.dismiss("The token is not valid.")
        elif command == "CONNECT":
            self._connect(role, peer, headers)
        elif command == "SUBSCRIBE":
            self._subscribe(role, peer, Subscription(headers["id"], headers["destination"]))
        elif command == "UNSUBSCRIBE":
            peer.subscriptions = {
                topic: s for topic, s in peer.subscriptions.items() if s.id != headers["id"]
            }
        elif command == "SEND" and headers.get("content-type") == "application/json;charset=UTF-8":
            self._request(role, peer, headers["destination"], json.loads(body))
        else:
            raise Violation(f"{command} is not understood.")

    def _connect(self, role: str, peer: Peer, headers: dict[str, str]) -> None:
        if "1.2" not in headers.get("accept-version", "") or "heart-beat" not in headers:
            raise Violation("CONNECT lacks a header.")
        for other in self.peers[role] if role == DATA else ():
            if other is not peer:
                other.dismiss("The account has another market-data connection.")
        peer.token = headers["X-AUTH-TOKEN"]
        peer.frame("CONNECTED", {"version": "1.2", "heart-beat": "0,0"})

    def _subscribe(self, role: str, peer: Peer, subscription: Subscription) -> None:
        unknowns, snapshots = self.exchange.unknowns, self._snapshots(role)
        path = subscription.destination.removeprefix(f"/user/{USER}/v1/")
        name = re.sub(r"^(streaming|conflated)/|/\d+$", "", path)
        if path.startswith("conflated/") and not unknowns.has_conflated:
            peer.dismiss("Access to that destination is denied.")
        elif path not in snapshots or name in peer.subscriptions:
            raise Violation(
                f"{subscription.destination} is not for this user and socket, or is subscribed twice."
            )
        elif name != "heartbeatping" or unknowns.has_ping:
            peer.subscriptions[name] = subscription
            is_private = name in (REPORTS, TRADES)
            if not (is_private and unknowns.private_snapshots == "none"):
                rows = [] if is_private and unknowns.private_snapshots == "empty" else snapshots[path]()
                peer.publish(name, rows, self._clock() - self.lag * (role == DATA), is_snapshot=True)

    def _snapshots(self, role: str) -> dict[str, Callable[[], list[Json]]]:
        market, exchange, since = self.market, self.exchange, self._clock() - _SNAPSHOT_REACH
        if role == TRADING:
            return {
                "configuration": self._configuration,
                f"streaming/{REPORTS}": lambda: [exchange.report_since(since)],
                f"streaming/{TRADES}": lambda: exchange.trade_rows(since),
                **{f"conflated/{name}": partial(self._limits, name) for name in _LIMITS},
                "heartbeatping": list,
            }
        either: dict[str, Callable[[], list[Json]]] = {
            "contracts": lambda: market.contract_rows(list(market.contracts.values())),
            "ticker": list,
        }
        return {
            f"{way}/{name}": rows for name, rows in either.items() for way in ("streaming", "conflated")
        } | {
            "streaming/deliveryAreas": market.area_rows,
            f"streaming/localview/{market.area_id}": market.whole_books,
        }

    def _configuration(self) -> list[Json]:
        portfolio = {"id": PORTFOLIO_ID, "name": "Invented", "permission": self.permission, "state": "ACTI"}
        places = {"areas": [{"areaId": self.market.area_id}], "markets": [{"marketId": "INVENTED"}]}
        return [{"portfolios": [portfolio | places]}]

    def _limits(self, topic: str) -> list[Json]:
        most = self.exchange.most_orders
        used = {seconds: self.exchange.asked_within(self._clock(), seconds) for seconds in most}
        if topic == _LIMITS[1]:
            counts = {"current10s": used[10], "current1h": used[3600]}
            return [{"orderLimits": [{"market": "INVENTED", **counts, "limit10s": 500, "limit1h": 50_000}]}]
        limits = {"throttlingOrderLimitPer10s": most[10], "throttlingOrderLimitPer1h": most[3600]}
        return [{"ordersPer10s": used[10], "ordersPer1h": used[3600], **limits}]

    def _request(self, role: str, peer: Peer, destination: str, body: Json) -> None:
        if destination == "/v1/command":
            self._command(role, peer, body)
        elif (role, destination) == (TRADING, "/v1/orderEntryRequest"):
            self._enter(peer, body)
        elif (role, destination) == (TRADING, "/v1/orderModificationRequest"):
            self.exchange.modify(self._clock(), body)
        else:
            raise Violation(f"{destination} is not for this socket.")
        self.flush()

    def _enter(self, peer: Peer, request: Json) -> None:
        mishap = self.mishap()
        if mishap in (Mishap.CUT_BEFORE, Mishap.CUT_AFTER):
            peer.cut()
        if mishap not in (Mishap.ORDER_LOST, Mishap.CUT_BEFORE):
            self.exchange.enter(self._clock(), request)
        self.flush(
            (REPORTS, TRADES) if mishap is Mishap.REPLY_LOST else (TRADES,) * (mishap is Mishap.TRADE_LOST)
        )

    def _command(self, role: str, peer: Peer, body: Json) -> None:
        kind = body.get("type")
        if (
            kind == "TOKEN_REFRESH"
            and body["oldToken"] == peer.token
            and body["newToken"] in self.logins.tokens
        ):
            peer.token = body["newToken"]
        elif kind == "LOGOUT":
            peer.is_open = False
        elif role == TRADING and kind in ("DELETE_USER_ORDERS", "DELETE_COMPANY_ORDERS"):
            self.exchange.end_all("USER_DELETED", of_company="COMPANY" in kind)
        else:
            raise Violation(f"The command {kind} is wrong.")
