"""Reports that do not fit what Medvind asked for. They count, but nothing is built on them."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np

from models.core.arrays import Bools, indices
from models.core.calendar import day_of, start_of
from scheduler.store.base import StoreView


@dataclass(frozen=True)
class Mismatch:
    market: str
    quarter: int
    reason: str


@dataclass(frozen=True)
class Reconciliation:
    """A day's mismatches, found at the prices that `prices_digest` stands for. Without one it is due again."""

    KIND: ClassVar[str] = "reconciliation"

    day: date
    mismatches: tuple[Mismatch, ...]
    prices_digest: str = ""

    @property
    def key(self) -> str:
        return str(self.day)


def mismatches_of(known: StoreView, day: date) -> tuple[Mismatch, ...]:
    found = known.get(Reconciliation, str(day))
    return found.mismatches if found else ()


def disputed(known: StoreView, span: range) -> Bools:
    """The quarters whose position is in doubt."""
    days = known.all(Reconciliation, str(day_of(start_of(span.start))))
    quarters = [each.quarter for day in days for each in day.mismatches]
    return np.isin(indices(span), quarters) if quarters else np.zeros(len(span), dtype=bool)
