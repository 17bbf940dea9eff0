"""Nord Pool's Auction API for one portfolio: the login, the routes and the four daily auctions."""

import json
from base64 import b64encode
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from urllib.parse import parse_qsl, unquote

from models.core.calendar import ONE_DAY, at_local, day_of, day_span, days_from, quarter_of, utc_text
from scheduler.demo.fake_services.faults import Fault
from scheduler.demo.fake_services.order_book import Json, OrderBook, Rejected, require
from scheduler.demo.fake_services.wire import Request, Response
from scheduler.demo.synthetic import SyntheticData

PORTFOLIO = "MEDVIND"
CREDENTIALS = {
    "NORDPOOL_USERNAME": "invented-user",
    "NORDPOOL_PASSWORD": 'an "invented" password & more',
    "NORDPOOL_CLIENT_ID": "invented-client",
    "NORDPOOL_CLIENT_SECRET": "invented-client-secret",
}
_TOKEN_LIFE = timedelta(hours=1)
# By market: the product, the gate, how many days before delivery it is, and the minutes until the result.
_AUCTIONS = {
    "day-ahead": ("NOR_QH_DA_1", time(12), 1, 55),
    "ida1": ("DEMO_IDA_A", time(15), 1, 19),
    "ida2": ("DEMO_IDA_B", time(22), 1, 19),
    "ida3": ("DEMO_IDA_C", time(10), 0, 19),
}
_KINDS = {"curveorders": "curves", "blockorders": "blocks"}


def _json(status: int, body: object, **headers: str) -> Response:
    return Response(status, json.dumps(body).encode(), "application/json", headers)


