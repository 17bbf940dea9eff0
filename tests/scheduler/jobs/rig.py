"""A job context on a simulated clock, with a real store and outbox, and data that is easy to reason about."""

import csv
import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from connectors.outbox import Outbox
from models.core.arrays import indices
from models.core.calendar import FOREVER, ONE_DAY, day_span, days_span, on_local_clock, quarter_of
from models.data.series import Facts
from models.planning.setpoints import Setpoints
from scheduler.context import JobContext
from scheduler.forecasting.forecaster import Forecaster
from scheduler.jobs.timetable import decisions
from scheduler.monitoring.status import read_status
from scheduler.portfolio.hindsight import Hindsight
from scheduler.portfolio.positions import read_position
from scheduler.store.state_dir import StateDir
from scheduler.studies.backtest.clock import SimulatedClock
from scheduler.trading.snapshot import Snapshot
from tests.support import DAY, cet, make_settings

EVE = DAY - ONE_DAY
OPENS_EARLY = 'markets.intraday.opens="13:00"'


def daily_prices(span):
    """10 EUR/MWh from 02:00 to 04:00, 90 from 18:00 to 20:00, and 40 otherwise."""
    hour = on_local_clock(indices(span)) % 96 // 4
    return np.select([(hour >= 2) & (hour < 4), (hour >= 18) & (hour < 20)], [10.0, 90.0], 40.0)


def quarter(text):
    return quarter_of(cet(f"{DAY} {text}"))


def hours(first, last):
    return range(quarter(first), quarter(last))


class LiveRig:
    def __init__(self, folder, *overrides, day=DAY):
        off = (
            "sources.met.enabled=false",
            "sources.entsoe.enabled=false",
            "forecast.vendor_stale_after_hours=200",
        )
        self.all_overrides = f"state_dir={folder}", *off, "park.battery.soc_initial=0", *overrides
        self.settings = make_settings(*self.all_overrides)
        self.state, self.day = StateDir(self.settings.state_dir), day
        self.store, self.clock = self.state.open_store(), SimulatedClock(cet(f"{day - ONE_DAY} 00:00"))
        outbox = Outbox(self.state.outbox, self.settings.park, self.settings.markets)
        self.context = JobContext(self.settings, self.store, Forecaster(self.settings), self.clock, outbox)

    def publishes(self, name, span, values):
        """Known when such values are published."""
        self.store.write(FOREVER, [Facts.as_published(name, indices(span), np.zeros(len(span)) + values)])
        return self

    def learns(self, name, span, values):
        """Known from now."""
        self.store.write(
            self.clock.now,
            [Facts.known_at(self.clock.now, name, indices(span), np.zeros(len(span)) + values)],
        )
        return self

    def with_prices(self, until=None):
        span = days_span(self.day - 8 * ONE_DAY, until or self.day + ONE_DAY)
        return self.publishes("day_ahead_eur_mwh", span, daily_prices(span))

    def with_wind(self, mw=40):
        return self.learns("wind_forecast_mw", days_span(self.day - 2 * ONE_DAY, self.day + 3 * ONE_DAY), mw)

    def using(self, **changes):
        self.context = replace(self.context, **changes)
        return self

    def in_hindsight(self):
        """Paper trades meet the prices that are published later, as in a backtest."""
        self.store.redo = None
        return self.using(hindsight=Hindsight(self.store.as_of(FOREVER)))

    def at(self, time, days=0):
        """Move to a time of the delivery day, or of another one."""
        self.clock.now = cet(f"{self.day + days * ONE_DAY} {time}")
        return self

    def later(self, **delta):
        self.clock.now += timedelta(**delta)
        return self

    def run(self, name):
        (entry,) = (entry for entry in decisions(self.settings) if entry.name == name)
        entry.job(self.clock.now, self.context)
        return self

    def cleared(self):
        return self.at("11:00", -1).run("day-ahead").at("13:10", -1).run("intraday")

    def through_the_day(self, until=24):
        """The three-hourly runs, which keep the set-points from expiring."""
        self.at("22:10", -1).run("intraday")
        for hour in range(1, until, 3):
            self.at(f"{hour:02}:10").run("intraday")
        return self

    @property
    def known(self):
        return self.store.as_of(self.clock.now)

    @property
    def snapshot(self):
        return Snapshot(self.clock.now, self.context)

    @property
    def status(self):
        return read_status(self.known, self.settings)

    def problems(self, text):
        return [each for each in self.status.problems if text in each]

    @property
    def folder(self):
        return self.state.outbox / "bids" / str(self.day)

    @property
    def meta(self):
        return json.loads((self.folder / "day-ahead.meta.json").read_text())

    def rows(self, pattern):
        return [
            row
            for path in sorted(self.folder.glob(pattern))
            for row in csv.DictReader(path.read_text().splitlines())
        ]

    def position(self, span=None):
        return read_position(self.known, span or day_span(self.day))

    def targets(self, span):
        return self.known.last(Setpoints).over(span)


def ready(folder, *overrides, **options):
    return LiveRig(folder, *overrides, **options).with_prices().with_wind()


class Crash(BaseException):
    pass


def crashing_after(rig, files, action):
    """The process dies in `action`, once so many files are written."""

    class Dying(Outbox):
        def write(self, all_files):
            super().write(dict(list(all_files.items())[:files]))
            raise Crash

    whole = rig.context.outbox
    rig.using(outbox=Dying(**vars(whole)))
    with pytest.raises(Crash):
        action()
    return rig.using(outbox=whole)
