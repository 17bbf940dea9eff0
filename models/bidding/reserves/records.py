"""Capacity offers, energy bids and activations, as they are stored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from enum import IntEnum
from itertools import pairwise
from typing import ClassVar

import numpy as np

from models.core.arrays import Floats, Values, indices
from models.core.calendar import day_span, start_of, utc_text
from models.core.ids import stable_id
from models.markets.catalogue import MARKETS, ORDERED_MARKET
from models.markets.lots import starts_block
from models.markets.reserve_products import ENERGY_PRODUCTS, ENERGY_SIGN, PRODUCTS, row_of, with_every_product
from models.plant.park import Park
from models.trading.orders import Order, Submission
from models.trading.trades import Trade

_FINNISH_MOST_MW = {"fcr_n": 5, "fcr_d_up": 10, "fcr_d_down": 10}
_FINNISH_STEP_MW = 0.1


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

    def taken_in_mw(self, row: int, at: int, price_eur_mw_h: float) -> float:
        """Of one product in one quarter."""
        steps = zip(self.power_mw[:, row, at].tolist(), self.price_eur_mw_h[:, row, at].tolist(), strict=True)
        return float(sum(mw for mw, asked in steps if asked <= price_eur_mw_h + 1e-9))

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

    @property
    def needs_result(self) -> bool:
        return bool(self.offered_mw.any()) or self.unreported_mw is not None

    @property
    def revises(self) -> str:
        return f"{self.day}/{utc_text(self.gate)}/{self.market}/"

    @property
    def key(self) -> str:
        return self.revises + utc_text(self.issued_at)

    def list_orders(self, park: Park) -> list[Order]:
        """A bid of an earlier revision that this one does not update is cancelled with 0 MW."""
        cancelled = (bid._replace(sell_mw=0) for steps in self.replaces for bid in self._bids(steps, park))
        by_id = {bid.id: bid for bid in (*cancelled, *self._bids(self.priced_steps, park))}
        return sorted(by_id.values(), key=lambda bid: (bid.quarter, row_of(bid.product)))

    def next_issue(self, now: datetime) -> datetime:
        """The time of the next revision. Offers are put in order by their times, whatever the clock has done."""
        return max(now, self.issued_at + timedelta(seconds=1))

    def withdrawal(self, now: datetime, *, is_certain: bool) -> "CapacityOffer":
        """Unless it `is_certain` to reach the auction, what it takes back stays awaited until a result says so."""
        nothing = np.zeros_like(self.offered_mw)
        empty = replace(
            self,
            unreported_mw=None if is_certain else self.offered_mw,
            offered_mw=nothing,
            price_eur_mw_h=nothing,
            steps=None,
            reasons=nothing + Reason.PAUSED,
        )
        replaces = (*self.replaces, self.priced_steps)
        return replace(
            empty, issued_at=self.next_issue(now), replaces=replaces, status="pending", is_withdrawal=True
        )

    def _bids(self, steps: Steps, park: Park) -> Iterator[Order]:
        day = day_span(self.day)
        name = park.name_for(day.start)
        for row, starts in enumerate(starts_block(indices(day))):
            product = PRODUCTS[row].name
            most_mw = _FINNISH_MOST_MW.get(product, math.inf) if park.zone == "FI" else math.inf
            for at, stop in pairwise([*np.flatnonzero(starts).tolist(), len(day)]):
                terms = np.array([steps.power_mw[:, row, at], steps.price_eur_mw_h[:, row, at]]).T.tolist()
                parts = ((mw, price) for whole, price in terms if whole for mw in _split(whole, most_mw))
                for part, (volume_mw, price) in enumerate(parts):
                    bid_id = stable_id(name, park.zone, product, day[at], self.auction, part)
                    yield Order(bid_id, self, product, day[at:stop], volume_mw, price)


def _split(volume_mw: float, most_mw: float) -> list[float]:
    """A bid's volume in nearly equal parts, since a remainder could be below the smallest bid."""
    if volume_mw <= most_mw:
        return [volume_mw]
    count = math.ceil(volume_mw / most_mw - 1e-9)
    each, left = divmod(math.floor(volume_mw / _FINNISH_STEP_MW + 1e-6), count)
    return [(each + (part < left)) * _FINNISH_STEP_MW for part in range(count)]


def energy_bid_id(park: Park, quarter: int, product: str) -> str:
    """The id of a quarter's energy bid. It is the same in every run, which is how the TSO knows an update."""
    return stable_id(park.name_for(quarter), park.zone, product, int(quarter))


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
    market: str = ORDERED_MARKET

    def __post_init__(self) -> None:
        for name in ("offered_mw", "price_eur_mwh", "changed"):
            object.__setattr__(self, name, with_every_product(getattr(self, name), len(ENERGY_PRODUCTS)))

    @staticmethod
    def key_of(issued_at: datetime, market: str) -> str:
        return utc_text(issued_at) + ("" if market == ORDERED_MARKET else f"/{market}")

    @property
    def key(self) -> str:
        return self.key_of(self.issued_at, self.market)

    @property
    def is_empty(self) -> bool:
        return not self.changed.any()

    @property
    def span(self) -> range:
        return range(self.start, self.start + self.offered_mw.shape[1])

    @property
    def valid_until(self) -> datetime:
        return start_of(self.span.stop)

    def list_orders(self, park: Park) -> list[Order]:
        bids = []
        for at, row in np.argwhere(self.changed.T > 0).tolist():
            span = self.span[at : at + 1]
            product = ENERGY_PRODUCTS[row].name
            terms = float(ENERGY_SIGN[row] * self.offered_mw[row, at]), float(self.price_eur_mwh[row, at])
            bids.append(Order(energy_bid_id(park, span.start, product), self, product, span, *terms))
        return bids


@dataclass(frozen=True)
class Activation:
    """An order to deliver one bid. Up-regulation is positive."""

    bid_id: str
    start: datetime
    end: datetime
    power_mw: float


@dataclass(frozen=True, kw_only=True)
class ActivationAnswer(Submission):
    """The documents that answer an activation order, and the trades that it accepts.

    An order whose answer could not be written is refused, and is answered afresh when it comes again.
    One that came by the link has no documents, since the link makes its own once the answer is booked.
    """

    KIND: ClassVar[str] = "activation_answer"
    IS_RETRIED: ClassVar[bool] = False
    market: ClassVar[str] = ORDERED_MARKET
    number: int  # among the answers of its second
    documents: dict[str, str]
    trades: tuple[Trade, ...]
    order_id: str = ""
    order_revision: int = 0
    order_mark: str = ""
    accepted: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{utc_text(self.issued_at)}/{self.number:04}"

    @property
    def binding_trades(self) -> tuple[Trade, ...]:
        return self.trades

    def list_orders(self, park: Park) -> list[Order]:
        return []
