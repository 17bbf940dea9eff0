"""How quickly /healthz answers while the daemon plans and solves without pause."""

import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from scheduler.demo.simulated_run import import_past
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.jobs.timetable import Entry
from scheduler.store.state_dir import StateDir
from scheduler.trading.snapshot import Snapshot
from tests.scheduler.daemon.process import EverySecond, serve
from tests.scheduler.daemon.site import Site

DURATION_S = 30


def _serve_busily(config, clock):
    def bid_for_a_while(now, context):
        while context.clock() < now + timedelta(seconds=2):
            bid_day_ahead(Snapshot(context.clock(), context), afresh=True)

    serve(config, clock, extra=[Entry("busy", EverySecond(), bid_for_a_while)])


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Site(Path(folder), "2026-03-10 11:00", "strategy.name=stochastic") as site,
    ):
        import_past(site.synthetic, StateDir(site.state).open_store(), site.settings, site.clock(), 45)
        daemon = site.launch(_serve_busily)
        daemon.until_logged("day-ahead bid written")
        solving_s, times_ms, until = (
            daemon.metric("solve_duration_seconds_sum"),
            [],
            time.monotonic() + DURATION_S,
        )
        while (began := time.monotonic()) < until:
            daemon.get("/healthz").raise_for_status()
            times_ms.append(1000 * (time.monotonic() - began))
            time.sleep(0.005)
        solving_s = daemon.metric("solve_duration_seconds_sum") - solving_s
        bids = len(daemon.logged("day-ahead bid written"))
    median, p99, most = np.percentile(times_ms, [50, 99, 100])
    print(
        f"{len(times_ms)} requests in {DURATION_S} s, with {bids} bids made and {solving_s:.0f} s in the solver"
    )
    print(f"/healthz: median {median:.1f} ms, 99th percentile {p99:.1f} ms, longest {most:.1f} ms")


if __name__ == "__main__":
    main()
