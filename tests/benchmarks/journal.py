"""What five years of journal, intraday orders, events and trades cost the live jobs.

python -m tests.benchmarks.journal [export]

Two processes live through the same simulated days, one of them with the five years in its store. They take turns
minute by minute on one core, so that the machine's load falls alike on both. `export` times the command instead.
"""

import multiprocessing
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from models.bidding.energy.records import OrderBatch, Orders
from models.core.calendar import ONE_DAY, QUARTERS_PER_DAY, day_of, days_span, quarter_of
from models.core.ids import stable_id
from models.trading.states import Event
from models.trading.trades import Trade
from scheduler.config.settings import Log, Retention
from scheduler.daemon.live import live_context
from scheduler.daemon.runner import Runner
from scheduler.demo.synthetic import SyntheticData
from scheduler.store.job_runs import JobRun
from scheduler.store.journal import EntryKind, Line, entry
from scheduler.store.state_dir import StateDir
from scheduler.support.logs import configure_logging
from scheduler.trading.channels.nordpool.bids import Approval
from tests.simulation.faults import Faults
from tests.simulation.world import World
from tests.support import MEDVIND, environment, write_config

FIRST, DAYS, MOST_SLOWDOWN = date(2026, 3, 11), 4, 1.2
# They end where no live job looks any more, so that both parks decide alike. The oldest day goes each night.
NEWEST, OLD_DAYS = FIRST - 4 * ONE_DAY, Retention().trade_days - 1
# Fewer runs of the frequent jobs leave time for several of the daily ones.
SPARSE = (
    "strategy.name=deterministic",
    "plant.stale_after_minutes=600",
    "schedule={redispatch: '5 */8 * * *', inbox: '0 0 * * *', react: '0 */8 * * *', intraday: '10 4,16 * * *',"
    " clear: '10 13 * * *', mfrr_energy: '8 */8 * * *', retry_minutes: 60}",
)
WHY = "The plan has 4.2 MW less wind than was sold, and expects an imbalance price of 52.10 EUR/MWh."
LIMITS = (
    "Export 110 MW, import 18 MW, battery 20 MW, at most 40 MW an order, prices from -500 to 4000 EUR/MWh"
)


