"""120 simulated days of live operation, with every fault injected: real store, connectors, solver and files.

Ingest, the inbox and re-dispatch run hourly, to keep the wall time down.
"""

import json
import os
import random
import resource
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, redirect_stderr
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import cycle
from pathlib import Path

import psutil

import scheduler.daemon.process  # noqa: F401 - so that the memory includes all that the daemon loads
from models.core.calendar import FOREVER, ONE_DAY, day_of, utc_text
from scheduler.config.loading.load import load_settings
from scheduler.config.settings import Log
from scheduler.daemon.live import live_context, live_timetable
from scheduler.daemon.runner import Runner
from scheduler.daemon.solver_process import SolverProcess
from scheduler.demo.fake_services import FAULTS, TOKEN, Fault, Services
from scheduler.demo.simulated_run import import_past, synthetic_plant
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.validation import SetAside
from scheduler.monitoring.status import read_status
from scheduler.store.state_dir import StateDir
from scheduler.studies.backtest.clock import SimulatedClock, walk
from scheduler.support.logs import configure_logging
from tests.scheduler.daemon.bid_checks import faults_in, local, sibling
from tests.support import ROOT

MIB = 2**20
SETTINGS = [
    "schedule={ingest: '3 * * * *', inbox: '1 * * * *', redispatch: '35 * * * *'}",
    "sources.meps.enabled=true",
    "sources.timeout_s=0.5",
    "sources.entsoe.backfill_days=44",
    "retention.bid_days=30",
]
# Each strikes from 10:30 to 11:35, when the bid is due.
MISHAPS = ("full disk", "frozen solver", "process down", "solver crash", "silent plant", "bad files")


@dataclass(frozen=True)
class Ordeal:
    """`outages` gives each service's days without any answer, counted from the first day."""

    first_day: date
    days: int
    outages: dict
    fault_share: float
    mishap_every_days: int
    overrides: tuple = ()


FULL = Ordeal(
    date(2026, 2, 10), 120, {"entsoe": range(40, 50), "met": range(70, 74), "meps": range(70, 74)}, 0.1, 3
)


class Soak(ExitStack):
    def __init__(self, folder, ordeal):
        super().__init__()
        os.environ["ENTSOE_TOKEN"] = TOKEN
        self.ordeal, self.clock = ordeal, SimulatedClock(local(ordeal.first_day, 9))
        self.injected, self.failed, self.rungs = Counter(), Counter(), Counter()
        self.missed, self.invalid, self.checked, self.rss_mib = [], [], 0, []
        self._mishaps, self._mishap = cycle(MISHAPS), None
        synthetic = SyntheticData(load_settings(ROOT / "config.yaml").park, seed=1)
        services = self.enter_context(Services(synthetic, self.clock))
        for service in FAULTS:
            services.fail_when(service, self._faults_of(service))
        self.settings = load_settings(
            ROOT / "config.yaml", [*services.overrides, *SETTINGS, *ordeal.overrides, f"state_dir={folder}"]
        )
        self.state = StateDir(folder)
        self.store = self.enter_context(closing(self.state.open_store()))
        self.solver = self.enter_context(closing(SolverProcess()))
        import_past(synthetic, self.store, self.settings, self.clock.now, 45)
        timetable = self.enter_context(closing(live_timetable(self.settings, self.store, self.clock)))
        self.entries = [
            synthetic_plant(synthetic, self.settings, self.store, self.clock.now),
            *timetable.entries,
        ]
        self._start()

    def _faults_of(self, service):
        """A fault lasts for the hour, so retries cannot hide it. All come up before any comes again."""
        chance, hours = random.Random(service), {}
        faults = cycle(chance.sample(FAULTS[service], len(FAULTS[service])))

        def fault_at(at):
            if (day_of(at) - self.ordeal.first_day).days in self.ordeal.outages.get(service, ()):
                return Fault.MAINTENANCE
            if (hour := utc_text(at)[:13]) not in hours:
                hours.clear()
                hours[hour] = next(faults) if chance.random() < self.ordeal.fault_share else None
                self.injected.update([f"{service} {hours[hour].name}"] if hours[hour] else [])
            return hours[hour]

        return fault_at

    def _start(self):
        self.runner = Runner(live_context(self.settings, self.store, self.clock, self._solve), self._count)
        self.runner.owe(entry.name for entry in self.entries if entry.at_every_start)
        for entry in self.entries:
            self.runner.run_if_due(entry)

    def _count(self, run):
        if run.error and not run.job.startswith("ingest") and self._mishap != "full disk":
            self.failed[f"{run.job}: {run.error}"] += 1

    def _solve(self, lp, limit_s):
        if self._mishap in ("frozen solver", "solver crash"):
            self.solver.child.send_signal(
                signal.SIGSTOP if self._mishap == "frozen solver" else signal.SIGKILL
            )
        return self.solver(lp, 0.1 if self._mishap == "frozen solver" else limit_s)

    def _walk(self, until):
        for entry in walk(self.entries, self.clock, until):
            if self._mishap != "process down" and (self._mishap, entry.name) != ("silent plant", "plant"):
                self.runner.run_if_due(entry)

    def _suffer(self, mishap, until):
        self._mishap = mishap
        self.injected[mishap] += 1
        if mishap == "bad files":
            quarter = utc_text(self.clock.now - timedelta(minutes=30))
            for name, text in (("soc.csv", f"time,soc_pct\n{quarter},140\n"), ("noise.csv", "\0\1\2")):
                (self.state.inbox / name).write_text(text)
                os.utime(self.state.inbox / name, (0, 0))
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]) if mishap == "full disk" else limits)
        self._walk(until)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        self._mishap = None
        if mishap == "process down":
            self.store.close()
            self._start()

    def live(self, day):
        self._walk(local(day, 10) + timedelta(minutes=30))
        if (day - self.ordeal.first_day).days % self.ordeal.mishap_every_days == 0:
            self._suffer(next(self._mishaps), local(day, 11) + timedelta(minutes=35))
        self._walk(local(day, 12) - timedelta(seconds=1))
        bid = self.state.outbox / "bids" / str(day + ONE_DAY) / "day-ahead.csv"
        at_the_gate = bid.read_bytes() if bid.exists() else None
        read_status(self.store.as_of(self.clock.now), self.settings)
        self._walk(local(day + ONE_DAY) - timedelta(seconds=1))
        if not at_the_gate or bid.read_bytes() != at_the_gate:
            self.missed.append(str(day))
        else:
            self.rungs[sibling(bid, "meta")["rung"]] += 1
        self.check(day)
        processes = psutil.Process(), psutil.Process(self.solver.child.pid)
        self.rss_mib.append(sum(process.memory_info().rss for process in processes) / MIB)

    def check(self, day):
        faults, checked = faults_in(self.state.outbox / "bids" / str(day), self.settings.park.grid)
        self.invalid += faults
        self.checked += checked


