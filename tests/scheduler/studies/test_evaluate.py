import csv
import json
from datetime import date

import numpy as np
import pytest

from models.core.arrays import indices
from models.core.calendar import FOREVER, day_span, days_span, start_of, utc_text
from models.data.series import Facts
from models.forecast.forecasts import LEVELS
from scheduler.context import JobContext
from scheduler.forecasting.forecaster import Forecaster
from scheduler.forecasting.scores import Prediction, recent_scores, score
from scheduler.jobs.day_ahead import bid_day_ahead
from scheduler.portfolio.hindsight import Hindsight
from scheduler.studies.backtest.clock import SimulatedClock
from scheduler.studies.backtest.data import store_of
from scheduler.studies.backtest.evaluate import run_evaluation
from scheduler.trading.snapshot import Snapshot
from tests.support import cet, make_settings, medvind, write_config

LONG_DAY = date(2025, 10, 26)
SPAN = days_span(date(2025, 10, 24), LONG_DAY)


def test_scores_match_those_worked_out_by_hand():
    quantiles = np.outer(LEVELS, [100, 100, 100])
    scores = score(Prediction(np.full(3, 50.0), quantiles), np.array([50, 100, np.nan]))
    # At 50: 2 * (4 + 6 + 6 + 4) / 9. At 100: (9 + 16 + 21 + 24 + 25 + 24 + 21 + 16 + 9) / 9.
    assert scores == pytest.approx({"pinball": (40 + 165) / 18, "mae": 25, "bias": -25, "coverage": 0.5})


def test_nights_do_not_count_towards_solar_coverage():
    prediction = Prediction(np.zeros(3), np.outer(LEVELS, [0, 0, 10]))
    assert score(prediction, np.array([0, 0, 12.0]), by_daylight=True)["coverage"] == 0


def history():
    """The vendor says 40 MW, and is right until the last day brings 46. The price rises from 30 to 35."""
    quarters = indices(SPAN)
    last = quarters >= day_span(LONG_DAY).start
    columns = {"wind_forecast_mw": 40.0 + 0 * last, "wind_actual_mw": 40.0 + 6 * last}
    columns["day_ahead_eur_mwh"] = 30.0 + 5 * last
    return [Facts.as_published(name, quarters, values) for name, values in columns.items()]


def evaluate(folder, first, last):
    given = history()
    rows = zip(map(utc_text, map(start_of, SPAN)), *(facts.values for facts in given), strict=True)
    with (folder / "history.csv").open("w") as file:
        csv.writer(file).writerows([["time", *(facts.name for facts in given)], *rows])
    write_config(folder, "park.solar.capacity_mw=20")
    return medvind(
        "evaluate", "--data", "history.csv", "--from", first, "--to", last, "--out", "out", cwd=folder
    )


def test_evaluate_writes_a_row_a_quarter_for_the_series_that_the_data_has(tmp_path):
    done = evaluate(tmp_path, LONG_DAY, LONG_DAY)
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader((tmp_path / "out/forecasts.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["time"]) == (100, "2025-10-25T22:00:00Z")
    assert (rows[0]["wind_p50_mw"], rows[0]["wind_actual_mw"]) == ("40", "46")
    assert float(rows[0]["wind_low_mw"]) < float(rows[0]["wind_p10_mw"]) < 40 < float(rows[0]["wind_high_mw"])
    assert float(rows[0]["day_ahead_p50_eur_mwh"]) == pytest.approx(30)
    scores = json.loads((tmp_path / "out/scores.json").read_text())
    assert list(scores) == ["wind", "day_ahead"]
    assert scores["wind"]["persistence"] == {"pinball": 3, "mae": 6, "bias": -6, "coverage": None}
    assert scores["day_ahead"]["climatology"] == {"pinball": 2.5, "mae": 5, "bias": -5, "coverage": 0}
    assert ["persistence", "3.00", "6.00", "-6.00", "-"] in map(str.split, done.stdout.splitlines())


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [("2020-01-01", "2020-01-02", "nothing to score"), ("2025-10-26", "2025-10-25", "is before --from")],
)
def test_evaluate_refuses_days_that_it_cannot_score(tmp_path, first, last, cause):
    done = evaluate(tmp_path, first, last)
    assert done.returncode == 2
    assert cause in done.stderr


def test_the_daemon_reports_for_its_bids_what_evaluate_does():
    settings, now = make_settings(), cet("2025-10-25 11:00")
    store = store_of(history(), settings)
    assert recent_scores(store.as_of(now), settings) == {}
    context = JobContext(
        settings,
        store,
        Forecaster(settings),
        SimulatedClock(now),
        None,
        hindsight=Hindsight(store.as_of(FOREVER)),
    )
    bid_day_ahead(Snapshot(now, context))
    live = recent_scores(store.as_of(cet("2025-10-27 01:00")), settings)
    replayed = run_evaluation(settings, history(), LONG_DAY, LONG_DAY).scores
    assert live["wind"]["bias"] == pytest.approx(-6)
    for series in ("wind", "day_ahead"):
        assert live[series] == pytest.approx(replayed[series]["medvind"])
