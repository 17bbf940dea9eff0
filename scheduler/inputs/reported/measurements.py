"""Measurements and other series."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from connectors.files.series.history import History
from connectors.files.series.intervals import Rows
from models.core.arrays import Bools, Ints
from models.core.calendar import (
    FOREVER,
    QUARTER_S,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    first_quarter_from,
    quarter_of,
    start_of,
)
from models.core.errors import InputError
from models.data.series import SERIES, Facts, names_of, plausible_range
from models.plant.park import Park
from scheduler.context import JobContext
from scheduler.inputs.meters.review import CHECKED_FOR, Review, review
from scheduler.inputs.validation import store_plausible
from scheduler.portfolio.readings import Reading, quarter_values, quarters_told, readings_in
from scheduler.store.base import Record, StoreView
from scheduler.store.state_dir import StateDir

# Older rows that are finer than a quarter matter to no plan, and are kept as quarters only.
_FINE_FOR = 2 * QUARTERS_PER_HOUR
# The plant's next reading waits while these are checked. One a second for all of `CHECKED_FOR` fits.
MAX_READINGS = 25_000


def take_reading(now: datetime, context: JobContext, values: dict[str, float]) -> dict[str, int]:
    """Values that hold at this instant."""
    return take_readings(now, context, [Reading(now, now, values)])


def take_history(now: datetime, context: JobContext, history: History) -> dict[str, int]:
    """Series become known on arrival; an archive of weather forecasts keeps its own times."""
    arrivals, readings, coarse = [], [], []
    periods: set[tuple[int, int]] = set()
    for facts, rows in zip(history.facts, history.rows, strict=True):
        kind = SERIES[facts.name].kind
        if kind == "measurement":
            fine = _are_readings(now, context, rows.starts_s, rows.ends_s)
            recent = (rows.ends_s >= (now - CHECKED_FOR).timestamp()) & (rows.ends_s <= now.timestamp())
            singly = fine | recent
            periods.update(zip(rows.starts_s[singly].tolist(), rows.ends_s[singly].tolist(), strict=True))
            check_readings(len(periods))
            readings += _as_readings(now, rows, fine)
            coarse += _as_readings(now, rows, recent & ~fine)
            facts = facts.where(~np.isin(facts.quarters, rows.starts_s[fine] // QUARTER_S))
        keeps_times = kind in ("weather", "forecast")
        arrivals.append(facts if keeps_times else facts.dated(now))
    return take_readings(now, context, readings, arrivals, coarse)


def check_readings(count: int) -> None:
    if count > MAX_READINGS:
        raise InputError(
            f"The report has {count:,} readings or more that are recent or leave gaps in their quarters, and "
            f"the limit is {MAX_READINGS:,}. Split it by time, or send means by the minute."
        )


def _as_readings(now: datetime, rows: Rows, chosen: Bools) -> list[Reading]:
    columns = (column[chosen].tolist() for column in (rows.starts_s, rows.ends_s, rows.values))
    return [
        Reading(_at(start), min(_at(end), now), {rows.name: value})
        for start, end, value in zip(*columns, strict=True)
    ]


def take_readings(
    now: datetime,
    context: JobContext,
    readings: Iterable[Reading],
    arrivals: Iterable[Facts] = (),
    coarse: Iterable[Reading] = (),
) -> dict[str, int]:
    """Returns how many values of each series were set aside as implausible.

    `coarse` are recent rows that are kept only as the quarters in `arrivals`, but are checked like the others.
    """
    with StateDir(context.settings.state_dir).measuring():
        known, park = context.store.as_of(now), context.settings.park
        fine, out_of_range = _in_range(now, park, readings)
        found = review(known, context.settings, _merged([*fine, *_in_range(now, park, coarse)[0]]))
        failing = {each.key: each.values.keys() for each in found.rejected}
        good = [each.without(failing.get(each.key, ())) for each in fine]
        sound = [_less(facts, found.rejected) for facts in arrivals]
        counts = _store(known, context, good, [*sound, *out_of_range], found)
        context.store.overwrite(found.watch)
    return dict(Counter(counts) + Counter(name for each in found.rejected for name in each.values))


def _merged(readings: Iterable[Reading]) -> list[Reading]:
    """One for each period, with all its values. Of two values the later counts."""
    found: dict[tuple[datetime, datetime], dict[str, float]] = defaultdict(dict)
    for reading in readings:
        found[reading.start, reading.end] |= reading.values
    return [Reading(*period, values) for period, values in found.items() if values]


def _less(facts: Facts, rejected: list[Reading]) -> Facts:
    spans = [
        range(each.quarter, first_quarter_from(each.end)) for each in rejected if facts.name in each.values
    ]
    return facts.where(~np.isin(facts.quarters, [quarter for span in spans for quarter in span]))


def _store(
    known: StoreView, context: JobContext, readings: list[Reading], arrivals: list[Facts], found: Review
) -> dict[str, int]:
    held = filter(None, (known.get(Reading, reading.key) for reading in _merged(readings)))
    fresh = _merged([*held, *readings])
    by_quarter: dict[int, dict[str, Reading]] = defaultdict(dict)
    for reading in fresh:
        for quarter in quarters_told(reading):
            by_quarter[quarter][reading.key] = reading
    derived = [
        facts for quarter, new in by_quarter.items() for facts in _derived(known.now, context, quarter, new)
    ]
    records: list[Record] = [*fresh, *found.records]
    return store_plausible(
        known.now, context.store, context.settings, arrivals, records, [*derived, *found.facts]
    )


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
    detail_quarters = context.settings.retention.detail_days * QUARTERS_PER_DAY
    kept = (age <= _FINE_FOR) | (incomplete & (age < detail_quarters))
    return np.asarray(((ends_s - starts_s < QUARTER_S) | (ends_s > now_s)) & kept & (starts_s <= now_s))


def _in_range(now: datetime, park: Park, readings: Iterable[Reading]) -> tuple[list[Reading], list[Facts]]:
    """The readings with their plausible values, and the other values, to be counted and reported."""
    good, bad, ranges = [], [], {name: plausible_range(name, park) for name in names_of("measurement")}
    for reading in readings:
        outside = {
            name: value
            for name, value in reading.values.items()
            if not ranges[name][0] <= value <= ranges[name][1]
        }
        good.append(reading.without(outside))
        bad += [
            Facts.known_at(now, name, np.array([reading.quarter]), np.array([float(value)]))
            for name, value in outside.items()
        ]
    return _merged(good), bad


def _at(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
