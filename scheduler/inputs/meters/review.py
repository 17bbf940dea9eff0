"""Runs the checks over readings as they arrive, and says what is to be stored because of them."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import structlog

from models.core.calendar import quarter_of, start_of
from models.core.errors import InputError
from models.data.series import Facts
from models.plant.ageing import condition
from models.plant.overrides import GENERATION_KINDS, TRIP_NOTE, Override, StoredOverride, in_service_mw
from models.plant.park import Park
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.inputs.meters.charge import ChargeWatch
from scheduler.inputs.meters.generation import Facility, is_curtailed
from scheduler.inputs.meters.orders import ordered_during
from scheduler.inputs.meters.watch import MeterWatch
from scheduler.portfolio.battery_state import ageing_of
from scheduler.portfolio.control import FOLLOWING, control_news
from scheduler.portfolio.positions import read_overrides, setpoints_since
from scheduler.portfolio.readings import STATES, Reading
from scheduler.store.base import Record, StoreView
from scheduler.store.journal import MEDVIND, EntryKind, entry, override_entry
from scheduler.store.state_dir import StateDir

log = structlog.get_logger()

# Older measurements are history: no plan starts from them, and they are only checked for their range.
CHECKED_FOR = timedelta(hours=6)
_REMEMBERED = 400
# How long a trip is taken to last. The override moves on while it does.
_TRIP_LASTS, _TRIP_RENEWED = timedelta(hours=3), timedelta(hours=2)


class Review(NamedTuple):
    """`rejected` has the values that failed, as readings of their own. `records` are what follows from the findings."""

    watch: MeterWatch
    rejected: list[Reading]
    facts: list[Facts]
    records: list[Record]


def review(known: StoreView, settings: Settings, readings: Iterable[Reading]) -> Review:
    # A copy, since the store shares its records and this review may never be stored.
    watch, rejected, curtailed = deepcopy(known.last(MeterWatch)) or MeterWatch(), [], set()
    recent = sorted(
        (each for each in readings if known.now - each.end <= CHECKED_FOR), key=lambda each: each.key
    )
    if not recent:
        return Review(watch, [], [], [])
    park = settings.park
    issued = setpoints_since(known, min(each.start for each in recent) - timedelta(minutes=5))
    planned = [each for each in read_overrides(known, settings) if each.note != TRIP_NOTE]
    capacity_mwh, before = condition(park.battery, ageing_of(known))[0], set(watch.findings)
    span = range(min(each.quarter for each in recent), max(each.quarter for each in recent) + 1)
    in_service = in_service_mw(planned, park, span)
    for reading in recent:
        working_mw = float(in_service[reading.quarter - span.start])
        facility = Facility(park, capacity_mwh, working_mw, ordered_during(issued, reading))
        if bad := _failing(watch, reading, facility, known.now):
            rejected.append(reading.without(reading.values.keys() - bad))
        if is_curtailed(reading, facility):
            curtailed.add(reading.quarter)
    for name in sorted(watch.findings.keys() - before):
        log.warning("a measurement is not as it should be", finding=watch.findings[name].text)
    quarters = np.array(sorted(curtailed), dtype=np.int64)
    facts = known.news(Facts.known_at(known.now, "generation_curtailed", quarters, np.ones(len(quarters))))
    trips = list(_trip_overrides(known, park, watch.tripped_since))
    control = control_news(known, FOLLOWING, is_lost=bool({"battery", "generation"} & watch.findings.keys()))
    told = (override_entry(known.now, trip, MEDVIND) for trip in trips)
    return Review(watch, rejected, [facts], [*trips, *told, *control])


def believe_the_charge(context: JobContext) -> None:
    """Forget what the charge was thought to be, so that the next reading counts."""
    now = context.clock()
    with StateDir(context.settings.state_dir).measuring():
        watch = context.store.as_of(now).last(MeterWatch) or MeterWatch()
        doubted = [each.text for name, each in watch.findings.items() if name in STATES]
        if not doubted:
            raise InputError("Medvind does not doubt the measured charge, so there is nothing to confirm.")
        findings = {name: each for name, each in watch.findings.items() if name not in STATES}
        told = entry(now, EntryKind.CONFIRMATION, "The measured charge was confirmed", doubted[0])
        context.store.overwrite(replace(watch, findings=findings, charge=ChargeWatch()), told)


def _failing(watch: MeterWatch, reading: Reading, facility: Facility, now: datetime) -> set[str]:
    """A value that comes late or again is not checked out of turn, but one that has failed fails again."""
    late = {name for name in reading.values if name in watch.seen and reading.end <= watch.seen[name] <= now}
    fresh = reading.without(late)
    watch.seen |= dict.fromkeys(fresh.values, reading.end)
    bad = watch.check(fresh, facility) if fresh.values else set()
    watch.rejected += [(name, reading.end, reading.values[name]) for name in sorted(bad)]
    watch.rejected = [each for each in watch.rejected[-_REMEMBERED:] if now - each[1] <= CHECKED_FOR]
    return bad | {name for name in late if (name, reading.end, reading.values[name]) in watch.rejected}


def _trip_overrides(known: StoreView, park: Park, since: datetime | None) -> Iterator[StoredOverride]:
    """A trip is entered as an operator would enter an outage, so that plans and training treat both alike."""
    running = [
        each.order
        for each in known.all(StoredOverride)
        if each.order.note == TRIP_NOTE and each.order.end > known.now and not each.cancelled
    ]
    if not since:
        for order in running:
            end = max(start_of(quarter_of(known.now)), order.start + timedelta(seconds=1))
            yield StoredOverride(order.model_copy(update={"end": end}))
    elif not any(order.end > known.now + _TRIP_RENEWED for order in running):
        end = known.now + _TRIP_LASTS
        ratings_mw = park.wind.capacity_mw, park.solar.capacity_mw
        for kind, rated_mw in zip(GENERATION_KINDS, ratings_mw, strict=True):
            order = Override(override=kind, start=since, end=end, value=0, note=TRIP_NOTE)
            before = known.get(StoredOverride, StoredOverride(order).key)
            if rated_mw and not (before and (before.cancelled or before.order.note != TRIP_NOTE)):
                yield StoredOverride(order)
