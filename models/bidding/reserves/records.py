"""Capacity offers, mFRR energy bids and activations, as they are stored."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import ClassVar

from models.bidding.submission import Submission
from models.core.arrays import Floats
from models.core.calendar import utc_text
from models.markets.reserve_rules import CapacityMarket

# A result may come in several reports. What they leave out is free once none has come for this long.
_FURTHER_PARTS = timedelta(minutes=30)


@dataclass(frozen=True, kw_only=True)
class CapacityOffer(Submission):
    """One auction's offers: a row for each of `PRODUCTS` and a column a quarter, equal within each hour.

    Once a part of its result has been reported, at `answered_at`, `unreported_mw` is what that left out.
    """

    KIND: ClassVar[str] = "capacity_offer"
    market: CapacityMarket
    auction: int
    day: date
    offered_mw: Floats
    price_eur_mw_h: Floats
    unreported_mw: Floats | None = None
    answered_at: datetime | None = None

    @property
    def awaited_mw(self) -> Floats:
        return self.offered_mw if self.unreported_mw is None else self.unreported_mw

    def is_open(self, now: datetime) -> bool:
        """Whether more of it may yet turn out to be awarded."""
        return self.status == "published" and not (
            self.answered_at and now >= self.answered_at + _FURTHER_PARTS
        )

    @property
    def key(self) -> str:
        return f"{self.day}/{utc_text(self.gate)}/{self.market}/{utc_text(self.issued_at)}"


@dataclass(frozen=True, kw_only=True)
class EnergyBids(Submission):
    """mFRR energy bids: a row for each of `ENERGY_PRODUCTS` and a column a quarter from `start` on.

    Only those with a 1 in `changed` are sent. One that was sent before is an update, and with 0 MW a
    cancellation. A down bid's price is the most that the park pays for the energy.
    """

    KIND: ClassVar[str] = "energy_bids"
    start: int
    offered_mw: Floats
    price_eur_mwh: Floats
    changed: Floats

    @property
    def key(self) -> str:
        return utc_text(self.issued_at)

    @property
    def is_empty(self) -> bool:
        return not self.changed.any()

    @property
    def span(self) -> range:
        return range(self.start, self.start + self.offered_mw.shape[1])


@dataclass(frozen=True)
class Activation:
    """An order to deliver one bid. Up-regulation is positive."""

    bid_id: str
    start: datetime
    end: datetime
    power_mw: float
