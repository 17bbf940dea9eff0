"""Measurements that are finer than a quarter."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import ClassVar

import numpy as np

from models.calendar import QUARTER_S, start_of, utc_text
from models.series import Facts
from scheduler.store.base import LAST_KEY, Known

STATES = ("soc_mwh", "soc_pct")
# A charge that was read this close to a quarter's end stands for the end.
_NEAR_THE_END = timedelta(minutes=5)


@dataclass(frozen=True)
class Reading:
    """Power is the mean from `start` to `end`, which may be one instant. A charge is that at `end`."""

    KIND: ClassVar[str] = "reading"
    start: datetime
    end: datetime
    values: dict[str, float]

    @property
    def key(self) -> str:
        return f"{utc_text(self.end)}/{utc_text(self.start)}"

    @property
    def quarter(self) -> int:
        return int(self.start.timestamp() // QUARTER_S)


def readings_in(known: Known, quarter: int) -> list[Reading]:
    found = known.all(Reading, utc_text(start_of(quarter)), utc_text(start_of(quarter + 1)) + LAST_KEY)
    return [reading for reading in found if reading.quarter == quarter]


def mean_of(readings: Iterable[Reading], name: str) -> float | None:
    """Weighted by length; instants count alike."""
    found = [
        (r.values[name], max((r.end - r.start).total_seconds(), 1)) for r in readings if name in r.values
    ]
    return float(np.average([value for value, _ in found], weights=[s for _, s in found])) if found else None


def quarter_facts(now: datetime, quarter: int, readings: list[Reading]) -> list[Facts]:
    """The quarter's series from its readings so far. They become known at its end, so each may replace the last."""
    end, values = start_of(quarter + 1), {}
    for reading in sorted(readings, key=lambda reading: reading.end):
        for name, value in reading.values.items():
            if name not in STATES or end - reading.end <= _NEAR_THE_END:
                values[name] = value
    values |= {name: mean_of(readings, name) or 0.0 for name in values if name not in STATES}
    return [
        Facts.known_at(max(now, end), name, np.array([quarter]), np.array([value]))
        for name, value in values.items()
    ]
