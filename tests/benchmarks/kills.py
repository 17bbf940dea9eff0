"""SIGKILL the daemon at random moments in the jobs that trade, and check that nothing is lost or repeated."""

import json
import os
import random
import signal
import sys
import tempfile
import threading
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import sqlalchemy as sa
import structlog
from openpyxl import load_workbook

from tests.scheduler.daemon.bid_checks import curves_of, faults_in, local, rows_of, sibling
from tests.scheduler.daemon.process import serve
from tests.scheduler.daemon.site import Site

FIRST_DAY = date(2026, 3, 27)  # the clocks change two days later
TRADING_JOBS = ("day-ahead", "intraday", "clear")
# For each firing, about how many times its jobs open, rename or commit something.
FIRINGS = {timedelta(hours=11): 16, timedelta(hours=13, minutes=10): 14, timedelta(hours=19, minutes=10): 14}
READERS = {".csv": rows_of, ".json": lambda path: json.loads(path.read_text()), ".xlsx": load_workbook}


def _serve_until_killed(config, clock, step, delay_s):
    """The kill comes `delay_s` after the start of a trading job's `step`th write, or just before it."""
    steps = count(1)

    def before(what):
        job = structlog.contextvars.get_contextvars().get("job")
        if job in TRADING_JOBS and next(steps) == step:
            os.write(1, f"{job}: {what}".encode())
            if not delay_s:
                os.kill(os.getpid(), signal.SIGKILL)
            threading.Timer(delay_s, os.kill, (os.getpid(), signal.SIGKILL)).start()

    def on_audit(event, arguments):
        if event in ("open", "os.rename") and str(arguments[0]).endswith(".partial"):
            before("rename" if event == "os.rename" else "write")

    sys.addaudithook(on_audit)
    sa.event.listen(sa.Engine, "commit", lambda connection: before("commit"))
    serve(config, clock)


