"""The auction bids that the gateway is to send, and how far each has come."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.core.calendar import ONE_DAY, day_of, day_span, days_from, utc_text
from models.markets.catalogue import DAY_AHEAD
from models.trading.orders import Submission
from models.trading.states import NEVER_PLACED, Event, OrderEvent, State
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import last_bid
from scheduler.store.base import StoreView
from scheduler.trading.book import Book
from scheduler.trading.channels.base import Carrier
from scheduler.trading.channels.files import FileChannel

# The exchange keeps its prices for a week, so results are still fetched after an outage of nearly that.
_RESULTS_KEPT = 6 * ONE_DAY


class NordPoolChannel(FileChannel):
    """Writes the files like any other, for a person to fall back on. The gateway sends the bids from the book."""

    def carrier(self, submission: Submission) -> Carrier:
        is_continuous = isinstance(submission, OrderBatch) and not submission.auction
        return Carrier.PERSON if is_continuous else Carrier.GATEWAY

    def _on_writing(self, book: Book, submission: Submission) -> list[OrderEvent]:
        """No events, since an earlier revision stands until the exchange holds this one."""
        return []


@dataclass(frozen=True)
class Auction:
    """One auction, which delivers in `span`."""

    market: str
    day: date
    span: range

    @property
    def name(self) -> str:
        return f"{self.market} bid for {self.day}"


@dataclass(frozen=True)
class AuctionBid(Auction):
    """An auction's newest revision, after its `earlier` ones. Of one that `is_withdrawn`, nothing is to stand."""

    revision: int
    submission: DayAheadBid | OrderBatch
    is_withdrawn: bool = False
    earlier: tuple[OrderBatch, ...] = ()


@dataclass(frozen=True)
class ExchangeBidState:
    """What the exchange showed at the last look. `account` tells a test system's from the real one's.

    `in_book` is the revision that it holds, as read back and compared. `result` stands for the trades that are booked.
    Once it `has_orders`, the auction stays in that account's portfolio, whatever the settings say.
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
    has_orders: bool = False

    @property
    def portfolio(self) -> str:
        return _parts_of(self.account)[1]

    def applied_to(self, settings: Settings) -> Settings:
        """The settings with this account's portfolio and zone."""
        markets = settings.markets.model_copy(update={"portfolio": self.portfolio})
        park = settings.park.model_copy(update={"zone": _parts_of(self.account)[2]})
        return settings.model_copy(update={"markets": markets, "park": park})

    @property
    def key(self) -> str:
        return f"{self.day}/{self.market}"


@dataclass(frozen=True)
class Approval:
    """A person's consent to send one revision."""

    KIND: ClassVar[str] = "approval"
    day: date
    market: str
    account: str
    revision: int

    @property
    def key(self) -> str:
        return f"{self.day}/{self.market}"


def bids_to_send(book: Book) -> list[AuctionBid]:
    """The bids that the gateway looks after. Open gates come first, and of those and the closed, the nearest."""
    known = book.known
    now = known.now
    today = day_of(now)
    if not book.settings.exchange.enabled:
        return []
    bids = filter(None, (last_bid(known, day) for day in days_from(today - _RESULTS_KEPT, today + ONE_DAY)))
    found = [AuctionBid(DAY_AHEAD, b.day, day_span(b.day), b.revision, b, b.is_withdrawal) for b in bids]
    batches: dict[tuple[str, date], list[OrderBatch]] = defaultdict(list)
    for batch in known.all(OrderBatch, utc_text(now - _RESULTS_KEPT)):
        if batch.auction and book.state(batch) not in {*NEVER_PLACED, State.FILLED_ON_PAPER}:
            batches[batch.name, min(batch.days)].append(batch)
    for (market, day), (*earlier, last) in batches.items():
        period = book.settings.markets.intraday.period_of(last.auction or 0, day)
        is_withdrawn = any(each.event is Event.CANCEL_REQUESTED for each in book.events(last))
        found.append(AuctionBid(market, day, period, len(earlier) + 1, last, is_withdrawn, tuple(earlier)))
    return sorted(found, key=lambda bid: (bid.submission.gate <= now, abs(bid.submission.gate - now)))


def auctions_without_a_bid(book: Book) -> list[Auction]:
    """The day-ahead auctions for today and tomorrow that have closed without Medvind. Someone may have bid by hand."""
    known = book.known
    days = day_of(known.now), day_of(known.now) + ONE_DAY
    closed = (day for day in days if known.now >= book.settings.markets.day_ahead.gate_for(day))
    return [Auction(DAY_AHEAD, day, day_span(day)) for day in closed if not last_bid(known, day)]


def account_of(settings: Settings) -> str:
    return f"{settings.exchange.url} {settings.markets.portfolio} {settings.park.zone}"


def _parts_of(account: str) -> tuple[str, str, str]:
    """The address, the portfolio and the zone. Only the portfolio may hold spaces."""
    url, _, rest = account.partition(" ")
    portfolio, _, zone = rest.rpartition(" ")
    return url, portfolio, zone


def state_of(known: StoreView, settings: Settings, bid: Auction) -> ExchangeBidState:
    fresh = ExchangeBidState(bid.day, bid.market, account_of(settings))
    held = known.get(ExchangeBidState, fresh.key)
    if held and (held.has_orders or held.in_book) and _parts_of(held.account)[0] == settings.exchange.url:
        return held
    return held if held and held.account == fresh.account else fresh


def approval_for(settings: Settings, bid: AuctionBid) -> Approval:
    return Approval(bid.day, bid.market, account_of(settings), bid.revision)


def may_send(known: StoreView, settings: Settings, bid: AuctionBid) -> bool:
    """Whether the revision may go without more ado. A withdrawal needs no approval."""
    if bid.is_withdrawn:
        return True
    needed = approval_for(settings, bid)
    return settings.exchange.submit == "automatic" or known.get(Approval, needed.key) == needed


def closing_time(bid: AuctionBid, seen: ExchangeBidState) -> datetime:
    """The bid's gate: the exchange's own once that is known, since it may move it."""
    return seen.closes_at or bid.submission.gate
