"""What puts a position in doubt: reports that do not fit, and sales of which there may be no record."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

# In place of a market: all of a day's.
BOOKS = "books"


@dataclass(frozen=True)
class Mismatch:
    """A report that does not fit what Medvind asked for. It counts, but nothing is built on it."""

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


@dataclass(frozen=True)
class UnknownPosition:
    """That a day may have trades which the books lack. It holds until someone has `confirmed` the books.

    In the day-ahead market a result ends it too. `files_until` is the time of the last file that gave rise to it.
    """

    KIND: ClassVar[str] = "unknown_position"

    day: date
    market: str
    reason: str
    confirmed: bool = False
    files_until: str = ""

    @property
    def key(self) -> str:
        return f"{self.day}/{self.market}"
