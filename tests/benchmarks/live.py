"""The time of single jobs: live, with little and with much stored history, and within a backtest.

python -m tests.benchmarks.live
"""

import tempfile
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from statistics import mean, median

from models.core.calendar import days_span
from scheduler.config.loading.load import load_settings
from scheduler.config.settings import Log
from scheduler.daemon.live import live_context
from scheduler.daemon.runner import Runner
from scheduler.daemon.solver_process import SolverProcess
from scheduler.demo.simulated_run import import_past
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.reported.measurements import take_reading
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.jobs.timetable import Entry, decisions
from scheduler.store.state_dir import StateDir
from scheduler.studies.backtest import replay
from scheduler.studies.backtest.clock import SimulatedClock
from scheduler.studies.backtest.run import run_backtest
from scheduler.support.logs import configure_logging
from scheduler.trading.snapshot import Snapshot
from tests.support import DAY, ROOT, cet


def lived_in(folder, days):
    """The starter park with `days` of history. The two days from its clock on become known as they pass."""
    configure_logging(Log(level="error"))
    settings = load_settings(ROOT / "config.yaml", [f"state_dir={folder}", "markets.day_ahead.blocks=true"])
    store, synthetic, clock = (
        StateDir(folder).open_store(),
        SyntheticData(settings.park),
        SimulatedClock(cet(f"{DAY} 11:00")),
    )
    import_past(synthetic, store, settings, clock.now, days)
    coming = days_span(DAY, DAY + timedelta(days=2))
    store.write(clock.now, [*synthetic.history(coming), *synthetic.weather_as_issued(coming, 3)])
    return settings, store, clock


def live_jobs(folder, days):
    """Median seconds through the runner, with SQLite, the solver's own process and the files."""
    settings, store, clock = lived_in(folder, days)
    entries = {entry.name: entry for entry in decisions(settings)}
    bid = Entry(
        "day-ahead",
        entries["day-ahead"].trigger,
        lambda now, context: bid_day_ahead(Snapshot(now, context), afresh=True),
    )
    with closing(SolverProcess()) as solver:
        runner = Runner(live_context(settings, store, clock, solver))

        def repeat(entry, times, minutes):
            runs = []
            for _ in range(times):
                clock.now += timedelta(minutes=minutes)
                take_reading(clock.now, runner.context, {"soc_pct": 50, "export_mw": 60, "battery_mw": 0})
                runs.append(runner.run(entry))
            if error := next((run.error for run in runs if run.error), None):
                raise SystemExit(error)
            return median(run.duration_s for run in runs)

        runner.run(entries["train"])
        steps = (bid, 5, 1), (entries["intraday"], 5, 180), (entries["redispatch"], 60, 5)
        return {entry.name: repeat(entry, times, minutes) for entry, times, minutes in steps}


def redispatch_in_a_backtest(*overrides):
    settings, times_s = load_settings(ROOT / "config.yaml", ["strategy.name=deterministic", *overrides]), []
    synthetic, span = (
        SyntheticData(settings.park),
        days_span(DAY - timedelta(days=40), DAY + timedelta(days=22)),
    )

    def timed(job):
        def run(now, context):
            began = time.perf_counter()
            job(now, context)
            times_s.append(time.perf_counter() - began)

        return run

    def timetable(given):
        return [
            Entry(e.name, e.trigger, timed(e.job)) if e.name == "redispatch" else e for e in decisions(given)
        ]

    replay.decisions = timetable
    history = [*synthetic.history(span), *synthetic.weather_as_issued(span, 12)]
    run_backtest(settings, history, DAY, DAY + timedelta(days=20))
    replay.decisions = decisions
    return mean(times_s)


def main():
    with tempfile.TemporaryDirectory() as name:
        little, much = (live_jobs(Path(name) / str(days), days) for days in (110, 1100))
    for job, took_s in much.items():
        print(
            f"{'Live ' + job:<32}{took_s * 1000:9.0f} ms, {took_s / little[job]:.2f} x for ten times the history"
        )
    for wear in ("flat", "rainflow"):
        took_s = redispatch_in_a_backtest(f"park.battery.wear.model={wear}")
        print(f"{'Backtest redispatch, ' + wear:<32}{took_s * 1000:9.2f} ms", flush=True)


if __name__ == "__main__":
    main()
