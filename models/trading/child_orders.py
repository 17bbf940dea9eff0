"""The orders that go to the exchange while an intraday order is worked. Each fills what it can at once, and ends."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum, auto
from typing import ClassVar

from models.trading.trades import quarter_key

# An order that is held up on its way, or that the exchange lets rest after all, is void after this long.
_LIFE = timedelta(seconds=30)


class Outcome(StrEnum):
    """The names are stored."""

    UNKNOWN = auto()
    DONE = auto()  # it has ended, and whatever it traded is booked
    REJECTED = auto()
    NOT_PLACED = auto()


@dataclass(frozen=True)
class ChildOrder:
    """A part of the order `order_id`. It is stored before it is sent, and never sent again."""

    KIND: ClassVar[str] = "child_order"
    id: str
    order_id: str
    quarter: int
    contract_id: str
    sell_mw: float
    price_eur: float
    sent_at: datetime
    outcome: Outcome = Outcome.UNKNOWN
    reason: str = ""

    @staticmethod
    def key_of(quarter: int, child_id: str = "") -> str:
        return f"{quarter_key(quarter)}/{child_id}"

    @property
    def key(self) -> str:
        return self.key_of(self.quarter, self.id)

    @property
    def size_kw(self) -> int:
        return round(abs(self.sell_mw) * 1000)

    @property
    def expires_at(self) -> datetime:
        return self.sent_at + _LIFE
