"""Capacity offers, energy bids and activations, as they are stored."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import IntEnum
from typing import ClassVar

import numpy as np

from models.bidding.submission import Submission
from models.core.arrays import Floats, Values
from models.core.calendar import utc_text
from models.markets.catalogue import MARKETS
from models.markets.reserve_products import ENERGY_PRODUCTS, PRODUCTS, with_every_product

# A result may come in several reports. What they leave out is free once none has come for this long.
_FURTHER_PARTS = timedelta(minutes=30)


@dataclass(frozen=True)
class Steps:
    """Bids at rising prices, each on top of those before. The axes are the step, the product and the quarter."""

    power_mw: Floats
    price_eur_mw_h: Floats

    def __post_init__(self) -> None:
        for name, table in list(vars(self).items()):
            object.__setattr__(self, name, with_every_product(table))

    def taken_mw(self, price_eur_mw_h: Values) -> Floats:
        return np.asarray((self.power_mw * (self.price_eur_mw_h <= price_eur_mw_h + 1e-9)).sum(axis=0))

    @property
    def lowest_eur_mw_h(self) -> Floats:
        """0 where nothing is offered."""
        offered = self.power_mw > 0
        return np.where(offered.any(axis=0), np.where(offered, self.price_eur_mw_h, np.inf).min(axis=0), 0)


class Reason(IntEnum):
    """Why a product is or is not offered. The numbers are stored."""

    NOT_RECORDED = 0
    OFFERED = 1
    SWITCHED_OFF = 2
    NO_PRICE = 3
    BELOW_COST = 4
    PAUSED = 5
    NONE_LEFT = 6
    BETTER_USE = 7
    TOO_SMALL = 8
    NOT_HELD = 9


@dataclass(frozen=True, kw_only=True)
class CapacityOffer(Submission):
    """One auction's offers: a row for each of `PRODUCTS` and a column a quarter, equal within each hour.

    `offered_mw` is all its steps together, and `price_eur_mw_h` the lowest one's. A later offer in the
    same auction replaces it, and has its steps among `replaces`.
    Once a part of its result has been reported, at `answered_at`, `unreported_mw` is what that left out.
    """

    KIND: ClassVar[str] = "capacity_offer"
    market: str
    auction: int
    day: date
    offered_mw: Floats
    price_eur_mw_h: Floats
    unreported_mw: Floats | None = None
    answered_at: datetime | None = None
    steps: Steps | None = None
    replaces: tuple[Steps, ...] = ()
    expected_eur_mw_h: Floats | None = None
    reasons: Floats | None = None
    constraints_digest: str = ""

    def __post_init__(self) -> None:
        for name, table in list(vars(self).items()):
            if isinstance(table, np.ndarray):
                object.__setattr__(self, name, with_every_product(table))

    @property
    def name(self) -> str:
        """The auction's, as in its files."""
        return MARKETS[self.market].auction_name(self.auction)

    @property
    def priced_steps(self) -> Steps:
        """Without what a limit has held back."""
        steps = self.steps or Steps(self.offered_mw[None], self.price_eur_mw_h[None])
        return Steps(steps.power_mw * (self.offered_mw > 0), steps.price_eur_mw_h)

    @property
    def unpriced(self) -> list[str]:
        """The products that were not offered for lack of a price."""
        rows = () if self.reasons is None else np.flatnonzero((self.reasons == Reason.NO_PRICE).any(axis=1))
        return [PRODUCTS[row].label for row in rows]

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
    """One market's energy bids: a row for each of `ENERGY_PRODUCTS` and a column a quarter from `start` on.

    Only those with a 1 in `changed` are sent. One that was sent before is an update, and with 0 MW a
    cancellation. A down bid's price is the most that the park pays for the energy.
    """

    KIND: ClassVar[str] = "energy_bids"
    start: int
    offered_mw: Floats
    price_eur_mwh: Floats
    changed: Floats
    market: str = "mfrr-energy"

    def __post_init__(self) -> None:
        for name in ("offered_mw", "price_eur_mwh", "changed"):
            object.__setattr__(self, name, with_every_product(getattr(self, name), len(ENERGY_PRODUCTS)))

    @staticmethod
    def key_of(issued_at: datetime, market: str) -> str:
        return utc_text(issued_at) + f"/{market}" * (market != "mfrr-energy")

    @property
    def key(self) -> str:
        return self.key_of(self.issued_at, self.market)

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
