"""History made ready for a replay."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from models.arrays import Floats, longest_gap
from models.calendar import DAY, FOREVER, day_of, days_span, start_of
from models.errors import InputError
from models.series import Facts
from scheduler.config.settings import Settings
from scheduler.intake import screen_and_report
from scheduler.jobs.clearing import bridged
from scheduler.store.base import Known
from scheduler.store.memory import MemoryStore

# A replay's own plant makes these, so measurements of the real one are left out.
_SIMULATED = ("generation_mw", "battery_mw", "export_mw", "soc_mwh", "soc_pct")


def store_of(history: Iterable[Facts], settings: Settings) -> MemoryStore:
    """All of the history, each value hidden until it was known."""
    store = MemoryStore()
    store.write(FOREVER, [screen_and_report(facts, settings)[0] for facts in history if facts.name not in _SIMULATED])
    return store


def production_series(settings: Settings) -> list[str]:
    park = settings.park
    return ["wind_actual_mw"] * (park.wind.capacity_mw > 0) + ["solar_actual_mw"] * (park.solar.capacity_mw > 0)


def available_mw(truth: Known, settings: Settings, span: range) -> Floats:
    parts = [bridged(truth, name, span) for name in production_series(settings)]
    return np.maximum(np.nansum([np.zeros(len(span)), *parts], axis=0), 0)


def require(truth: Known, names: Iterable[str], first: date, last: date) -> None:
    """Refuse a window in which a series that it cannot do without lacks more than a day in a row."""
    if last < first:
        raise InputError(f"--to ({last}) is before --from ({first}).")
    span = days_span(first, last)
    for name in names:
        gap = longest_gap(truth.series(name, span))
        if len(gap) > DAY or len(gap) == len(span):
            since, until = (day_of(start_of(span.start + at)) for at in (gap.start, gap.stop - 1))
            held = truth.extent(name)
            has = f"covers {day_of(start_of(held[0]))} to {day_of(start_of(held[-1]))}" if held else "has none at all"
            raise InputError(
                f"{name} is missing from {since} to {until}; the data {has}. "
                "Add it with --data, or choose other days."
            )
