"""The store held in arrays, for backtests."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import deepcopy
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from models.core.arrays import Floats, Ints
from models.core.calendar import quarter_of
from models.data.series import Facts
from scheduler.store.base import R, Record, Store

_EMPTY = np.iinfo(np.int64).min
_ROOM = 4096
# Reads that reach this many quarters past the values still find room, which is quicker.
_READ_AROUND = 512


class _Layers:
    """One series, dense in time. Layer 0 holds each quarter's last version, layer 1 the one before."""

    def __init__(self, start: int) -> None:
        self.start = start
        self.values = np.full((1, 0), np.nan)
        self.known_s = np.full((1, 0), _EMPTY)
        self.newest_s = _EMPTY

    def _grow(self, layers: int, before: int, after: int) -> None:
        padding = ((0, layers), (before, after))
        self.values = np.pad(self.values, padding, constant_values=np.nan)
        self.known_s = np.pad(self.known_s, padding, constant_values=_EMPTY)
        self.start -= before

    def cover(self, span: range) -> None:
        size = self.values.shape[1]
        before, after = self.start - span.start + _READ_AROUND, span.stop + _READ_AROUND - self.start - size
        if before > 0 or after > 0:
            self._grow(0, before + _ROOM if before > 0 else 0, after + size // 2 + _ROOM if after > 0 else 0)

    def insert(self, quarters: Ints, values: Floats, known_s: Ints) -> None:
        """Sink each value to its layer, pushing older ones down. The quarters must rise."""
        self.cover(range(int(quarters[0]), int(quarters[-1]) + 1))
        at, layer = quarters - self.start, 0
        self.newest_s = max(self.newest_s, int(known_s.max()))
        while len(at):
            if layer == len(self.values):
                self._grow(1, 0, 0)
            row_values, row_known_s = self.values[layer], self.known_s[layer]
            held, held_s = row_values[at], row_known_s[at]
            if not np.count_nonzero(held_s != _EMPTY):
                row_values[at], row_known_s[at] = values, known_s
                return
            newer = known_s >= held_s
            row_values[at] = np.where(newer, values, held)
            row_known_s[at] = np.maximum(known_s, held_s)
            sinks = (held_s != _EMPTY) & (held_s != known_s)
            values, known_s = np.where(newer, held, values)[sinks], np.minimum(known_s, held_s)[sinks]
            at, layer = at[sinks], layer + 1

    def read(self, span: range, known_by_s: int | Ints) -> Floats:
        """Changes nothing, since replays in several threads may share the series."""
        held = range(self.start, self.start + self.values.shape[1])
        if span.start < held.start or span.stop > held.stop:
            inside = range(max(span.start, held.start), min(span.stop, held.stop))
            part = slice(inside.start - span.start, inside.stop - span.start)
            padded = np.full(len(span), np.nan)
            if inside:
                padded[part] = self.read(
                    inside, known_by_s if isinstance(known_by_s, int) else known_by_s[part]
                )
            return padded
        part = slice(span.start - self.start, span.stop - self.start)
        result: Floats = self.values[0, part].copy()
        if isinstance(known_by_s, int) and known_by_s >= self.newest_s:
            return result
        hidden = self.known_s[0, part] > known_by_s
        for layer in range(1, len(self.values)):
            if not np.count_nonzero(hidden):
                return result
            result[hidden] = self.values[layer, part][hidden]
            hidden &= self.known_s[layer, part] > known_by_s
        result[hidden] = np.nan
        return result


class Additions(NamedTuple):
    """Versions of facts, and records with the second from which each was known."""

    facts: list[Facts]
    records: list[tuple[int, Any]]


class MemoryStore(Store):
    def __init__(self) -> None:
        self._series: dict[str, _Layers] = {}
        self._keys: dict[str, list[str]] = defaultdict(list)
        # By kind and key, the versions, newest first.
        self._records: dict[str, dict[str, list[tuple[int, Any]]]] = defaultdict(dict)
        self._written: set[str] = set()

    def branch(self, additions: Additions | None = None) -> "MemoryStore":
        """A store that starts with this one's series, and copies only those that it writes to."""
        branch = MemoryStore()
        branch._series = dict(self._series)
        for facts in additions.facts if additions else ():
            branch._add(facts)
        for known_s, record in additions.records if additions else ():
            branch._keep(record, known_s)
        return branch

    def added_since(self, moment: datetime) -> Additions:
        """The quarters from `moment` on of each series that was written to, and the records known from then on."""
        series = (self.versions(name, range(quarter_of(moment), 2**31)) for name in sorted(self._written))
        since_s = moment.timestamp()
        records = [
            (known_s, record)
            for kind in sorted(self._keys)
            for key in self._keys[kind]
            for known_s, record in self._records[kind][key]
            if known_s >= since_s
        ]
        return Additions(list(filter(len, series)), records)

    def write(self, now: datetime, facts: Iterable[Facts] = (), records: Iterable[Record] = ()) -> None:
        for batch in facts:
            self._add(batch)
        known_s = int(now.timestamp())
        for record in records:
            self._keep(record, known_s)

    def _keep(self, record: Record, known_s: int) -> None:
        by_key, key = self._records[record.KIND], record.key
        if key in by_key:
            others = (version for version in by_key[key] if version[0] != known_s)
            by_key[key] = sorted([(known_s, record), *others], key=lambda version: -version[0])
        else:
            insort(self._keys[record.KIND], key)
            by_key[key] = [(known_s, record)]

    def _add(self, facts: Facts) -> None:
        missing = np.isnan(facts.values)
        facts = facts.where(~missing) if np.count_nonzero(missing) else facts
        if not len(facts):
            return
        if facts.name not in self._written:
            self._written.add(facts.name)
            self._series[facts.name] = deepcopy(self._series.get(facts.name)) or _Layers(facts.span.start)
        layers = self._series[facts.name]
        while np.count_nonzero(facts.quarters[1:] <= facts.quarters[:-1]):
            _, firsts = np.unique(facts.quarters, return_index=True)
            layers.insert(facts.quarters[firsts], facts.values[firsts], facts.known_at_s[firsts])
            facts = facts.where(np.delete(np.arange(len(facts)), firsts))
        if len(facts):
            layers.insert(facts.quarters, facts.values, facts.known_at_s)

    def values(self, name: str, span: range, known_by_s: int | Ints) -> Floats:
        layers = self._series.get(name)
        return layers.read(span, known_by_s) if layers and span else np.full(len(span), np.nan)

    def series_or_zero(self, names: Sequence[str], span: range, known_by_s: int) -> Floats:
        table = np.zeros((len(names), len(span)))
        for row, name in enumerate(names):
            if name in self._series:  # most of the reserves' series are never written
                table[row] = self.values(name, span, known_by_s)
        table[np.isnan(table)] = 0
        return table

    def versions(self, name: str, span: range) -> Facts:
        layers = self._series.get(name) or _Layers(span.start)
        first = max(span.start - layers.start, 0)
        part = slice(first, max(span.stop - layers.start, 0))
        known_s, values = layers.known_s[::-1, part].T, layers.values[::-1, part].T
        at, layer = np.nonzero(known_s != _EMPTY)
        return Facts(name, at + first + layers.start, values[at, layer], known_s[at, layer])

    def records(self, kind: type[R], first: str, last: str, known_by_s: int, limit: int | None) -> list[R]:
        keys, by_key = self._keys[kind.KIND], self._records[kind.KIND]
        found: list[R] = []
        if not keys:
            return found
        for index in range(bisect_right(keys, last) - 1, bisect_left(keys, first) - 1, -1):
            for known_s, record in by_key[keys[index]]:
                if known_s <= known_by_s:
                    found.append(record)
                    break
            if len(found) == limit:
                break
        return found[::-1]

    def forget_records(self, kind: type[Record], first: str, last: str) -> None:
        keys = self._keys[kind.KIND]
        part = slice(bisect_left(keys, first), bisect_right(keys, last))
        for key in keys[part]:
            del self._records[kind.KIND][key]
        del keys[part]
