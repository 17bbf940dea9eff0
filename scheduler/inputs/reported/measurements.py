"""Measurements and other series."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from connectors.files import History
from models.core.arrays import Bools, Ints
from models.core.calendar import FOREVER, QUARTER_S, QUARTERS_PER_DAY, QUARTERS_PER_HOUR, quarter_of, start_of
from models.data.series import SERIES, Facts
from scheduler.context import JobContext
from scheduler.inputs.validation import split_plausible, store_plausible
from scheduler.portfolio.readings import Reading, quarter_values, quarters_told, readings_in

# Older rows that are finer than a quarter matter to no plan, and are kept as quarters only.
_FINE_FOR = 2 * QUARTERS_PER_HOUR


def take_reading(now: datetime, context: JobContext, values: dict[str, float]) -> dict[str, int]:
    """Values that hold at this instant."""
    return take_readings(now, context, [Reading(now, now, values)])


def take_history(now: datetime, context: JobContext, history: History) -> dict[str, int]:
    """Series become known on arrival; an archive of weather forecasts keeps its own times."""
    arrivals, readings, now_s = [], [], int(now.timestamp())
    for facts, rows in zip(history.facts, history.rows, strict=True):
        kind = SERIES[facts.name].kind
        if kind == "measurement":
            fine = _are_readings(now, context, rows.starts_s, rows.ends_s)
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
    return take_readings(now, context, readings, arrivals)


def take_readings(
    now: datetime, context: JobContext, readings: Iterable[Reading], arrivals: Iterable[Facts] = ()
) -> dict[str, int]:
    """Returns how many values of each series were set aside as implausible."""
    known, arrivals = context.store.as_of(now), list(arrivals)
    fresh: dict[str, Reading] = {}
    for reading in readings:
        good, bad = _plausible(now, context, reading)
        arrivals += bad  # to be counted and reported
        if good:
            before = fresh.get(reading.key) or known.get(Reading, reading.key)
            fresh[reading.key] = Reading(reading.start, reading.end, (before.values if before else {}) | good)
    by_quarter: dict[int, dict[str, Reading]] = defaultdict(dict)
    for reading in fresh.values():
        for quarter in quarters_told(reading):
            by_quarter[quarter][reading.key] = reading
    derived = [facts for quarter, new in by_quarter.items() for facts in _derived(now, context, quarter, new)]
    return store_plausible(now, context.store, context.settings, arrivals, fresh.values(), derived)


def _derived(now: datetime, context: JobContext, quarter: int, fresh: dict[str, Reading]) -> Iterator[Facts]:
    """A quarter's series from its readings so far, known at its end. A meter's own figure for it stays."""
    known, span = context.store.as_of(now), range(quarter, quarter + 1)
    held = {each.key: each for each in (*readings_in(known, quarter), *readings_in(known, quarter + 1))}
    before = quarter_values(quarter, held.values())
    for name, value in quarter_values(quarter, (held | fresh).values()).items():
        stored = float(context.store.as_of(FOREVER).series(name, span)[0])
        if value != stored and (np.isnan(stored) or np.isclose(stored, before.get(name, np.nan))):
            yield Facts.known_at(max(now, start_of(span.stop)), name, np.array([quarter]), np.array([value]))


def _are_readings(now: datetime, context: JobContext, starts_s: Ints, ends_s: Ints) -> Bools:
    """Rows that are part of a quarter: recent ones, and older ones whose quarter another file may complete."""
    now_s, age = now.timestamp(), quarter_of(now) - starts_s // QUARTER_S
    _, group = np.unique(age, return_inverse=True)
    incomplete = np.bincount(group, ends_s - starts_s)[group] < QUARTER_S
    kept = (age <= _FINE_FOR) | (
        incomplete & (age < context.settings.retention.detail_days * QUARTERS_PER_DAY)
    )
    return np.asarray(((ends_s - starts_s < QUARTER_S) | (ends_s > now_s)) & kept & (starts_s <= now_s))


def _plausible(now: datetime, context: JobContext, reading: Reading) -> tuple[dict[str, float], list[Facts]]:
    good, bad = {}, []
    for name, value in reading.values.items():
        facts = Facts.known_at(now, name, np.array([reading.quarter]), np.array([value], dtype=np.float64))
        if split_plausible(facts, context.settings)[0]:
            good[name] = float(value)
        else:
            bad.append(facts)
    return good, bad


def _at(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
