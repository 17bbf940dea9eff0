"""A year's report, and a bid's sheet."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from connectors.exchange.day_ahead import day_ahead_files
from models.accounting.kpi import joined_ledger, key_figures
from models.accounting.settlement import SettledDay
from models.accounting.uplift import Uplift
from models.core.calendar import ONE_DAY, day_span, days_from
from scheduler.config.settings import Log
from scheduler.portfolio.positions import standing_bid
from scheduler.reports.backtest.findings import Findings, Outcome
from scheduler.reports.backtest.report import write_report
from scheduler.support.logs import configure_logging
from tests.scheduler.jobs.rig import ready
from tests.support import DAY


def timed(label, work):
    """In processor time, which a busy machine does not stretch."""
    taken_ms = []
    for _ in range(2):
        began = time.process_time()
        work()
        taken_ms.append((time.process_time() - began) * 1000)
    print(f"{label:<40}{taken_ms[0]:>6.0f} ms, then {taken_ms[1]:.0f} ms")


def invented_days(model, count, last=DAY):
    random = np.random.default_rng(1)
    return [
        replace(
            model, day=day, ledger={name: random.random(len(day_span(day))) * 100 for name in model.ledger}
        )
        for day in days_from(last - (count - 1) * ONE_DAY, last)
    ]


def main():
    configure_logging(Log(level="error"))
    with tempfile.TemporaryDirectory() as name:
        rig = ready(Path(name)).cleared().through_the_day().at("04:00", 1).run("settle")
        settings, report = rig.settings, Path(name) / "report.html"
        year = invented_days(rig.known.last(SettledDay), 365)
        figures = key_figures(joined_ledger(year), settings.park) | {"fcr_n_alone_uplift_eur": None}
        figures |= dict.fromkeys(("missed_gates", "fallbacks"), 0)
        outcome = Outcome(figures["profit_eur"], Uplift.of(year, settings.park.battery.power_mw))
        timed("A year's report", lambda: write_report(report, Findings(settings, year, figures, outcome)))
        print(f"Its size is {report.stat().st_size / 1e6:.1f} MB")
        bid = standing_bid(rig.known, DAY), settings.park, settings.markets
        timed("A bid's files", lambda: day_ahead_files(*bid))
        timed("The same without the sheet", lambda: day_ahead_files(*bid, sheet=False))


if __name__ == "__main__":
    main()
