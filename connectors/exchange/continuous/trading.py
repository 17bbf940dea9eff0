"""The trading socket: orders go out, and reports and trades come back. It can delete only one named order."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlencode
from uuid import uuid4

from pydantic import TypeAdapter

from connectors.common.http import ServiceError, Transient
from connectors.exchange.continuous.line import Line
from connectors.exchange.continuous.rows import (
    CompanyLimits,
    Configuration,
    Portfolio,
    PrivateTrade,
    Report,
    ReportedOrder,
    UserLimits,
    read_rows,
)
from connectors.exchange.nordpool_account import Account
from models.core.calendar import Clock
from models.trading.child_orders import ChildOrder

if TYPE_CHECKING:
    from connectors.exchange.continuous.session import Session

_CONFIGURATION, _REPORTS, _TRADES = (
    "configuration",
    "streaming/orderExecutionReport",
    "streaming/privateTrade",
)
_USER_LIMITS, _COMPANY_LIMITS = "conflated/throttlingLimits", "conflated/companyThrottlingLimits"
_CONFIGURATIONS, _TRADE_ROWS = TypeAdapter(list[Configuration]), TypeAdapter(list[PrivateTrade])
_REPORT_ROWS = TypeAdapter[list[Report] | Report](list[Report] | Report)
_USER_ROWS, _COMPANY_ROWS = TypeAdapter(list[UserLimits]), TypeAdapter(list[CompanyLimits])
# The private topics are not known to start with snapshots, so those are awaited only briefly.
_SNAPSHOT_WAIT, _LONGEST_WAIT = timedelta(seconds=5), timedelta(seconds=20)
_BETWEEN_GAPS = timedelta(seconds=2)
_AHEAD = timedelta(minutes=5)


class CaughtUp(NamedTuple):
    """The exchange was asked `at` that time. It has told of every trade since `whole_since`, if that is known."""

    at: datetime
    whole_since: datetime | None


class Throttle(NamedTuple):
    """The exchange takes `most` requests in any `window`, and had counted `used` at that time."""

    window: timedelta
    most: int
    used: int
    at: datetime


class Past(NamedTuple):
    """Where to ask for earlier trades, and since when. A snapshot is known to reach back by `snapshot_reach`."""

    rest_url: str | None
    snapshot_reach: timedelta
    since: Callable[[], datetime]


class Trading(Line):
    """`news` are the rows that have come and are not yet taken. They outlast the connection.

    `breaks` counts the times that messages may have been lost.
    """

    def __init__(self, url: str, account: Account, clock: Clock, portfolio_id: str, past: Past) -> None:
        super().__init__(url, account, clock)
        self._portfolio_id, self._past = portfolio_id, past
        self.news: deque[Report | PrivateTrade] = deque()
        self.portfolios: dict[str, Portfolio] = {}
        self.throttles: dict[str, list[Throttle]] = {}
        self._asked_at = clock()
        self._caught_up: CaughtUp | None = None
        self._oldest_in_snapshot: datetime | None = None
        self._limits_refused, self.breaks = False, 0

    @property
    def caught_up(self) -> CaughtUp | None:
        """None while anything may have been missed. Read it before `news`."""
        session = self.session
        is_sound = session and not session.failure and not _has_gap(session)
        return self._caught_up if is_sound else None

    def doubt(self, area_id: int | None = None) -> str | None:
        """Why no order may be sent."""
        if not self.session or self.session.failure:
            return self.session.failure if self.session else self.failure
        if not self.caught_up:
            return "It is catching up with the exchange."
        named = f"markets.intraday.portfolio_id {self._portfolio_id}"
        if not (portfolio := self.portfolios.get(self._portfolio_id)):
            known = ", ".join(f"{each.id} ({each.name})" for each in self.portfolios.values())
            return self._account.without_secrets(f"Your user does not have {named}, but {known or 'none'}.")
        if portfolio.permission != "WRITE" or portfolio.state != "ACTI":
            return f"Your user may not trade for {named}. Ask Nord Pool for the permission to write."
        if area_id and portfolio.areas and all(each.area_id != area_id for each in portfolio.areas):
            return f"{named} is not for park.zone."
        return None

    def enter(self, order: ChildOrder, area_id: int) -> None:
        """The request has the order's own id, since a refusal may name only the request."""
        side = "SELL" if order.sell_mw > 0 else "BUY"
        entry = self._terms(order) | {"deliveryAreaId": area_id, "side": side, "state": "ACTI"}
        self._send("orderEntryRequest", {"requestId": order.id, "rejectPartially": False, "orders": [entry]})

    def delete(self, order: ChildOrder, seen: ReportedOrder) -> None:
        named = self._terms(order) | {"orderId": seen.order_id, "revisionNo": seen.revision_no}
        named["quantity"] = seen.remaining_quantity or named["quantity"]
        request = {"requestId": str(uuid4()), "orderModificationType": "DELE", "orders": [named]}
        self._send("orderModificationRequest", request)

    def _terms(self, order: ChildOrder) -> dict[str, Any]:
        return {
            "clientOrderId": order.id,
            "portfolioId": self._portfolio_id,
            "contractIds": [order.contract_id],
            "orderType": "LIMIT",
            "unitPrice": round(order.price_eur * 100),
            "quantity": order.size_kw,
            "timeInForce": "IOC",
            "expireTime": _zulu(order.expires_at),
            "executionRestriction": "NON",
            "text": "Medvind",
        }

    def _send(self, route: str, body: dict[str, Any]) -> None:
        """What came of a request that failed is found out after the next connection."""
        try:
            if self.session:
                self.session.send(route, body)
        except Transient as error:
            self._drop(str(error))

    def catch_up(self) -> None:
        """Ask again for all that has happened."""
        with suppress(Transient):  # the next `keep_up` sees that
            if self.session:
                self._ask(self.session)

    def _ask(self, session: "Session") -> None:
        """The configuration is asked for last. Its answer shows that the exchange has read all before it."""
        self._asked_at, self._caught_up, self._oldest_in_snapshot = self._clock(), None, None
        self.breaks += _REPORTS not in session.topics or _has_gap(session)
        session.subscribe(_REPORTS, self._take_reports)
        session.subscribe(_TRADES, self._take_trades)
        session.subscribe(_CONFIGURATION, self._take_configuration)

    def _begin(self, session: "Session") -> None:
        self._ask(session)

    def _drop(self, reason: str) -> None:
        """Some accounts are refused the conflated topics, and are then better off not asking."""
        if self.session and self.session.was_dismissed:
            asked = (self.session.topics.get(topic) for topic in (_USER_LIMITS, _COMPANY_LIMITS))
            self._limits_refused |= any(each and not each.sent_at for each in asked)
        super()._drop(reason)

    def _tend(self, session: "Session", now: datetime) -> None:
        waited = abs(now - self._asked_at)
        if _has_gap(session):
            if waited >= _BETWEEN_GAPS:
                self._ask(session)
        elif not session.topics[_CONFIGURATION].sent_at:
            if waited > _LONGEST_WAIT:
                raise Transient("Nord Pool does not answer.")
        elif _USER_LIMITS not in session.topics and not self._limits_refused:
            session.subscribe(_USER_LIMITS, self._take_user_limits)
            session.subscribe(_COMPANY_LIMITS, self._take_company_limits)
        elif not self._caught_up and (waited >= _SNAPSHOT_WAIT or _has_snapshots(session)):
            self._caught_up = CaughtUp(
                self._asked_at, self._whole_since(session.topics[_TRADES].has_snapshot)
            )

    def _whole_since(self, has_snapshot: bool) -> datetime | None:
        """A snapshot that holds a trade is taken to hold all later ones."""
        reach = self._past.snapshot_reach
        known = [self._oldest_in_snapshot, self._asked_at - reach if reach and has_snapshot else None]
        try:
            known.append(self._fetch_the_past())
        except ServiceError as error:  # the routes may have been retired
            if isinstance(error, Transient) and not has_snapshot:
                raise
        return min(filter(None, known), default=None)

    def _fetch_the_past(self) -> datetime | None:
        if not (url := self._past.rest_url):
            return None
        since = self._past.since()
        query = urlencode({"startZuluTime": _zulu(since), "endZuluTime": _zulu(self._clock() + _AHEAD)})
        routes = f"{url.rstrip('/')}/api/v1"
        with suppress(ServiceError):
            self._add_reports(self._account.get(f"{routes}/orderExecutionReport?{query}", _REPORT_ROWS))
        self.news.extend(self._account.get(f"{routes}/privateTrade?{query}", _TRADE_ROWS))
        return since

    def _take_reports(self, body: bytes, _is_snapshot: bool) -> None:
        self._add_reports(read_rows(body, _REPORT_ROWS))

    def _add_reports(self, rows: list[Report] | Report) -> None:
        self.news.extend(rows if isinstance(rows, list) else [rows])

    def _take_trades(self, body: bytes, is_snapshot: bool) -> None:
        self.news.extend(rows := read_rows(body, _TRADE_ROWS))
        if is_snapshot:  # a trade that was revised of late may be there for that alone
            made_at = (each.trade_time for each in rows if each.state == "COMPLETED")
            self._oldest_in_snapshot = min(filter(None, made_at), default=None)

    def _take_configuration(self, body: bytes, is_snapshot: bool) -> None:
        found = {each.id: each for row in read_rows(body, _CONFIGURATIONS) for each in row.portfolios}
        self.portfolios = found if is_snapshot else self.portfolios | found

    def _take_user_limits(self, body: bytes, _is_snapshot: bool) -> None:
        self._note_limits(_USER_LIMITS, read_rows(body, _USER_ROWS))

    def _take_company_limits(self, body: bytes, _is_snapshot: bool) -> None:
        self._note_limits(
            _COMPANY_LIMITS, [each for row in read_rows(body, _COMPANY_ROWS) for each in row.order_limits]
        )

    def _note_limits(self, topic: str, rows: list[Any]) -> None:
        found = [
            Throttle(timedelta(seconds=seconds), most, used, self._clock())
            for row in rows
            for seconds, most, used in ((10, row.most_10s, row.used_10s), (3600, row.most_1h, row.used_1h))
            if most > 0
        ]
        self.throttles = self.throttles | {topic: found}


def _has_gap(session: "Session") -> bool:
    return any(each.has_gap for topic in (_REPORTS, _TRADES) if (each := session.topics.get(topic)))


def _has_snapshots(session: "Session") -> bool:
    return all(session.topics[topic].has_snapshot for topic in (_REPORTS, _TRADES))


def _zulu(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z"
