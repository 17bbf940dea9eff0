"""A store on which an action can be tried. It reads another store, and keeps what is written to itself."""

from collections.abc import Sequence

import numpy as np

from models.core.arrays import Floats, Ints, fill
from models.data.series import Facts
from scheduler.store.base import LAST_KEY, R, Store
from scheduler.store.memory import MemoryStore

_EVER_S = 2**60


class Rehearsal(MemoryStore):
    def __init__(self, real: Store) -> None:
        super().__init__()
        self._real = real

    def written(self, kind: type[R]) -> list[R]:
        return super().records(kind, "", LAST_KEY, _EVER_S, None)

    def values(self, name: str, span: range, known_by_s: int | Ints) -> Floats:
        return fill(super().values(name, span, known_by_s), self._real.values(name, span, known_by_s))

    def series_or_zero(self, names: Sequence[str], span: range, known_by_s: int) -> Floats:
        return Store.series_or_zero(self, names, span, known_by_s)

    def versions(self, name: str, span: range) -> Facts:
        parts = self._real.versions(name, span), super().versions(name, span)
        quarters, values, known_at_s = (
            np.concatenate([getattr(each, field) for each in parts])
            for field in ("quarters", "values", "known_at_s")
        )
        return Facts(name, quarters, values, known_at_s).where(np.lexsort((known_at_s, quarters)))

    def records(self, kind: type[R], first: str, last: str, known_by_s: int, limit: int | None) -> list[R]:
        asked = kind, first, last, known_by_s, limit
        real, own = self._real.records(*asked), super().records(*asked)
        if not own:
            return real
        by_key = {each.key: each for each in (*real, *own)}
        return [by_key[key] for key in sorted(by_key)[-limit if limit else 0 :]]
