"""Day-ahead bids and intraday orders, as they are stored."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar

import numpy as np

from models.bidding.energy.blocks import BlockGroup
from models.bidding.energy.curves import Curves
from models.bidding.energy.guards import Guards
from models.bidding.submission import Submission
from models.core.arrays import Floats, Ints
from models.core.calendar import day_of, start_of, utc_text
from models.forecast.forecasts import GenerationForecast
from models.markets.rules import AUCTION_RESULT_DELAY


@dataclass(frozen=True)
class Expectation:
    """What the bid expects for each quarter, if the forecasts come true."""

    generation: GenerationForecast
    price_eur_mwh: Floats
    price_quantiles_eur_mwh: Floats
    sell_mw: Floats
    battery_mw: Floats
    soc_mwh: Floats
    stored_value_eur_mwh: Floats
    profit_eur: float


@dataclass(frozen=True, kw_only=True)
class DayAheadBid(Submission):
    """`constraints_digest` stands for the settings, overrides and reserves that the bid was made under.

    `cold_start` says what history it lacked, if any. With blocks, the curves leave out what those
    trade. `groups` is None if the bid has no block file.
    """

    KIND: ClassVar[str] = "day_ahead_bid"
    day: date
    revision: int
    strategy: str
    curves: Curves
    expected: Expectation
    constraints_digest: str = ""
    cold_start: str | None = None
    guards: Guards | None = None
    groups: tuple[BlockGroup, ...] | None = None

    @property
    def key(self) -> str:
        return f"{self.day}/{self.revision:03}"


@dataclass(frozen=True)
class Clearing:
    """That a day's position is in the store.

    It is provisional while it rests on a guessed price, and inferred while a result that is due is unreported.
    """

    KIND: ClassVar[str] = "clearing"
    day: date
    provisional: bool = False
    inferred: bool = False

    @property
    def key(self) -> str:
        return str(self.day)


@dataclass(frozen=True)
class Orders:
    """At most one order a quarter from `start` on; a volume of 0 is none. Buying is negative."""

    start: int
    sell_mw: Floats
    limit_eur_mwh: Floats
    battery_mw: Floats

    @property
    def span(self) -> range:
        return range(self.start, self.start + len(self.sell_mw))

    @property
    def placed(self) -> Ints:
        return np.flatnonzero(self.sell_mw)


@dataclass(frozen=True, kw_only=True)
class OrderBatch(Submission):
    """`auction` is the number of the intraday auction that it is for, unless it is for continuous trading.

    A `restoring` batch only brings the charge back for the reserves.
    """

    KIND: ClassVar[str] = "intraday_orders"
    orders: Orders
    expires_at: datetime
    auction: int | None = None
    restoring: bool = False

    @property
    def market(self) -> str:
        return f"ida{self.auction}" if self.auction else "intraday"

    @property
    def decided_at(self) -> datetime:
        """From then on, its outcome can be known."""
        return self.expires_at + AUCTION_RESULT_DELAY if self.auction else self.expires_at

    @property
    def is_empty(self) -> bool:
        return not len(self.orders.placed)

    @property
    def days(self) -> set[date]:
        return {day_of(start_of(self.orders.start + at)) for at in self.orders.placed.tolist()}

    @property
    def key(self) -> str:
        return utc_text(self.issued_at)


@dataclass(frozen=True)
class PaperFills:
    """What a batch traded on paper, with a value for each of its quarters. Jobs do not read it."""

    KIND: ClassVar[str] = "paper_fills"

    key: str
    sell_mw: Floats
    price_eur_mwh: Floats
