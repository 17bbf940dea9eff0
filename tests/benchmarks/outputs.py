"""Records all that users see in a few days of each kind, to show that a change leaves it alone.

python -m tests.benchmarks.outputs FOLDER [RUN ...]

Record before the change and after it, and compare the two folders with `diff -r`.
"""

import re
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import structlog

from models.core.calendar import CET, ONE_DAY, at_local, day_span, days_from
from scheduler.reports.ledger import write_ledger, write_trades
from scheduler.reports.live_ledger import ledger_rows
from tests.benchmarks.cases import PERFECT, backtest
from tests.benchmarks.results import (
    AFRR,
    BLOCKS,
    CAPACITY,
    DETERMINISTIC,
    ENERGY,
    FCR,
    FIRMING,
    INTRADAY,
    REDISPATCH,
)
from tests.simulation.exchange import ExchangeWorld
from tests.simulation.faults import Faults
from tests.simulation.market import time_of
from tests.simulation.world import World
from tests.support import make_settings

SPRING, AUTUMN = ("2025-03-27", "2025-04-01"), ("2025-10-24", "2025-10-27")
AUCTIONS = "markets.intraday.timing=auctions"
IN_FINLAND = "park.zone=FI", "park.latitude=63", "park.longitude=25"
BACKTESTS = {
    "reserves": ("se3", AUTUMN, INTRADAY, FCR, CAPACITY, ENERGY),
    "afrr": ("dk1-battery", AUTUMN, DETERMINISTIC, INTRADAY, CAPACITY, ENERGY, *AFRR),
    "pro-rata": ("se2", SPRING, DETERMINISTIC, FCR, CAPACITY, ENERGY, *AFRR, REDISPATCH),
    "finland": ("se3", AUTUMN, DETERMINISTIC, INTRADAY, FCR, ENERGY, *IN_FINLAND),
    "continuous": ("no2", SPRING),
    "auctions": ("no2", AUTUMN, DETERMINISTIC, AUCTIONS),
    "blocks": ("se3", SPRING, BLOCKS),
    "firming": ("no2", SPRING, FIRMING),
    "perfect": ("se3", SPRING, PERFECT, FCR, CAPACITY),
}


class PaperWorld(World):
    """Nobody reports a trade. On the last evening, fills become confirmed."""

    def _market_hours(self):
        tomorrow = self.open_days[1]
        if self.now.astimezone(CET).time() == time(13):
            prices = [
                {"time": time_of(at), "day_ahead_eur_mwh": self.series("day_ahead_eur_mwh", at)}
                for at in day_span(tomorrow)
            ]
            self.send("measurements", prices)
        if self.now == at_local(self.last, time(21, 50)):
            self.settings = make_settings(
                f"state_dir={self.state.root}", *self._overrides, "markets.fills=confirmed"
            )
            self.start_medvind()

    def _take_outputs(self):
        self.plant.read_setpoints()

    def _look_at_status(self):
        """Paper trades are in no market's books."""


_QUIET, _PAPER = partial(Faults, chosen=()), "markets.fills=paper"
SIMULATIONS = {
    "live-reports": (World, 1, date(2025, 3, 29), 2, partial(Faults, rate=1.5)),
    "live-gateway": (ExchangeWorld, 1, date(2025, 10, 25), 2),
    "live-paper": (PaperWorld, 2, date(2025, 10, 26), 1, _QUIET, _PAPER),
    "live-paper-auctions": (PaperWorld, 3, date(2025, 6, 2), 1, _QUIET, _PAPER, AUCTIONS),
}


def record_backtest(out, case, window, *overrides):
    result = backtest(case, *overrides, window=window, out=out)
    write_ledger(out, result.span, result.ledger, result.summary)
    write_trades(out, result.trades)


def record_simulation(out, kind, *arguments):
    """The status and the set-points at every minute, and at the end the bid files and the ledger."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("critical"))
    with TemporaryDirectory() as folder, (out / "minutes.txt").open("w") as log:
        world = kind(folder, *arguments)
        tick, setpoints = world._tick, [None]

        def logged_tick():
            tick()
            status = world.status()
            jobs = {name: each.last.error for name, each in status.jobs.items()}
            print(re.sub(r"127\.0\.0\.1:\d+", "loopback", repr(replace(status, jobs=jobs))), file=log)
            if world.plant.setpoints is not setpoints[0]:
                setpoints[0] = world.plant.setpoints
                print([list(row.values()) for row in world.plant.setpoints.values()], file=log)

        world._tick = logged_tick
        known = world.run().store.as_of(world.now)
        for day in days_from(world.first, world.last + ONE_DAY):
            print(*ledger_rows(known, world.settings, day), sep="\n", file=log)
        # A workbook holds the time at which it was saved.
        shutil.copytree(world.state.outbox / "bids", out / "bids", ignore=shutil.ignore_patterns("*.xlsx"))


def record(folder, name):
    shutil.rmtree(folder / name, ignore_errors=True)
    (folder / name).mkdir(parents=True)
    if name in BACKTESTS:
        record_backtest(folder / name, *BACKTESTS[name])
    else:
        record_simulation(folder / name, *SIMULATIONS[name])
    return name


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for done in pool.map(partial(record, Path(sys.argv[1])), sys.argv[2:] or [*SIMULATIONS, *BACKTESTS]):
            print(done, flush=True)
