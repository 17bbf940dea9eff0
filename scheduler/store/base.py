"""The store's contract, and the view of it that jobs read."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import ClassVar, Protocol, TypeVar

import numpy as np

from models.core.arrays import Floats, Ints, fill, is_last_of_run
from models.data.series import Facts

LAST_KEY = "\U0010ffff"


class Record(Protocol):
    """A frozen dataclass that is stored whole. Of those with one key, the last known counts.

    KIND and the field names are part of the stored format. A new field needs a default.
    """

    KIND: ClassVar[str]

    @property
    def key(self) -> str: ...


R = TypeVar("R", bound=Record)


class Store(ABC):
    """Holds series of facts and records, each with the time at which it became known."""

    def as_of(self, now: datetime) -> "StoreView":
        return StoreView(self, now, int(now.timestamp()))

    def overwrite(self, *records: Record) -> None:
        """Keep records without their history, for bookkeeping that no decision depends on."""
        self.write(datetime.fromtimestamp(0, UTC), records=records)

    def series_or_zero(self, names: Sequence[str], span: range, known_by_s: int) -> Floats:
        """`values` of several series in rows, with zero for no value."""
        return fill(np.array([self.values(name, span, known_by_s) for name in names]), 0)

    def stream(self, kind: type[R], first: str, last: str, known_by_s: int) -> Iterator[R]:
        """`records`, for ranges that may be too long to hold at once."""
        return iter(self.records(kind, first, last, known_by_s, None))

    @abstractmethod
    def write(self, now: datetime, facts: Iterable[Facts] = (), records: Iterable[Record] = ()) -> None:
        """Add everything or nothing. Records are known from `now`; NaN values are left out."""

    @abstractmethod
    def values(self, name: str, span: range, known_by_s: int | Ints) -> Floats:
        """The last value known for each quarter, or NaN. The cut-off may differ by quarter."""

    @abstractmethod
    def versions(self, name: str, span: range) -> Facts:
        """Every stored value, ordered by quarter and then by when it became known."""

    @abstractmethod
    def records(self, kind: type[R], first: str, last: str, known_by_s: int, limit: int | None) -> list[R]:
        """Records with keys from `first` to `last` in key order; with a limit, those with the last keys."""

    @abstractmethod
    def forget_records(self, kind: type[Record], first: str, last: str) -> None:
        """Delete the records with keys from `first` to `last`."""


@dataclass(frozen=True)
class StoreView:
    """The store as of one moment. Nothing that became known later can be read through it."""

    _store: Store
    now: datetime
    now_s: int

    def earlier(self, by: timedelta) -> "StoreView":
        return self._store.as_of(self.now - by)

    def series(self, name: str, span: range, known_by_s: Ints | None = None) -> Floats:
        """`known_by_s` moves the cut-off back for each quarter, to read a forecast as it once stood."""
        cut_off = self.now_s if known_by_s is None else np.minimum(known_by_s, self.now_s)
        return self._store.values(name, span, cut_off)

    def series_or_zero(self, names: Sequence[str], span: range) -> Floats:
        """A row for each of several series in which no value means zero."""
        return self._store.series_or_zero(names, span, self.now_s)

    def newest(self, name: str, span: range) -> tuple[int, float] | None:
        """The last quarter of `span` that has a value, and that value."""
        values = self.series(name, span)
        present = np.flatnonzero(~np.isnan(values))
        return (span.start + int(present[-1]), float(values[present[-1]])) if len(present) else None

    def extent(self, name: str) -> range:
        """From the first quarter that has a value to the last. It reads the whole series."""
        facts = self._store.versions(name, range(2**31))
        return facts.where(facts.known_at_s <= self.now_s).span

    def news(self, facts: Facts) -> Facts:
        """Those of `facts` that say something other than what is known."""
        span = facts.span
        return facts.where(self.series(facts.name, span)[facts.quarters - span.start] != facts.values)

    def get(self, kind: type[R], key: str) -> R | None:
        return self.last(kind, key, key)

    def last(self, kind: type[R], first: str = "", last: str = LAST_KEY) -> R | None:
        found = self._store.records(kind, first, last, self.now_s, 1)
        return found[0] if found else None

    def all(self, kind: type[R], first: str = "", last: str = LAST_KEY) -> list[R]:
        return self._store.records(kind, first, last, self.now_s, None)

    def stream(self, kind: type[R], first: str = "", last: str = LAST_KEY) -> Iterator[R]:
        return self._store.stream(kind, first, last, self.now_s)

    def under(self, kind: type[R], prefix: str) -> list[R]:
        return self.all(kind, prefix, prefix + LAST_KEY)


def latest_values(facts: Facts, span: range, known_by_s: Ints) -> Floats:
    """Lay versions, ordered as `Store.versions` gives them, out over `span`."""
    at = facts.quarters - span.start
    known = facts.known_at_s <= known_by_s[at]
    at, values = at[known], facts.values[known]
    last = is_last_of_run(at)
    result = np.full(len(span), np.nan)
    result[at[last]] = values[last]
    return result
