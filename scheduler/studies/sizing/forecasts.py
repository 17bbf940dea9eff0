"""Forecast models that are fitted once, and serve every design's backtest."""

import pickle
import zlib
from datetime import datetime
from functools import lru_cache
from typing import Any

from models.core.calendar import days_span, start_of
from models.markets.rules import Markets, Strategy
from scheduler.config.cron import trigger_for
from scheduler.config.settings import Redispatch, Settings
from scheduler.forecasting.forecaster import Forecaster
from scheduler.store.base import StoreView
from scheduler.studies.backtest.data import store_of
from scheduler.studies.backtest.replay import replay_start
from scheduler.studies.sizing.designs import with_park
from scheduler.studies.sizing.site import NO_PLANT, Site

# For each moment of training: the price models, the drifts, and the generation models.
# Those are packed, since a forest takes tens of MB.
Fitted = dict[datetime, tuple[Any, dict[str, list[float]], bytes]]

_FITS_A_JOB = 61


def fitting_settings(site: Site, settings: Settings) -> Settings:
    """Without what fitting does not depend on, so that designs which can share their models are equal."""
    generation = {
        kind: group.model_copy(
            update={"capacity_mw": (site.measured_mw[kind] or 1.0) * (group.capacity_mw > 0)}
        )
        for kind, group in (("wind", settings.park.wind), ("solar", settings.park.solar))
    }
    markets = Markets(day_ahead=settings.markets.day_ahead, imbalance=settings.markets.imbalance)
    rest = {"markets": markets, "strategy": Strategy(), "redispatch": Redispatch()}
    return with_park(settings, **generation, **NO_PLANT).model_copy(update=rest)


def training_times(site: Site, settings: Settings) -> list[list[datetime]]:
    """When a backtest trains, in runs that can be fitted side by side."""
    until = start_of(days_span(site.first, site.last).stop)
    times = list(trigger_for(settings.schedule.train).between(replay_start(site.first), until))
    return [times[at : at + _FITS_A_JOB] for at in range(0, len(times), _FITS_A_JOB)]


def fit(site: Site, settings: Settings, times: list[datetime]) -> Fitted:
    store, forecaster = store_of(site.history_for(settings.park), settings), Forecaster(settings)
    fitted, before, packed = {}, None, b""
    for now in times:
        forecaster.train(store.as_of(now))
        if before != (before := forecaster.generation.learned):
            packed = zlib.compress(pickle.dumps(before), 1)
        fitted[now] = forecaster.prices.learned, forecaster.generation.drifts, packed
    return fitted


class FittedForecaster(Forecaster):
    """Takes up the models that it would have fitted at that moment."""

    def __init__(self, settings: Settings, fitted: Fitted) -> None:
        super().__init__(settings)
        self._fitted = fitted
        self._unpacked = lru_cache(maxsize=1)(lambda packed: pickle.loads(zlib.decompress(packed)))

    def train(self, known: StoreView) -> None:
        self.prices.learned, drifts, packed = self._fitted[known.now]
        self.generation.adopt(self._unpacked(packed), drifts)
