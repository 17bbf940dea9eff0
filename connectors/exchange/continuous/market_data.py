"""The market-data socket. It keeps a zone's market up to date, and says when that cannot be trusted."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from connectors.common.http import ServiceError, Transient
from connectors.exchange.continuous.line import Line
from connectors.exchange.continuous.subscription import Reader, Subscription
from connectors.exchange.continuous.zone_market import ZoneMarket
from connectors.exchange.nordpool_account import Account
from models.core.calendar import Clock

if TYPE_CHECKING:
    from connectors.exchange.continuous.session import Session

_AREAS = "streaming/deliveryAreas"
# A real feed has been 145 seconds late. A snapshot that takes longer will not come.
_LONGEST_WAIT = timedelta(minutes=3)
_BETWEEN_SNAPSHOTS = timedelta(seconds=2)


class MarketData(Line):
    """`way` is `streaming` or `conflated`. A book is old once its last message was sent more than `fresh_for` ago."""

    def __init__(
        self, url: str, account: Account, clock: Clock, market: ZoneMarket, way: str, fresh_for: timedelta
    ) -> None:
        super().__init__(url, account, clock)
        self.market, self._fresh_for = market, fresh_for
        self._contracts, self._ticker = f"{way}/contracts", f"{way}/ticker"
        self._asked_at: dict[str, datetime] = {}
        self.gaps = 0

    @property
    def _books(self) -> str:
        return f"streaming/localview/{self.market.area_id}"

    @property
    def book_sent_at(self) -> datetime | None:
        books = self.session.topics.get(self._books) if self.session else None
        return books.sent_at if books else None

    def doubt(self) -> str | None:
        """Why the books must not be traded on."""
        if not self.session or self.session.failure:
            return self.session.failure if self.session else self.failure
        needed = (self.session.topics.get(topic) for topic in (self._contracts, self._books))
        if not (all(each and each.is_whole for each in needed) and (sent_at := self.book_sent_at)):
            return "It waits for a snapshot."
        if abs(age := self._clock() - sent_at) > self._fresh_for:
            return f"Its last message is dated {age.total_seconds():.0f} s ago. The feed is late, or the clock wrong."
        return None

    def _begin(self, session: "Session") -> None:
        self._asked_at.clear()

    def _tend(self, session: "Session", now: datetime) -> None:
        market = self.market
        if not self._follow(session, now, _AREAS, market.take_areas).has_snapshot:
            return
        if market.area_id is None:
            raise ServiceError("Nord Pool lists no delivery area for park.zone.")
        self._follow(session, now, self._contracts, market.take_contracts)
        self._follow(session, now, self._books, market.take_books)
        self._follow(session, now, self._ticker, market.take_ticker)

    def _follow(self, session: "Session", now: datetime, topic: str, read: Reader) -> Subscription:
        held = session.topics.get(topic)
        if (
            held
            and not held.has_snapshot
            and topic != self._ticker
            and abs(now - self._asked_at[topic]) > _LONGEST_WAIT
        ):
            raise Transient(f"No snapshot of {topic} has come.")
        if not held or (
            self._needs_snapshot(topic, held, now) and abs(now - self._asked_at[topic]) >= _BETWEEN_SNAPSHOTS
        ):
            self.gaps += bool(held and held.has_gap)
            self._asked_at[topic] = now
            session.subscribe(topic, read)
        return session.topics[topic]

    def _needs_snapshot(self, topic: str, held: Subscription, now: datetime) -> bool:
        """Only a new snapshot tells a quiet book from one whose messages are held up."""
        is_quiet = (
            topic == self._books and held.has_snapshot and abs(now - held.heard_at) > self._fresh_for / 2
        )
        return held.has_gap or is_quiet
