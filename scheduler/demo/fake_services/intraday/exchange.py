"""The company's orders and trades at the imitated exchange."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count
from uuid import uuid4

from models.core.calendar import start_of
from scheduler.demo.fake_services.intraday.crowd import SIDES, Resting
from scheduler.demo.fake_services.intraday.market import Contract, Json, Market, zulu
from scheduler.demo.fake_services.intraday.rules import (
    DELETION_FIELDS,
    ENTRY_FIELDS,
    PORTFOLIO_ID,
    Rejected,
    check_entry,
    only_order,
    require,
)
from scheduler.demo.fake_services.intraday.unknowns import Unknowns

REPORTS, TRADES = "orderExecutionReport", "privateTrade"


@dataclass
class Order:
    """`id` changes with each partial fill. An order that is not `by_api` is a colleague's, in the same portfolio."""

    entry: Json
    contract: Contract
    id: str
    left_kw: int
    entered_at: datetime
    by_api: bool = True
    revision: int = 0
    is_active: bool = True
    report: Json | None = None


@dataclass
class Deal:
    id: str
    order: Order
    order_id: str
    cents: int
    kw: int
    at: datetime
    within_company: bool
    state: str = "COMPLETED"
    revision: int = 1

    @property
    def sell_mw(self) -> float:
        return -SIDES[self.order.entry["side"]] * self.kw / 1000 * (self.state != "CANCELLED")


