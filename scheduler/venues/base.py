"""What jobs may ask of an execution venue."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar

from connectors.outbox import Outbox
from models.bidding.submission import Submission
from scheduler.config.settings import Settings
from scheduler.portfolio.handovers import AuctionBid
from scheduler.portfolio.open_orders import OpenOrder
from scheduler.store.base import Store, StoreView


@dataclass(frozen=True)
class Venue(ABC):
    """A venue keeps no state of its own: all that it learns goes into the store."""

    # Whether fills come later, as reports. Until then an open order may have traded.
    AWAITS_REPORTS: ClassVar[bool]
    settings: Settings
    outbox: Outbox | None

    @property
    def can_fill_any_order(self) -> bool:
        """Whether any intraday order may fill, and not only one that restores the charge."""
        return True

    def submit(self, submission: Submission) -> None:
        """Safe to repeat."""
        if self.outbox:
            self.outbox.publish(submission)

    def has_received(self, submission: Submission) -> bool:
        return bool(self.outbox and self.outbox.shows(submission))

    @abstractmethod
    def collect_fills(self, store: Store, now: datetime) -> None:
        """Book the intraday fills and capacity awards that the venue finds out by itself."""

    @abstractmethod
    def collect_activations(self, store: Store, now: datetime) -> bool:
        """The same for the coming quarter's mFRR activation. True if there is one."""

    @abstractmethod
    def open_orders(self, known: StoreView, span: range) -> list[OpenOrder]:
        """The intraday orders for `span` that are still in the market, or whose outcome is unknown."""

    @abstractmethod
    def refuses_reports(self, known: StoreView, market: str, day: date) -> str | None:
        """Why reported trades of this market cannot be accepted, if they cannot."""

    @abstractmethod
    def closed_days(self, known: StoreView) -> set[date]:
        """The days from today on in which it must not trade."""

    def bids_to_send(self, known: StoreView) -> list[AuctionBid]:
        """The auction bids that the gateway looks after, rather than a person."""
        return []

    def has_unconfirmed_battery_orders(self, known: StoreView, span: range) -> bool:
        """Whether the battery may have traded more than the position shows."""
        return any(
            order.uses_battery and order.batch.status == "published"
            for order in self.open_orders(known, span)
        )
