"""Measurements that are finer than a quarter."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import ClassVar

import numpy as np

from models.core.calendar import QUARTER_S, start_of, utc_text
from scheduler.store.base import LAST_KEY, StoreView

STATES = ("soc_mwh", "soc_pct")
# A charge that was read this close to a quarter's end stands for the end.
NEAR_THE_END = timedelta(minutes=5)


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

    def without(self, names: Collection[str]) -> "Reading":
        return Reading(
            self.start, self.end, {name: value for name, value in self.values.items() if name not in names}
        )

    @property
    def quarter(self) -> int:
        return int(self.start.timestamp() // QUARTER_S)


def readings_in(known: StoreView, quarter: int) -> list[Reading]:
    found = known.all(Reading, utc_text(start_of(quarter)), utc_text(start_of(quarter + 1)) + LAST_KEY)
    return [reading for reading in found if reading.quarter == quarter]


def mean_of(readings: Iterable[Reading], name: str) -> float | None:
    """Weighted by length; instants count alike."""
    found = [
        (r.values[name], max((r.end - r.start).total_seconds(), 1)) for r in readings if name in r.values
    ]
    return float(np.average([value for value, _ in found], weights=[s for _, s in found])) if found else None


def quarter_values(quarter: int, readings: Iterable[Reading]) -> dict[str, float]:
    """What readings say of a quarter: its mean powers, and the charge that was read nearest to its end."""
    end, readings = start_of(quarter + 1), list(readings)
    near = sorted((r for r in readings if abs(end - r.end) <= NEAR_THE_END), key=lambda r: -abs(end - r.end))
    inside = [reading for reading in readings if reading.quarter == quarter]
    powers = {name for reading in inside for name in reading.values if name not in STATES}
    charges = {name: value for reading in near for name, value in reading.values.items() if name in STATES}
    return charges | {name: mean_of(inside, name) or 0.0 for name in sorted(powers)}


def quarters_told(reading: Reading) -> range:
    """Its own quarter, and the one before if it was read just after that one's end."""
    early = reading.end - start_of(reading.quarter) <= NEAR_THE_END
    return range(reading.quarter - early, reading.quarter + 1)
