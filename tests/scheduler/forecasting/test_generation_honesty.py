"""A forecast depends on what was known, and on nothing else."""

from dataclasses import astuple, replace
from datetime import timedelta

import numpy as np
import pytest

from models.core.calendar import FOREVER, QUARTERS_PER_DAY, quarter_of
from models.data.series import Facts
from scheduler.demo.synthetic import SyntheticData
from scheduler.forecasting.generation.forecaster import GenerationForecaster
from scheduler.store.memory import MemoryStore
from scheduler.store.sqlite import SqliteStore
from tests.support import cet, make_settings

SETTINGS = make_settings("park.solar.capacity_mw=20")
NOW = cet("2025-06-20 11:00")
Q = quarter_of(NOW)
AHEAD = range(Q, Q + 4 * QUARTERS_PER_DAY)  # past the weather's end, so that every source takes part


@pytest.fixture(scope="module")
def history():
    synthetic, span = SyntheticData(SETTINGS.park), range(Q - 35 * QUARTERS_PER_DAY, Q + 5 * QUARTERS_PER_DAY)
    measured = [facts for facts in synthetic.history(span) if facts.name.endswith("actual_mw")]
    wind = measured[0]
    vendor = Facts.as_published("wind_forecast_mw", wind.quarters, 0.8 * np.roll(wind.values, 6))
    in_service = replace(
        wind, name="wind_availability_pct", values=90.0 + wind.quarters // QUARTERS_PER_DAY % 10
    )
    return [*measured, vendor, in_service, *synthetic.weather_as_issued(span, every_h=12)]


def forecast(history, store=None, earlier=()):
    store, forecaster = store or MemoryStore(), GenerationForecaster(SETTINGS)
    store.write(FOREVER, history)
    for now in (*earlier, NOW):
        forecaster.train(store.as_of(now))
        made, _ = forecaster.forecast(store.as_of(now), AHEAD, AHEAD[:QUARTERS_PER_DAY])
    return np.vstack(astuple(made))


@pytest.fixture(scope="module")
def honest(history):
    return forecast(history)


def spoiled(history, since):
    return [
        replace(facts, values=np.where(facts.known_at_s > since.timestamp(), facts.values / 3, facts.values))
        for facts in history
    ]


def test_spoiling_all_that_was_unknown_changes_neither_training_nor_forecast(history, honest):
    np.testing.assert_array_equal(forecast(spoiled(history, NOW)), honest)
    assert not np.allclose(forecast(spoiled(history, NOW - timedelta(seconds=1))), honest)


def test_a_restart_arrives_at_the_forecast_of_a_daemon_that_kept_running(history, honest):
    earlier = [NOW - timedelta(hours=hours) for hours in (240, 24, 13, 1)]
    np.testing.assert_array_equal(forecast(history, earlier=earlier), honest)


def test_the_live_store_gives_the_same_forecast(history, honest, tmp_path):
    store = SqliteStore(tmp_path / "store.sqlite")
    np.testing.assert_array_equal(forecast(history, store), honest)
    store.close()


def test_quantiles_rise_and_stay_within_the_capacity(honest):
    for quantiles, capacity_mw in zip(np.split(honest[2:], 3), (120, 100, 20), strict=True):
        assert (np.diff(quantiles, axis=0) >= 0).all()
        assert quantiles.min() >= 0
        assert quantiles.max() <= capacity_mw