class Trial:
    def __init__(self, site, seed):
        self.site, self.random = site, random.Random(seed)
        self.landed, self.left, self.seen = Counter(), Counter(), {}

    def run(self, kills):
        day = FIRST_DAY - timedelta(days=1)
        while self.landed.total() < kills:
            day += timedelta(days=1)
            for offset, steps in FIRINGS.items():
                self._serve(local(day, 6) - timedelta(hours=6) + offset, steps, kills)
        return day

    def _serve(self, due, steps, kills):
        """Up to two kills, so that some hit the recovery, and then a run to the end."""
        for attempt in range(3):
            self.site.clock.set(start := max(self.site.clock() + timedelta(minutes=1), due))
            doomed = attempt < 2 and self.landed.total() < kills
            step = self.random.randint(1, steps // (attempt + 1)) if doomed else 0
            daemon = self.site.launch(
                _serve_until_killed, step, self.random.choice([0, self.random.uniform(0, 0.004)])
            )
            self._await_end(daemon, start)
            self._look_as_an_operator()
            if not daemon.stdout:
                assert daemon.stop() == 0, daemon.stderr
                assert not daemon.logged("job failed"), daemon.stderr
                return
            assert daemon.wait() == -signal.SIGKILL
            self.landed[daemon.stdout] += 1
            self.left[self._state_left()] += 1

    def _await_end(self, daemon, since):
        """Re-dispatch is the last decision, and is due at every start since a minute has passed."""
        daemon.until(lambda: not daemon.running or self._redispatched_since(since))
        if daemon.stdout or not daemon.running:
            daemon.wait()

    def _redispatched_since(self, since):
        daemon_is_up = self.site.store_file.exists() and self.site.query(
            "SELECT 1 FROM sqlite_master WHERE name = 'records'"
        )
        return daemon_is_up and any(
            datetime.fromisoformat(state["last"]["started_at"]) >= since
            and state["last"]["job"] == "redispatch"
            for state in self.records("job_state")
        )

    def records(self, kind):
        rows = self.site.query("SELECT body, max(known_at) FROM records WHERE kind = ? GROUP BY key", kind)
        return [json.loads(body) for body, _ in rows]

    def _state_left(self):
        for kind in ("day_ahead_bid", "intraday_orders"):
            if any(record["status"] == "pending" for record in self.records(kind)):
                return f"{kind} half published"
        unfilled = any(record["status"] == "published" for record in self.records("intraday_orders"))
        return "orders out, position not yet booked" if unfilled else "nothing half done"

    def _look_as_an_operator(self):
        """Whatever is visible is whole, and never changes or goes once it has been seen."""
        for path in (self.site.state / "outbox").rglob("[!.]*.*"):
            assert READERS[path.suffix](path)
        files = self.site.bid_files()
        assert self.seen.items() <= files.items()
        self.seen = files

    def stored_mw(self, series):
        rows = self.site.query(
            "SELECT quarter, value, max(known_at) FROM facts WHERE series = ? GROUP BY 1", series
        )
        return {quarter * 900: value for quarter, value, _ in rows}

    def check_books(self, last_day):
        """The positions in the store are those that the files give, worked out afresh."""
        prices, days = self.stored_mw("day_ahead_eur_mwh"), sorted(self.site.bids.iterdir())
        assert len(days) == (last_day - FIRST_DAY).days + 1
        cleared = self.stored_mw("day_ahead_mw")
        for folder in days:
            assert faults_in(folder, self.site.settings.park.grid)[0] == []
            assert [path.name for path in folder.glob("revisions/*.csv")] == ["day-ahead.001.csv"]
            for at, curve in curves_of(folder / "day-ahead.csv").items():
                sold_mw = np.interp(prices[at.timestamp()], *np.array(curve, dtype=float).T)
                assert abs(cleared[at.timestamp()] - sold_mw) <= 0.1 + 1e-9
        assert not list(self.site.bids.rglob("*.partial"))
        assert self.site.query("PRAGMA integrity_check") == [("ok",)]
        return self._check_orders(prices)

    def _check_orders(self, prices):
        filled, issued, ids = {1: Counter(), -1: Counter()}, defaultdict(list), Counter()
        for path in self.site.bids.glob("*/intraday-*.csv"):
            for row in rows_of(path):
                at, mw = row["time"].timestamp(), float(row["sell_mw"])
                side = 1 if mw > 0 else -1
                ids[row["order_id"]] += 1
                issued[at].append(datetime.fromisoformat(sibling(path, "meta")["issued_at"]))
                if side * (prices[at] - float(row["limit_eur_mwh"])) >= 1 - 1e-9:  # the half spread
                    filled[side][at] += abs(mw)
        assert set(ids.values()) == {1}
        assert all(
            b - a > timedelta(hours=1) for times in issued.values() for a, b in pairwise(sorted(times))
        )
        for side, series in ((1, "intraday_sold_mw"), (-1, "intraday_bought_mw")):
            stored = self.stored_mw(series)
            assert all(abs(stored.get(at, 0) - filled[side][at]) < 1e-6 for at in {*stored, *filled[side]})
        batches = self.records("intraday_orders")
        filled = [each for each in self.records("order_event") if each["event"] == "filled_on_paper"]
        assert {batch["status"] for batch in batches} == {"published"}
        assert sum(each["submission_kind"] == "intraday_orders" for each in filled) == len(batches)
        assert sum(np.count_nonzero(batch["orders"]["sell_mw"]) for batch in batches) == len(ids)
        return len(ids)


def kill_and_check(folder, kills, seed):
    with Site(
        folder, local(FIRST_DAY, 10), "redispatch.enabled=true", "schedule.redispatch=* * * * *"
    ) as site:
        trial = Trial(site, seed)
        return trial, trial.check_books(trial.run(kills))


def main():
    with tempfile.TemporaryDirectory() as folder:
        trial, orders = kill_and_check(Path(folder), kills=50, seed=int(sys.argv[1]) if sys.argv[1:] else 1)
    print(
        f"{trial.landed.total()} SIGKILLs; {len(trial.seen)} files and {orders} orders; none lost or repeated"
    )
    for title, counts in (("Killed at", trial.landed), ("What the kills left", trial.left)):
        print(f"{title}:", *(f"{number:4} {name}" for name, number in sorted(counts.items())), sep="\n")


if __name__ == "__main__":
    main()
