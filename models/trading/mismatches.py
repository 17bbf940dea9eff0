"""Reports that do not fit what Medvind asked for. They count, but nothing is built on them."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar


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
