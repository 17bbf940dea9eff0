"""Works a result out once for each change of what it is made from."""

from collections.abc import Callable, Hashable, Sequence
from operator import is_
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """The last result for each key. It stands while its inputs are the very same objects, which must not change."""

    def __init__(self, most_keys: int) -> None:
        self._most_keys = most_keys
        self._held: dict[Hashable, tuple[Sequence[object], T]] = {}

    def get(
        self,
        key: Hashable,
        inputs: Sequence[object],
        work_out: Callable[[], T],
        holds: Callable[[T], bool] = lambda result: True,
    ) -> T:
        held = self._held.get(key)
        if held and len(held[0]) == len(inputs) and all(map(is_, held[0], inputs)) and holds(held[1]):
            return held[1]
        if len(self._held) >= self._most_keys:
            self._held.clear()
        self._held[key] = inputs, (result := work_out())
        return result
