"""A simulated clock, and the walk through a timetable on it."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from scheduler.jobs.timetable import Entry


@dataclass
class SimulatedClock:
    now: datetime

    def __call__(self) -> datetime:
        return self.now


def walk(entries: Sequence[Entry], clock: SimulatedClock, until: datetime) -> Iterator[Entry]:
    """Move the clock to each firing in turn, and give the entry that is due."""

    def firings(order: int, after: datetime) -> Iterator[tuple[datetime, int]]:
        return ((moment, order) for moment in entries[order].trigger.between(after, until))

    for clock.now, order in heapq.merge(*(firings(order, clock.now) for order in range(len(entries)))):
        yield entries[order]
    clock.now = until