class Exchange:
    """`news` are the private rows that are still to be sent. `refuses` may give an error code for a sound order.

    `complaints` lists all that a careful client would never have sent.
    """

    def __init__(self, market: Market, unknowns: Unknowns | None = None) -> None:
        self.market, self.unknowns = market, unknowns or Unknowns()
        self.orders: list[Order] = []
        self.deals: list[Deal] = []
        self.news: deque[tuple[str, Json]] = deque()
        self.complaints: list[str] = []
        self.refuses: Callable[[Json], str | None] = lambda order: None
        self.most_orders = {10: 100, 3600: 5000}
        self._asked_at: deque[datetime] = deque(maxlen=10_000)
        self._active: dict[str, Order] = {}
        self._client_ids: set[str] = set()
        self._ids = (f"X{number}" for number in count(1))

    def asked_within(self, now: datetime, seconds: int) -> int:
        since = now - timedelta(seconds=seconds)
        return next((n for n, at in enumerate(reversed(self._asked_at)) if at <= since), len(self._asked_at))

    def enter(self, now: datetime, request: Json) -> None:
        try:
            entry = only_order(request, ENTRY_FIELDS)
            check_entry(entry, self.market, now)
            self._throttle(now)
            self._note_id(entry["clientOrderId"])
        except Rejected as error:
            self.complaints.append(f"{error}: {request}")
            self._reject(request, str(error))
            return
        if code := self.refuses(entry):
            self._reject(request, code)
        else:
            self._place(now, entry, request["requestId"])

    def _throttle(self, now: datetime) -> None:
        self._asked_at.append(now)
        is_within = (self.asked_within(now, seconds) <= most for seconds, most in self.most_orders.items())
        require(all(is_within), "REQUEST_OVER_THROTTLING")

    def _note_id(self, client_id: str) -> None:
        if client_id in self._client_ids:
            require(self.unknowns.repeated_id_trades_again, "ILLEGAL_FIELD")
            self.complaints.append(f"The order {client_id} came twice.")
        self._client_ids.add(client_id)

    def _reject(self, request: Json, code: str) -> None:
        errors = [{"errorCode": code, "errorMessage": "An invented text."}]
        report = {"requestId": request.get("requestId"), "errorType": "MW", "errors": errors, "orders": []}
        if self.unknowns.errors_are_in_the_order:
            orders = [each | {"state": "REJECTED", "errors": errors} for each in request.get("orders") or ()]
            report = {"requestId": None, "errorType": None, "errors": None, "orders": orders}
        self.news.append((REPORTS, report))

    def colleague_orders(self, now: datetime, quarter: int, side: str, cents: int, kw: int) -> Order:
        """From the exchange's screen. What does not fill at once rests until the gate."""
        contract = self.market.contract(quarter)
        entry = {"clientOrderId": str(uuid4()), "portfolioId": PORTFOLIO_ID, "contractIds": [contract.id]}
        entry |= {"side": side, "timeInForce": "GFS", "expireTime": zulu(contract.closes_at)}
        return self._place(now, {**entry, "unitPrice": cents, "quantity": kw}, None, by_api=False)

    def _place(self, now: datetime, entry: Json, request_id: str | None, by_api: bool = True) -> Order:
        contract, side, cents = (
            self.market.contracts[entry["contractIds"][0]],
            entry["side"],
            entry["unitPrice"],
        )
        order = Order(entry, contract, next(self._ids), entry["quantity"], now, by_api)
        self.orders.append(order)
        self._report(order, "USER_ADDED", request_id)
        can_fill = sum(each.kw for each in contract.book.within(side, cents)) >= order.left_kw
        if entry["timeInForce"] != "FOK" or can_fill:
            for met, kw in contract.book.match(side, cents, order.left_kw):
                contract.book.bought_kw += SIDES[side] * kw
                self._trade(now, contract, met, kw, order)
        rests = entry["timeInForce"] in ("GTD", "GFS") or not self.unknowns.drops_rest_of_ioc
        if order.left_kw and rests:
            self._rest(order)
        elif order.left_kw:
            self._end(order, "SYSTEM_DELETED")
        return order

    def _rest(self, order: Order) -> None:
        self._active[order.id] = order
        terms = order.entry["side"], order.entry["unitPrice"], order.left_kw
        order.contract.book.add(Resting(order.id, *terms, "OWN" if order.by_api else "COMPANY"))

    def _trade(self, now: datetime, contract: Contract, met: Resting, kw: int, taker: Order | None) -> None:
        trade_id = self.market.print_trade(now, contract, met.cents, kw)
        within_company = bool(taker) and met.ownership != "OTHER"
        if within_company and taker and taker.by_api:
            self.complaints.append(f"The order {taker.entry['clientOrderId']} traded with its own company.")
        maker = self._active.pop(met.id, None)
        for order in filter(None, (taker, maker)):
            self._fill(Deal(trade_id, order, order.id, met.cents, kw, now, within_company))
        if maker and maker.left_kw:
            contract.book.remove(met.id)
            self._rest(maker)

    def _fill(self, deal: Deal) -> None:
        order = deal.order
        self.deals.append(deal)
        order.left_kw -= deal.kw
        order.is_active = bool(order.left_kw)
        order.id = next(self._ids) if order.left_kw else order.id
        self._report(order, "PARTIAL_EXECUTION" if order.left_kw else "FULL_EXECUTION")
        row = TRADES, self.trade_row(deal)
        self.news.appendleft(row) if self.unknowns.trades_precede_reports else self.news.append(row)

    def _end(self, order: Order, action: str, request_id: str | None = None) -> None:
        order.is_active = False
        self._active.pop(order.id, None)
        order.contract.book.remove(order.id)
        self._report(order, action, request_id)

    def _report(self, order: Order, action: str, request_id: str | None = None) -> None:
        order.revision += 1
        order.report = order.entry | {
            "orderId": order.id,
            "revisionNo": order.revision,
            "action": action,
            "state": "ACTI" if order.is_active else "IACT",
            "remainingQuantity": order.left_kw if self.unknowns.tells_remainder else None,
            "errors": None,
        }
        self.news.append((REPORTS, {"requestId": request_id, "errors": None, "orders": [order.report]}))

    def modify(self, now: datetime, request: Json) -> None:
        """It can only delete. An order that has ended or changed meanwhile is no fault of the client's."""
        try:
            named = only_order(request, DELETION_FIELDS)
            require(request.get("orderModificationType") == "DELE", "ILLEGAL_FIELD")
            self._throttle(now)
            order = self._active.get(named["orderId"])
            require(not order or order.by_api, "ACCESS_MODE_VIOLATION")
        except Rejected as error:
            self.complaints.append(f"{error}: {request}")
            self._reject(request, str(error))
            return
        if order and order.revision == named["revisionNo"]:
            self._end(order, "USER_DELETED", request["requestId"])
        else:
            self._reject(request | {"orders": []}, "ITEM_NOT_FOUND" if order else "ORDER_ALREADY_INACTIVE")

    def end_all(self, action: str, *, of_company: bool = False) -> None:
        for order in [each for each in self._active.values() if each.by_api or of_company]:
            self._end(order, action)

    def revise_deal(self, deal: Deal, state: str) -> None:
        deal.state, deal.revision = state, deal.revision + 1
        self.news.append((TRADES, self.trade_row(deal)))

    def pass_time(self, now: datetime) -> None:
        for order in list(self._active.values()):
            if now >= min(order.contract.closes_at, datetime.fromisoformat(order.entry["expireTime"])):
                self._end(order, "SYSTEM_EXPIRED")
        for contract, met, kw in self.market.move(now):
            self._trade(now, contract, met, kw, None)

    def trade_row(self, deal: Deal, *, version_2: bool = False) -> Json:
        entry, quarter = deal.order.entry, deal.order.contract.quarter
        leg = {name: entry[name] for name in ("portfolioId", "clientOrderId", "side")}
        leg |= {"contractId": deal.order.contract.id, "deliveryAreaId": self.market.area_id}
        leg |= {
            "orderId" if version_2 else "refOrderId": deal.order_id,
            "unitPrice": deal.cents,
            "quantity": deal.kw,
        }
        for name, moment in (("deliveryStart", start_of(quarter)), ("deliveryEnd", start_of(quarter + 1))):
            in_ms = self.unknowns.delivery_is_in_ms and not version_2
            leg[name] = int(moment.timestamp() * 1000) if in_ms else zulu(moment)
        head = {
            "tradeId": deal.id,
            "revisionNo": deal.revision,
            "tradeTime": zulu(deal.at),
            "state": deal.state,
        }
        # A trade that is too old to display is `deleted`, and still counts.
        is_old = deal.order.contract.id not in self.market.contracts
        return head | {"deleted": is_old, "companyTrade": deal.within_company, "legs": [leg]}

    def trade_rows(self, since: datetime, *, version_2: bool = False) -> list[Json]:
        return [self.trade_row(each, version_2=version_2) for each in self.deals if each.at >= since]

    def report_since(self, since: datetime) -> Json:
        orders = [each.report for each in self.orders if each.entered_at >= since]
        return {"requestId": None, "errors": None, "orders": orders}