def soak(folder, ordeal):
    """It changes its process's limits, so give it a process of its own."""
    with Soak(folder, ordeal) as run:
        for number in range(ordeal.days):
            run.live(ordeal.first_day + number * ONE_DAY)
        run.check(ordeal.first_day + ordeal.days * ONE_DAY)
        set_aside = {each.series: each.count for each in run.store.as_of(FOREVER).all(SetAside)}
    names = "missed", "invalid", "failed", "checked", "rungs", "injected", "rss_mib"
    return {name: getattr(run, name) for name in names} | {"set_aside": set_aside}


def print_soak(folder, ordeal):
    configure_logging(Log(level="error"))
    print(json.dumps(soak(folder, ordeal)))


def main():
    began = time.monotonic()
    configure_logging(Log(level="error"))
    with tempfile.TemporaryDirectory() as folder, Path(os.devnull).open("w") as log, redirect_stderr(log):
        found = soak(Path(folder), FULL)
        store_mib = StateDir(Path(folder)).store_file.stat().st_size / MIB
    rss = found.pop("rss_mib")
    halfway, end = statistics.median(rss[55:60]), statistics.median(rss[-5:])
    every = {f"{service} {fault.name}" for service in FAULTS for fault in FAULTS[service]} | {*MISHAPS}
    injected = found.pop("injected")
    print(f"120 days in {time.monotonic() - began:.0f} s; the store has {store_mib:.0f} MiB")
    print(
        f"Injected {injected.total()} faults of {len(injected)} kinds; not injected: {sorted(every - {*injected})}"
    )
    print(*(f"{name}: {value}" for name, value in found.items()), sep="\n")
    print(
        f"Resident with the solver: {halfway:.0f} MiB on day 60, {end:.0f} on day 120 ({end / halfway - 1:+.1%})"
    )
    print(f"Every tenth day: {[round(mib) for mib in rss[9::10]]}; the most: {max(rss):.0f} MiB")
    print(
        f"Peak of the daemon's own process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB"
    )
    sys.exit(
        bool(found["missed"] or found["invalid"] or found["failed"] or end > 1.05 * halfway or max(rss) > 500)
    )


if __name__ == "__main__":
    main()
