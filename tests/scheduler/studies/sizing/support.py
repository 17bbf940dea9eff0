"""Days whose best plan can be worked out by hand, and a study that runs in the test's own process."""

import csv
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np

from connectors.files.series.write import history_lines
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, QUARTERS_PER_DAY, days_span, on_local_clock
from models.data.series import Facts
from scheduler.reports.sizing.tables import write_tables
from scheduler.studies.pool import own_process
from scheduler.studies.sizing.designs import Sweep
from scheduler.studies.sizing.runner import TaskRunner
from scheduler.studies.sizing.site import Site
from scheduler.studies.sizing.study import Study
from tests.support import LOSSLESS, make_settings

FIRST, LAST = date(2025, 6, 2), date(2025, 6, 3)
# An empty battery without losses, and nothing but the battery's CAPEX to pay.
SIMPLE = (
    *LOSSLESS,
    "strategy.name=perfect",
    "park.battery.soc_initial=0",
    "finance={discount_rate: 0, inflation: 0, tax_rate: 0, battery_opex_eur_mw_year: 0, battery_opex_eur_mwh: 0}",
)


def price(hour):
    """20 EUR/MWh, and 120 from 18:00 to 20:00."""
    return np.where((hour >= 18) & (hour < 20), 120.0, 20.0)


def history(first=FIRST, last=LAST, **series):
    """Each series is a number, a function of the hour of the day, or None to leave it out."""
    quarters = indices(days_span(first - 14 * ONE_DAY, last + 2 * ONE_DAY))
    hour = on_local_clock(quarters) % QUARTERS_PER_DAY / 4
    series = {"day_ahead_eur_mwh": price, "wind_actual_mw": 50, "wind_forecast_mw": 50} | series
    return [
        Facts.as_published(name, quarters, 0 * hour + (value(hour) if callable(value) else value))
        for name, value in series.items()
        if value is not None
    ]


def write_history(folder, facts):
    path = folder / "history.csv"
    path.write_text("".join(history_lines(facts)))
    return path


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def study(out, *vary, settings=(), facts=None, days=(FIRST, LAST), best=1, choose=False, profile_mw=None):
    """The rows of designs.csv, the findings, and how many jobs each step ran."""
    settings, ran = make_settings(*SIMPLE, *settings), {}

    @contextmanager
    def progress(label, total, done):
        ran[label] = 0
        yield lambda: ran.update({label: ran[label] + 1})

    site = Site.of(settings, facts or history(*days), *days, profile_mw)
    with ThreadPoolExecutor(1) as executor:
        runner = TaskRunner(site, replace(own_process(), submit=executor.submit), out / "results", progress)
        findings = Study(settings, Sweep.of(vary), runner, choose).run(best)
    write_tables(out, findings)
    return read_rows(out / "designs.csv"), findings, ran


def column(rows, name, by):
    return {row[by]: float(row[name]) for row in rows if row[name]}