def records_of(day):
    """250 entries with 1,500 lines, 24 batches with their events, 720 trades and 4 approvals."""
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC)
    start, terms = quarter_of(midnight), np.linspace(1, 50, 48)
    for number in range(250):
        at = midnight + timedelta(seconds=345 * number)
        lines = [
            Line(stable_id(number, each), "intraday", quarter_of(at) + each, 1, -4.2, 48.35, WHY)
            for each in range(6)
        ]
        yield entry(at, EntryKind.ORDER, "Wrote 6 orders", WHY, market="intraday", limits=LIMITS, lines=lines)
    for hour in range(24):
        at = midnight + timedelta(hours=hour)
        orders = Orders(quarter_of(at) + 5, terms.round(1), terms.round(2), terms.round(1))
        yield (batch := OrderBatch(issued_at=at, gate=at, expires_at=at, status="published", orders=orders))
        yield from (batch.event(event, at) for event in (Event.WRITTEN, Event.ACCEPTED, Event.EXPIRED))
    markets = (
        "day-ahead",
        "intraday",
        "fcr-n",
        "fcr-d-up",
        "fcr-d-down",
        "mfrr-cap-up",
        "mfrr-energy",
        "afrr-energy",
    )
    for number in range(720):
        market, at = markets[number // QUARTERS_PER_DAY], start + number % QUARTERS_PER_DAY
        yield Trade(market, at, stable_id(number), 4.2, 48.35, 0, midnight, stable_id(at))
    yield from (Approval(day, market, "test", 1) for market in ("day-ahead", "ida1", "ida2", "ida3"))


def add_years(folder, days=OLD_DAYS):
    """Stores one day, and copies it to each earlier one."""
    with closing(StateDir(folder).open_store(for_the_past=True)) as store:
        store.write(datetime(NEWEST.year, NEWEST.month, NEWEST.day, tzinfo=UTC), records=records_of(NEWEST))
    with closing(sqlite3.connect(store.path)) as database, database:
        database.execute("PRAGMA journal_mode = OFF")
        rows = database.execute('SELECT kind, "key", known_at, body FROM records').fetchall()
        text = "\n".join(f"{key}\t{body}" for _, key, _, body in rows)
        parts = re.split(r"(?<=[,:])(\d{7})(?=,)", text)
        quarters = np.array(parts[1::2], dtype=int)
        for age in range(days - 1, 0, -1):
            parts[1::2] = map(str, (quarters - age * QUARTERS_PER_DAY).tolist())
            lines = "".join(parts).replace(str(NEWEST), str(NEWEST - age * ONE_DAY)).split("\n")
            copies = (
                (kind, known_s - age * 86_400, *line.split("\t"))
                for (kind, _, known_s, _), line in zip(rows, lines, strict=True)
            )
            database.executemany(
                'INSERT INTO records (kind, known_at, "key", body) VALUES (?, ?, ?, ?)', copies
            )
    return store.path.stat().st_size


class TimedWorld(World):
    """Waits for its turn before each minute, and adds up each job's processor time by day."""

    def __init__(self, folder, turns):
        super().__init__(folder, 1, FIRST, DAYS, partial(Faults, chosen=()), *SPARSE)
        self.turns, self.cpu_s = turns, defaultdict(Counter)
        # Each activation brings a new plan, so they come for one hour a day.
        signal, activations = self.market.settle_signal, self.market.activations
        self.market.settle_signal = lambda at: signal(at) if self.now.hour == 8 else None
        self.market.activations = lambda at: activations(at) if self.now.hour == 8 else ()

    def _load_history(self):
        """Prices, measurements and the runs of the minutely jobs expire each night too, as in any park of this age."""
        super()._load_history()
        oldest = FIRST - (self.settings.retention.history_days + 2) * ONE_DAY
        span = days_span(oldest, oldest + (DAYS + 4) * ONE_DAY)
        self.store.write(self.now, SyntheticData(self.settings.park).history(span))
        since = self.now - (self.settings.retention.detail_days + 1) * ONE_DAY
        minutes = [since + timedelta(minutes=minute) for minute in range((DAYS + 1) * 1440)]
        self.store.overwrite(*(JobRun(job, at, at, 0.01) for job in ("inbox", "react") for at in minutes))

    @contextmanager
    def timed(self, name):
        began = time.thread_time()
        yield
        self.cpu_s[name][day_of(self.now)] += time.thread_time() - began

    def start_medvind(self):
        super().start_medvind()
        self._entries = [replace(each, job=self.timed(each.name)(each.job)) for each in self._entries]

    def send(self, route, content):
        if route != "measurements" or (self.now.hour % 8, self.now.minute) == (0, 0):
            super().send(route, content)

    def _look_at_status(self):
        if (self.now.hour % 4, self.now.minute) == (0, 0):
            with self.timed("status"):
                self.status()

    def _tick(self):
        self.turns.send(None)
        self.turns.recv()
        super()._tick()
        if (self.now.hour % 8, self.now.minute) == (0, 1):
            with self.timed("start-up"), closing(self.state.open_store()) as store:
                Runner(live_context(self.settings, store, self.clock, self.context.solve))


def live(folder, turns):
    configure_logging(Log(level="error"))
    world = TimedWorld(folder, turns).run()
    if failed := [state.last.error for state in world.runner.states.values() if state.last.error]:
        raise SystemExit(failed[0])
    turns.send((dict(world.cpu_s), world.profit_eur()))


def in_turns(*folders):
    processes, pipes = multiprocessing.get_context("spawn"), []
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for folder in folders:
        ours, theirs = processes.Pipe()
        processes.Process(target=live, args=(folder, theirs), daemon=True).start()
        theirs.close()
        pipes.append(ours)
    results = {pipe: pipe.recv() for pipe in pipes}
    while not any(results.values()):
        pipes.reverse()
        for pipe in pipes:
            pipe.send(None)
            results[pipe] = pipe.recv()
    return results.values()


def compare(empty, full):
    (without, profit_eur), (with_years, same_eur) = in_turns(empty, full)
    if profit_eur != same_eur:
        raise SystemExit(f"The parks decided differently: {profit_eur} and {same_eur} EUR.")
    print(f"{'CPU ms a day, median':<22}{'without':>9}{'with':>9}{'ratio':>7}  range over the days")
    slow = []
    for job, days in without.items():
        ratios = [with_years[job][day] / days[day] for day in days]
        times = "".join(f"{median(each[job].values()) * 1000:9.1f}" for each in (without, with_years))
        print(f"{job:<22}{times}{median(ratios):7.2f}  {min(ratios):.2f} to {max(ratios):.2f}")
        slow += [job] * (median(ratios) > MOST_SLOWDOWN)
    print(f"More than a fifth slower: {', '.join(slow) or 'none'}.")


def export(folder):
    config = write_config(folder, f"state_dir={folder}")
    for flags in (["--from", str(NEWEST)], ["--order", "none"], ["--csv", "--from", "2000-01-01"]):
        command = [*MEDVIND, "journal", "--config", config, *flags]
        child, most_bytes = psutil.Popen(command, env=environment(), stdout=subprocess.DEVNULL), 0
        while child.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
            most_bytes = max(most_bytes, child.memory_info().rss)
        cpu_s = sum(child.cpu_times()[:2])
        if child.wait():
            raise SystemExit("The command failed.")
        print(f"{' '.join(flags):<28}{cpu_s:6.1f} s of CPU, at most {most_bytes / 2**20:.0f} MiB")


def main():
    with tempfile.TemporaryDirectory() as name:
        empty, full = Path(name, "empty"), Path(name, "full")
        print(f"{OLD_DAYS} days take {add_years(full) / 1e6:.0f} MB.", flush=True)
        if sys.argv[1:] == ["export"]:
            export(full)
        else:
            compare(empty, full)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    main()
