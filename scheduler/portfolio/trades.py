"""Trades, awards and activations that have been reported, and the position that they add up to."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from models.core.calendar import start_of, utc_text
from scheduler.store.base import LAST_KEY, StoreView


@dataclass(frozen=True)
class Trade:
    """One quarter of one trade. `battery_mw` is the battery's part; the same `id` again replaces it."""

    KIND: ClassVar[str] = "trade"
    market: str
    quarter: int
    id: str
    sell_mw: float
    price_eur: float | None
    battery_mw: float
    reported_at: datetime
    order_id: str = ""

    @property
    def key(self) -> str:
        return f"{utc_text(start_of(self.quarter))}/{self.market}/{self.id}"


def trades_in(known: StoreView, span: range) -> list[Trade]:
    return known.all(Trade, utc_text(start_of(span.start)), utc_text(start_of(span.stop - 1)) + LAST_KEY)
