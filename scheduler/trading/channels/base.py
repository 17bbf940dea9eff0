"""What every channel does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum, auto
from typing import ClassVar, NamedTuple

from connectors.outbox import Outbox
from models.bidding.energy.records import OrderBatch
from models.markets.catalogue import MarketKind
from models.trading.orders import Submission, Waits
from models.trading.states import OPEN, Event, OrderEvent
from models.trading.trades import Source, Trade
from scheduler.config.settings import Settings
from scheduler.store.base import Record
from scheduler.trading.book import Book


class Carrier(StrEnum):
    """Who takes a submission to its market, and brings its outcome back."""

    PAPER = auto()
    PERSON = auto()
    GATEWAY = auto()
    CONTINUOUS_LINK = auto()
    TSO_LINK = auto()


class News(NamedTuple):
    """What is booked in one step. `records` are whatever must be stored with it."""

    events: Sequence[OrderEvent] = ()
    trades: Sequence[Trade] = ()
    records: Sequence[Record] = ()

    def __and__(self, other: "News") -> "News":
        events = [*self.events, *other.events]
        return News(events, [*self.trades, *other.trades], [*self.records, *other.records])


@dataclass(frozen=True)
class Channel(ABC):
    """Carries a market's orders out, and returns their news. It never writes the store, nor waits for the network."""

    WAITS: ClassVar[Mapping[MarketKind, Waits]]
    # What a day-ahead result counts as that is worked out from the bid.
    UNREPORTED: ClassVar[Source]
    settings: Settings
    outbox: Outbox | None

    def send(self, book: Book, submission: Submission) -> list[OrderEvent]:
        """Write the submission's files, which is safe to repeat."""
        if self.outbox:
            self.outbox.publish(submission)
        return [submission.event(Event.WRITTEN, book.known.now), *self._on_writing(book, submission)]

    def _on_writing(self, book: Book, submission: Submission) -> list[OrderEvent]:
        """End the earlier revisions, since whoever takes the files is trusted to send the newest."""
        return replacing(book, submission)

    def carrier(self, submission: Submission) -> Carrier:
        return Carrier.PERSON

    def cancel(self, book: Book, batch: OrderBatch, ids: Sequence[str] = ()) -> list[OrderEvent]:
        """Write a file that asks to withdraw the orders, or those with these `ids` and any that were asked before."""
        if self.outbox:
            asked = {each.order_id for each in book.events(batch) if each.event is Event.CANCEL_REQUESTED}
            self.outbox.cancel(batch, {*asked, *ids} if ids else ())
        request = book.next_event(batch, Event.CANCEL_REQUESTED)
        return [replace(request, order_id=each) for each in ids] or [request]

    def has_sent(self, submission: Submission) -> bool:
        return bool(self.outbox and self.outbox.shows(submission))

    @abstractmethod
    def poll(self, book: Book, market: str) -> Iterator[News]:
        """What the channel has found out by itself. Each piece is booked before the next is asked for."""

    def closed_days(self, book: Book) -> set[date]:
        """The days from today on in which it must not trade."""
        return set()

    def refusal(self, book: Book, market: str, day: date) -> str | None:
        """Why a reported trade cannot be accepted, if it cannot."""
        return None


def replacing(book: Book, submission: Submission) -> list[OrderEvent]:
    """The events that end the submission's earlier revisions."""
    first = submission.revises
    earlier = book.known.all(type(submission), first, submission.key)[:-1] if first else []
    return [each.event(Event.REPLACED, book.known.now) for each in earlier if book.state(each) in OPEN]
