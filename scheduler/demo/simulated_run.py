"""Live operation of an invented park on a simulated clock: real store, real connectors, real files."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime

import numpy as np

from models.core.arrays import indices
from models.core.calendar import DAY, first_quarter_from, quarter_of
from models.data.series import Facts
from scheduler.config.cron import trigger_for
from scheduler.config.settings import Settings
from scheduler.context import Desk
from scheduler.daemon.live import live_timetable
from scheduler.daemon.runner import Runner
from scheduler.demo.synthetic import World
from scheduler.inputs.validation import take_in
from scheduler.jobs.timetable import DECISIONS, Entry
from scheduler.store.job_runs import JobRun
from scheduler.store.sqlite import SqliteStore
from scheduler.studies.backtest.clock import SimulatedClock, walk
from scheduler.studies.backtest.plant import SimulatedPlant


def import_past(world: World, store: SqliteStore, settings: Settings, now: datetime, days: int) -> None:
    """What an operator would import before going live. Nothing that is still unpublished is included."""
    span = range(quarter_of(now) - days * DAY, quarter_of(now))
    past = [*world.history(span), *world.weather_as_issued(span, every_h=12)]
    wanted = [
        f for f in past if not f.name.endswith("_actual_mw") or f.name in settings.park.production_series
    ]
    take_in(now, store, settings, [facts.where(facts.known_at_s <= now.timestamp()) for facts in wanted])


def invented_plant(world: World, settings: Settings, store: SqliteStore, start: datetime) -> Entry:
    """A timetable entry that runs the plant and reports each quarter's measurements."""
    names = settings.park.production_series
    plant = SimulatedPlant(
        settings.park,
        store,
        lambda span: np.sum([world.series(name, span) for name in names], axis=0),
        first_quarter_from(start),
    )

    def report(now: datetime, desk: Desk) -> None:
        if meters := plant.run_until(now):
            span = meters[0].span
            meters += [Facts.as_published(name, indices(span), world.series(name, span)) for name in names]
            take_in(now, desk.store, desk.settings, meters)

    return Entry("plant", trigger_for("*/15 * * * *"), report, "plant")


def rehearse(
    runner: Runner, store: SqliteStore, clock: SimulatedClock, plant: Entry, until: datetime
) -> Iterator[JobRun]:
    """Walk the live timetable, giving each run as it ends."""
    with closing(live_timetable(runner.desk.settings, store, clock)) as timetable:
        for entry in timetable.entries:
            if entry.lane != DECISIONS:
                yield runner.run(entry)
        for entry in walk([plant, *timetable.entries], clock, until):
            yield runner.run(entry)
