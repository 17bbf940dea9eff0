"""Remembers what was read from the store until a write changes it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from models.core.arrays import Floats
from models.data.series import Facts
from scheduler.store.base import Record

_BLOCK = 192
# A forecast is also read as it stood some hours ago.
_CUT_OFFS = 3
# Beyond these numbers it starts afresh, which keeps it to a few MB.
_MOST_BLOCKS, _MOST_RANGES_A_KIND = 1500, 1024
_LONGEST_SPAN, _MOST_BYTES = 64 * 96, 500_000


class Newest(NamedTuple):
    """The newest versions of some records, the second by which all were known, and their stored size.

    Until they are cached, the records are decoded only as they are taken. So a long read keeps no writer waiting.
    """

    records: Iterable[Any]
    known_s: int
    size: int


class Block(NamedTuple):
    """Part of a series, as it reads with any cut-off among `seconds`."""

    values: Floats
    seconds: range


class ReadCache:
    """Not for several threads at once."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[str, int], list[Block]] = {}
        self._ranges: dict[str, dict[tuple[str, str, int | None], Newest]] = defaultdict(dict)

    def clear(self) -> None:
        self._blocks.clear()
        self._ranges.clear()

    def outdate(self, facts: Iterable[Facts], records: Iterable[Record]) -> None:
        for each in facts:
            for number in _blocks_of(each.span):
                self._blocks.pop((each.name, number), None)
        written = defaultdict(list)
        for record in records:
            written[record.KIND].append(record.key)
        for kind, keys in written.items():
            keys.sort()
            ranges = self._ranges[kind]
            for asked in [
                each for each in ranges if bisect_left(keys, each[0]) < bisect_right(keys, each[1])
            ]:
                del ranges[asked]

    def values(self, name: str, span: range, known_by_s: int, read: Callable[[range], Block]) -> Floats:
        blocks = [self._block(name, number, known_by_s, read) for number in _blocks_of(span)]
        first = span.start % _BLOCK
        return (blocks[0] if len(blocks) == 1 else np.concatenate(blocks))[first : first + len(span)].copy()

    def _block(self, name: str, number: int, known_by_s: int, read: Callable[[range], Block]) -> Floats:
        held = self._blocks.get((name, number), [])
        for block in held:
            if known_by_s in block.seconds:
                return block.values
        if len(self._blocks) >= _MOST_BLOCKS:
            self._blocks.clear()
        block = read(range(number * _BLOCK, (number + 1) * _BLOCK))
        self._blocks[name, number] = [block, *held][:_CUT_OFFS]
        return block.values

    def records(self, kind: str, asked: tuple[str, str, int | None], read: Callable[[], Newest]) -> Newest:
        """`asked` is the first key, the last key and the limit."""
        ranges = self._ranges[kind]
        if held := ranges.get(asked):
            return held
        if len(ranges) >= _MOST_RANGES_A_KIND:
            ranges.clear()
        if (newest := read()).size <= _MOST_BYTES:
            newest = ranges[asked] = newest._replace(records=list(newest.records))
        return newest


def is_cached(span: range) -> bool:
    """The long reads of training would only push the others out."""
    return 0 < len(span) <= _LONGEST_SPAN


def _blocks_of(span: range) -> range:
    return range(span.start // _BLOCK, (span.stop - 1) // _BLOCK + 1)
