"""How soon the page can be used with three years in the store, and what ten open pages cost the jobs.

python -m tests.benchmarks.page

It runs the real demo's shift and Chromium. A further job plans the set-points every two seconds, and notes how late
it starts and how long it takes.
The daemon's clock counts whole seconds, so any job may start up to one late.
Minutes without a page and with ten take turns.
"""

import os
import sqlite3
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
import psutil

from models.accounting.settlement import SettledDay
from models.core.arrays import indices
from models.core.calendar import FOREVER, ONE_DAY, days_span
from models.data.series import Facts, names_of
from models.plant.overrides import Override, StoredOverride
from scheduler.config.cron import EverySeconds
from scheduler.daemon.process import Daemon
from scheduler.demo.run import run_demo
from scheduler.jobs.redispatch import redispatch
from scheduler.jobs.timetable import Entry
from scheduler.store.state_dir import StateDir
from scheduler.trading.snapshot import Snapshot
from tests.benchmarks.journal import FIRST, NEWEST, add_years
from tests.benchmarks.sheets import invented_days
from tests.scheduler.daemon.process import Child, MovableClock
from tests.scheduler.web.browser import PHONE, chromium
from tests.support import cet

DAYS, LOADS, PERIOD_S, ROUND_S, ROUNDS = 3 * 365, 5, 2, 60, 2
# What shows that each view can be used.
VIEWS = {
    "now": "#needs button",
    "earnings": "#earned td",
    "journal": "#entries li",
    "plan": "#why:not(:empty)",
    f"{FIRST}": "#curve .main-svg",  # the same, with its charts drawn
}
TEN_PAGES = [*["now"] * 4, *["plan", "earnings", "journal"] * 2]


def serve(folder, clock):
    def probe(now, context):
        began_s = time.time()
        redispatch(Snapshot(now, context))
        with (folder / "probe.txt").open("a") as notes:
            print(began_s, began_s % PERIOD_S, time.time() - began_s, file=notes)

    def with_probe(load, clock, extra):
        return Daemon(load, clock, [*extra, Entry("probe", EverySeconds(PERIOD_S), probe)])

    with patch("scheduler.demo.run.Daemon", with_probe):
        run_demo(folder, 0, clock, shift=True)


def add_history(folder, years):
    """Before the demo's own days: ledgers, series, an override a day, and the journal's benchmark's records."""
    span, long_ago = days_span(NEWEST - DAYS * ONE_DAY, NEWEST), cet(f"{NEWEST} 00:00")
    unseen = range(span.start, span.stop - 45 * 96)  # the demo has its own prices and weather after that
    starts = (long_ago - day * ONE_DAY for day in range(50, DAYS))
    outages = [
        Override(override="wind_pct", start=at, end=at + timedelta(hours=2), value=90) for at in starts
    ]
    with closing(StateDir(folder).open_store(for_the_past=True)) as store:
        names = *names_of("measurement"), *names_of("position"), "day_ahead_eur_mwh", "imbalance_eur_mwh"
        facts = [Facts.known_at(long_ago, name, indices(unseen), np.ones(len(unseen))) for name in names]
        days = invented_days(store.as_of(FOREVER).last(SettledDay), DAYS, NEWEST)
        store.write(long_ago, facts, [*days, *map(StoredOverride, outages)])
    with closing(sqlite3.connect(store.path, timeout=60)) as database, database:
        database.execute("ATTACH ? AS years", (str(StateDir(years).store_file),))
        database.execute(
            "INSERT OR IGNORE INTO records SELECT * FROM years.records WHERE kind != 'redo_mark'"
        )
    os.sync()  # or the disk would still be busy with it
    return store.path.stat().st_size


def opened(browser, stack, url, view):
    """In a browser with nothing cached. Gives the page, and the seconds until the view could be used."""
    page = stack.enter_context(browser.new_context(viewport=PHONE)).new_page()
    began = time.monotonic()
    page.goto(f"{url}/#{view}", wait_until="commit")
    # Asked at each frame, since waiting for a locator looks only every half second after its first tries.
    page.wait_for_function("part => document.querySelector(part)?.checkVisibility()", arg=VIEWS[view])
    return page, time.monotonic() - began


def print_loads(browser, url):
    for view in VIEWS:
        taken_s = []
        for _ in range(LOADS):
            with ExitStack() as stack:
                taken_s.append(opened(browser, stack, url, view)[1])
        print(
            f"{view:<10} first {taken_s[0]:.2f} s, median {median(taken_s):.2f} s, slowest {max(taken_s):.2f} s"
        )


def watched(demo, work):
    """The probe's runs meanwhile, and the share of a core that the daemon took."""
    process = psutil.Process(demo.pid)
    began_s, used_s = time.time(), sum(process.cpu_times()[:2])
    work()
    share = (sum(process.cpu_times()[:2]) - used_s) / (time.time() - began_s)
    runs = np.loadtxt(demo.folder / "probe.txt")
    return runs[runs[:, 0] >= began_s], share


def print_jobs(label, rounds):
    _, late_ms, took_ms = 1000 * np.vstack([runs for runs, _ in rounds]).T
    print(
        f"{label:<12}{len(late_ms)} runs, late by {np.median(late_ms):.0f} ms (at most {late_ms.max():.0f}), "
        f"took {np.median(took_ms):.0f} ms (at most {took_ms.max():.0f}), "
        f"{np.mean([share for _, share in rounds]):.1%} of a core"
    )


def print_rounds(browser, demo):
    none, ten = [], []
    for _ in range(ROUNDS):
        none.append(watched(demo, lambda: time.sleep(ROUND_S)))
        with ExitStack() as stack:
            pages = [opened(browser, stack, demo.url, view)[0] for view in TEN_PAGES]
            ten.append(watched(demo, lambda pages=pages: pages[0].wait_for_timeout(1000 * ROUND_S)))
            assert all(
                page.evaluate("!document.hidden && !document.body.matches('.stale')") for page in pages
            )
    print_jobs("No page", none)
    print_jobs("Ten pages", ten)


def print_statement(demo):
    def download():
        began = time.monotonic()
        demo.get("/api/v1/statement?from=2026-01-01&to=2026-01-31").raise_for_status()
        print(f"A month's statement takes {time.monotonic() - began:.1f} s")

    print_jobs("Meanwhile", [watched(demo, download)])


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, years = Path(name, "demo"), Path(name, "years")
        add_years(years, DAYS)
        clock = MovableClock(cet(f"{FIRST} 11:02"))
        clock._lead_s.value -= (
            clock._lead_s.value % PERIOD_S
        )  # so that the probe is due on the wall clock's even seconds
        with Child(serve, folder, clock) as demo, chromium() as browser:
            demo.folder = folder
            demo.until(lambda: "Ctrl-C" in demo.stdout and demo.runs("train"))
            print(f"The store has {add_history(folder, years) / 1e9:.1f} GB")
            print_loads(browser, demo.url)
            print_rounds(browser, demo)
            print_statement(demo)


if __name__ == "__main__":
    main()