class AuctionApi:
    def __init__(self, synthetic: SyntheticData) -> None:
        self._synthetic, self._zone = synthetic, synthetic.park.zone
        self.books: dict[str, OrderBook] = {}
        self.flags_curves = False
        self._tokens: dict[str, datetime] = {}
        self._logins = 0
        self._prices = lru_cache(maxsize=16)(synthetic.series)

    def book(self, market: str, day: date) -> OrderBook:
        product, gate, days_before, minutes = _AUCTIONS[market]
        closes_at = at_local(day - days_before * ONE_DAY, gate)
        grid = self._synthetic.park.grid
        span = day_span(day)
        series = "day_ahead_eur_mwh" if market == "day-ahead" else "intraday_eur_mwh"
        most_mw = grid.export_mw + grid.import_mw
        fresh = OrderBook(
            f"{product}-{day_of(closes_at):%Y%m%d}",
            span if days_before else range(quarter_of(at_local(day, time(12))), span.stop),
            closes_at,
            timedelta(minutes=minutes),
            (-600, 4000) if market == "day-ahead" else (-9999, 9999),
            (-most_mw, most_mw),
            lambda quarter: float(self._prices(series, span)[quarter - span.start]),
        )
        return self.books.setdefault(fresh.id, fresh)

    def answer(self, request: Request, fault: Fault | None) -> Response:
        if fault is Fault.TOO_MANY_REQUESTS:
            return _json(429, {"title": "Too many requests"}, **{"Retry-After": "90"})
        if request.path == "/connect/token":
            return self._log_in(request)
        if fault is Fault.UNAUTHORIZED:
            self._tokens.clear()
        token = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self._tokens.get(token, request.at) <= request.at:
            return Response(401)
        try:
            # Quoting the secrets, which the client must not pass on.
            if fault is Fault.BAD_REQUEST:
                raise Rejected(f"Not now, {' '.join(CREDENTIALS.values())} with {token}.")
            response = self._route(request, [unquote(part) for part in request.path.split("/")[3:]])
        except Rejected as rule:
            return _json(400, {"title": "Bad Request", "detail": str(rule)})
        except (KeyError, StopIteration):
            return _json(404, {"Message": "Not found"})
        return _json(500, {"title": "Internal error"}) if fault is Fault.ERROR_AFTERWARDS else response

    def _log_in(self, request: Request) -> Response:
        user, password, client, secret = CREDENTIALS.values()
        form = {"grant_type": "password", "scope": "auction_api", "username": user, "password": password}
        basic = f"Basic {b64encode(f'{client}:{secret}'.encode()).decode()}"
        if dict(parse_qsl(request.body.decode())) != form or request.headers.get("authorization") != basic:
            return _json(400, {"error": "invalid_grant"})
        self._logins += 1
        self._tokens = {token: end for token, end in self._tokens.items() if end > request.at}
        self._tokens[token := f"invented-access-token-{self._logins}"] = request.at + _TOKEN_LIFE
        return _json(200, {"access_token": token, "token_type": "Bearer", "expires_in": _TOKEN_LIFE.seconds})

    def _route(self, request: Request, path: list[str]) -> Response:
        match request.method, path:
            case "GET", ["auctions"]:
                first = datetime.fromisoformat(request.parameters["closeBiddingFrom"])
                last = datetime.fromisoformat(request.parameters["closeBiddingTo"])
                for day in days_from(day_of(first), day_of(last) + ONE_DAY):
                    [self.book(market, day) for market in _AUCTIONS]
                listed = [book for book in self.books.values() if first <= book.closes_at <= last]
                return _json(200, [self._summary(book, request.at) for book in listed])
            case "GET", ["auctions", auction, *rest]:
                return _json(200, self._read(self.books[auction], rest, request.at))
            case "POST", [route]:
                body = json.loads(request.body)
                book = self._open(self.books[body["auctionId"]], request.at)
                is_ours = (body["portfolio"], body["areaCode"]) == (PORTFOLIO, self._zone)
                require(is_ours, "Not your portfolio.")
                return _json(201, book.place(_KINDS[route], body))
            case "PATCH", [route, order_id]:
                book, order = next(
                    (b, o) for b in self.books.values() for o in b.orders if o["orderId"] == order_id
                )
                require(_KINDS[route] in order, "The order is of another kind.")
                revised = self._open(book, request.at).revise(_KINDS[route], order, json.loads(request.body))
                return _json(200, revised)
        raise KeyError(path)

    def _open(self, book: OrderBook, now: datetime) -> OrderBook:
        require(book.state(now) == "Open", "The auction is not open.")
        return book

    def _summary(self, book: OrderBook, now: datetime) -> Json:
        closing = {"id": book.id, "state": book.state(now), "closeForBidding": utc_text(book.closes_at)}
        return closing | book.delivery(book.span)

    def _read(self, book: OrderBook, path: list[str], now: datetime) -> object:
        match path:
            case []:
                return self._summary(book, now) | self._terms(book)
            case ["orders"]:
                curves = [order for order in book.orders if "curves" in order]
                blocks = [order for order in book.orders if "blocks" in order]
                return {"curveOrders": curves, "blockLists": blocks}
            case ["orders", _, "results"]:
                verdict = {
                    "isValid": not self.flags_curves,
                    "validationMessage": "Far from the reference day",
                }
                return {"orderApprovalState": "Undefined", "curves": [verdict]}
            case ["trades" | "prices" as what]:
                require(book.state(now) == "ResultsPublished", "There are no results yet.")
                require(what == "trades" or not book.withholds_prices, "There are no prices.")
                return self._trades(book) if what == "trades" else self._price_list(book)
        raise KeyError(path)

    def _terms(self, book: OrderBook) -> Json:
        (floor, cap), (low, high) = book.limits_eur_mwh, book.volume_limits_mw
        area = {"code": self._zone, "curveMinVolumeLimit": low, "curveMaxVolumeLimit": high}
        area["auctionTradingResolution"] = book.resolution_s
        contracts = [{"id": name} | book.delivery(span) for name, span in book.contracts.items()]
        return {
            "currencies": [{"currencyCode": "EUR", "minPrice": floor, "maxPrice": cap}],
            "portfolios": [
                {"name": PORTFOLIO, "currency": "EUR", "permission": book.permission, "areas": [area]}
            ],
            "contracts": [{"areaCode": self._zone, "contracts": contracts}],
        }

    def _trades(self, book: OrderBook) -> list[Json]:
        def trade(contract: str, bought_mw: float) -> Json:
            return {
                "contractId": contract,
                "status": "Final",
                "volume": abs(bought_mw),
                "price": book.price_of(contract),
                "side": "Buy" if bought_mw > 0 else "Sell",
                **book.delivery(book.contracts[contract]),
            }

        return [
            {key: order[key] for key in ("orderId", "portfolio", "areaCode")}
            | {"trades": [trade(*each) for each in book.accepted(order)]}
            for order in book.orders
        ]

    def _price_list(self, book: OrderBook) -> Json:
        def areas(contract: str) -> list[Json]:
            price = {"currencyCode": "EUR", "marketPrice": book.price_of(contract), "status": "Final"}
            return [{"areaCode": self._zone, "prices": [price]}]

        return {"contracts": [{"contractId": name, "areas": areas(name)} for name in book.contracts]}
