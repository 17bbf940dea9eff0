"""The auction bids that the gateway is to send, and how far each has come."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar

from models.bidding.energy.records import DayAheadBid, OrderBatch
from scheduler.config.settings import Settings
from scheduler.store.base import StoreView


@dataclass(frozen=True)
class AuctionBid:
    """The newest revision for one auction, which delivers in `span`."""

    market: str
    day: date
    span: range
    revision: int
    submission: DayAheadBid | OrderBatch

    @property
    def name(self) -> str:
        return f"{self.market} bid for {self.day}"


@dataclass(frozen=True)
class ExchangeBidState:
    """What the exchange showed at the last look. `account` tells a test system's from the real one's.

    `in_book` is the revision that it holds, as read back and compared. `result` stands for the trades that are booked.
    """

    KIND: ClassVar[str] = "handover"
    day: date
    market: str
    account: str
    auction_id: str | None = None
    auction_state: str | None = None
    closes_at: datetime | None = None
    in_book: int | None = None
    by_hand: bool = False
    reasonability: str | None = None
    result: str | None = None
    error: str | None = None
    looked_at: datetime | None = None

    @property
    def key(self) -> str:
        return f"{self.day}/{self.market}"


@dataclass(frozen=True)
class Approval:
    KIND: ClassVar[str] = "approval"
    day: date
    market: str
    account: str
    revision: int

    @property
    def key(self) -> str:
        return f"{self.day}/{self.market}"


def account_of(settings: Settings) -> str:
    return f"{settings.exchange.url} {settings.markets.portfolio} {settings.park.zone}"


def handover_of(known: StoreView, settings: Settings, bid: AuctionBid) -> ExchangeBidState:
    fresh = ExchangeBidState(bid.day, bid.market, account_of(settings))
    held = known.get(ExchangeBidState, fresh.key)
    return held if held and held.account == fresh.account else fresh


def approval_for(settings: Settings, bid: AuctionBid) -> Approval:
    return Approval(bid.day, bid.market, account_of(settings), bid.revision)


def may_send(known: StoreView, settings: Settings, bid: AuctionBid) -> bool:
    needed = approval_for(settings, bid)
    return settings.exchange.submit == "automatic" or known.get(Approval, needed.key) == needed


def closing_time(bid: AuctionBid, handover: ExchangeBidState) -> datetime:
    """The exchange's own, once that is known, since it may move its gate."""
    return handover.closes_at or bid.submission.gate
