"""Measurements and other series."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from connectors.files import History
from models.calendar import HOUR, QUARTER_S, quarter_of
from models.series import SERIES, Facts
from scheduler.desk import Desk
from scheduler.intake import screen, take_in
from scheduler.readings import Reading, quarter_facts, readings_in

# Older rows that are finer than a quarter matter to no plan, and are kept as quarters only.
_FINE_FOR = 2 * HOUR


def take_reading(now: datetime, desk: Desk, values: dict[str, float]) -> dict[str, int]:
    """Values that hold at this instant."""
    return take_readings(now, desk, [Reading(now, now, values)])


def take_history(now: datetime, desk: Desk, history: History) -> dict[str, int]:
    """Series become known on arrival; an archive of weather forecasts keeps its own times."""
    arrivals, readings, now_s = [], [], int(now.timestamp())
    for facts, rows in zip(history.facts, history.rows, strict=True):
        kind = SERIES[facts.name].kind
        if kind == "measurement":
            unfinished = (rows.ends_s - rows.starts_s < QUARTER_S) | (rows.ends_s > now_s)
            fine = (
                unfinished
                & (rows.starts_s >= (quarter_of(now) - _FINE_FOR) * QUARTER_S)
                & (rows.starts_s <= now_s)
            )
            spans = zip(
                rows.starts_s[fine].tolist(),
                rows.ends_s[fine].tolist(),
                rows.values[fine].tolist(),
                strict=True,
            )
            readings += [
                Reading(_at(start), _at(min(end, now_s)), {facts.name: value}) for start, end, value in spans
            ]
            facts = facts.where(~np.isin(facts.quarters, rows.starts_s[fine] // QUARTER_S))
        arrivals.append(
            facts if kind == "weather" else Facts.known_at(now, facts.name, facts.quarters, facts.values)
        )
    return take_readings(now, desk, readings, arrivals)


def take_readings(
    now: datetime, desk: Desk, readings: Iterable[Reading], arrivals: Iterable[Facts] = ()
) -> dict[str, int]:
    """Returns how many values of each series were set aside as implausible."""
    known, arrivals = desk.store.as_of(now), list(arrivals)
    by_quarter: dict[int, dict[str, Reading]] = defaultdict(dict)
    fresh = {}
    for reading in readings:
        good, bad = _screened(now, desk, reading)
        arrivals += bad  # the intake counts and reports them
        if good:
            held = by_quarter[reading.quarter]
            if not held:
                held |= {each.key: each for each in readings_in(known, reading.quarter)}
            before = held.get(reading.key)
            merged = Reading(reading.start, reading.end, (before.values if before else {}) | good)
            held[reading.key] = fresh[reading.key] = merged
    derived = [
        facts
        for quarter, held in by_quarter.items()
        for facts in quarter_facts(now, quarter, list(held.values()))
    ]
    return take_in(now, desk.store, desk.settings, arrivals, fresh.values(), derived)


def _screened(now: datetime, desk: Desk, reading: Reading) -> tuple[dict[str, float], list[Facts]]:
    good, bad = {}, []
    for name, value in reading.values.items():
        facts = Facts.known_at(now, name, np.array([reading.quarter]), np.array([value], dtype=np.float64))
        if screen(facts, desk.settings)[0]:
            good[name] = float(value)
        else:
            bad.append(facts)
    return good, bad


def _at(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
