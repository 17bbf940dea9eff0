"""Live operation of an invented park on a simulated clock: real store, real connectors, real files."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime

import numpy as np

from models.core.arrays import indices
from models.core.calendar import QUARTERS_PER_DAY, first_quarter_from, quarter_of
from models.data.series import Facts
from scheduler.config.cron import trigger_for
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.daemon.live import live_timetable
from scheduler.daemon.runner import Runner
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.validation import store_plausible
from scheduler.jobs.timetable import DECISIONS, Entry
from scheduler.store.job_runs import JobRun
from scheduler.store.sqlite import SqliteStore
from scheduler.studies.backtest.clock import SimulatedClock, walk
from scheduler.studies.backtest.plant import SimulatedPlant


def import_past(
    synthetic: SyntheticData, store: SqliteStore, settings: Settings, now: datetime, days: int
) -> None:
    """What an operator would import before going live. Nothing that is still unpublished is included."""
    span = range(quarter_of(now) - days * QUARTERS_PER_DAY, quarter_of(now))
    past = [*synthetic.history(span), *synthetic.weather_as_issued(span, every_h=12)]
    wanted = [
        f for f in past if not f.name.endswith("_actual_mw") or f.name in settings.park.production_series
    ]
    published = [facts.where(facts.known_at_s <= now.timestamp()) for facts in wanted]
    store_plausible(now, store, settings, published, is_history=True)


def synthetic_plant(
    synthetic: SyntheticData, settings: Settings, store: SqliteStore, start: datetime
) -> Entry:
    """A timetable entry that runs the plant and reports each quarter's measurements."""
    names = settings.park.production_series
    plant = SimulatedPlant(
        settings.park,
        store,
        lambda span: np.sum([synthetic.series(name, span) for name in names], axis=0),
        first_quarter_from(start),
    )

    def report(now: datetime, context: JobContext) -> None:
        if meters := plant.run_until(now):
            span = meters[0].span
            meters += [
                Facts.as_published(name, indices(span), synthetic.series(name, span)) for name in names
            ]
            store_plausible(now, context.store, context.settings, meters)

    return Entry("plant", trigger_for("*/15 * * * *"), report, "plant")


def run_simulated(
    runner: Runner, store: SqliteStore, clock: SimulatedClock, plant: Entry, until: datetime, *others: Entry
) -> Iterator[JobRun]:
    """Walk the live timetable, giving each run as it ends."""
    with closing(live_timetable(runner.context.settings, store, clock)) as timetable:
        for entry in timetable.entries:
            if entry.lane != DECISIONS:
                yield runner.run(entry)
        for entry in walk([plant, *others, *timetable.entries], clock, until):
            yield runner.run(entry)
