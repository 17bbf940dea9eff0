"""Skill and speed of the generation forecasts. Give `training` for the days that settings are chosen on."""

import sys
import tempfile
import time as timer
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np

from models.core.calendar import (
    FOREVER,
    ONE_DAY,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    at_local,
    day_span,
    days_from,
    quarter_of,
    start_of,
)
from scheduler.cli.commands.evaluate import scores_text
from scheduler.config.loading.load import load_settings
from scheduler.demo.synthetic import SyntheticData
from scheduler.forecasting.generation.forecaster import GenerationForecaster
from scheduler.store.sqlite import SqliteStore
from scheduler.studies.backtest.data import store_of
from scheduler.studies.backtest.evaluate import run_evaluation
from scheduler.support.logs import configure_logging
from tests.benchmarks.cases import WINDOWS, folder, history
from tests.support import cet, make_settings

FARMS = {"test": ("2010-07-01", "2010-12-31"), "training": ("2010-01-01", "2010-06-30")}
TRADED = slice(5, 17)  # the three hours that an intraday run at ten past is the last to trade


def load(case, window):
    settings = load_settings(folder(case) / "park.yaml", ["log.level=error"])
    configure_logging(settings.log)
    return settings, *map(date.fromisoformat, WINDOWS[window].get(case, FARMS[window]))


def day_ahead(case, window):
    settings, first, last = load(case, window)
    generation = [facts for facts in history(case) if not facts.name.endswith("eur_mwh")]
    print(case, scores_text(run_evaluation(settings, generation, first, last).scores), sep="\n")


def through_the_day(case, window):
    """A forecast every quarter, as a backtest with re-dispatch asks for them."""
    settings, first, last = load(case, window)
    store, forecaster = store_of(history(case), settings), GenerationForecaster(settings)
    truth, errors, training_s, forecasting_s, calls = store.as_of(FOREVER), [], 0, 0, 0
    for day in days_from(first, last):
        began = timer.process_time()
        forecaster.train(store.as_of(at_local(day, time())))
        training_s += timer.process_time() - began
        for slot, now in enumerate(day_span(day)):
            needed = range(now, day_span(day + ONE_DAY * (slot >= 13 * QUARTERS_PER_HOUR)).stop)
            known, began = store.as_of(start_of(now) + timedelta(minutes=10)), timer.process_time()
            forecast, _ = forecaster.forecast(known, range(now, needed.stop + QUARTERS_PER_DAY), needed)
            forecasting_s, calls = forecasting_s + timer.process_time() - began, calls + 1
            if slot % (3 * QUARTERS_PER_HOUR) == QUARTERS_PER_HOUR:
                actual = truth.series("wind_actual_mw", range(now - 1, now + TRADED.stop))
                errors.append(np.abs([forecast.wind_mw[: TRADED.stop] - actual[1:], actual[0] - actual[1:]]))
    for label, each in zip(("medvind", "persistence"), np.nanmean(errors, axis=0), strict=True):
        leads = {
            "0 to 15 min": each[0],
            "0 to 3 h": each[: 3 * QUARTERS_PER_HOUR].mean(),
            "1 to 4 h": each[TRADED].mean(),
        }
        print(f"  {label}, wind error in MW:", "; ".join(f"{mw:.2f} at {lead}" for lead, mw in leads.items()))
    print(f"  training {training_s:.1f} s in all; a forecast {forecasting_s / calls * 1e3:.2f} ms")


def live():
    """On SQLite, with a weather run every hour."""
    settings, now = make_settings("park.solar.capacity_mw=20"), cet("2025-06-20 11:00")
    synthetic, quarter = SyntheticData(settings.park), quarter_of(now)
    with tempfile.TemporaryDirectory() as name:
        store = SqliteStore(Path(name) / "store.sqlite")
        old, new = (
            range(quarter - 120 * QUARTERS_PER_DAY, quarter - 6 * QUARTERS_PER_DAY),
            range(quarter - 6 * QUARTERS_PER_DAY, quarter),
        )
        weather = *synthetic.weather_as_issued(old, 24), *synthetic.weather_as_issued(new, 1)
        store.write(now, [*synthetic.history(range(old.start, quarter)), *weather])
        forecaster, span, times_ms = GenerationForecaster(settings), range(quarter, quarter + 244), []
        forecaster.train(store.as_of(now))
        for minutes in range(0, 120, 5):
            began = timer.process_time()
            forecaster.forecast(store.as_of(now - timedelta(minutes=minutes)), span, span[:148])
            times_ms.append((timer.process_time() - began) * 1e3)
        store.close()
    print(f"live, wind and solar: median {np.median(times_ms):.0f} ms, longest {max(times_ms):.0f} ms")


def main():
    window = "training" if "training" in sys.argv else "test"
    for case in ("farm2", "farm3", "no2-site", "no2", "se3", "dk1"):
        day_ahead(case, window)
        if case in ("no2-site", "no2"):
            through_the_day(case, window)
    live()


if __name__ == "__main__":
    main()
