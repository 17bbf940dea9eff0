"""Reads what is known and asks the forecast models for their forecasts."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats, indices
from models.core.calendar import QUARTERS_PER_DAY, day_span, on_local_clock, quarter_of
from models.forecast.forecasts import LEVELS, FallbackLevel, Forecasts, GenerationForecast, PriceForecast
from models.forecast.scenarios import Scenarios, make_scenarios
from scheduler.config.settings import Settings
from scheduler.forecasting.generation.forecaster import GenerationForecaster
from scheduler.forecasting.generation.measured import meters_of
from scheduler.forecasting.prices.forecaster import NOMINAL_EUR_MWH, PriceForecaster, price_quantiles
from scheduler.store.base import StoreView
from scheduler.support.fallbacks import failed

# With fewer past days to draw errors from, one forecast is better than scenarios.
_LEAST_DAYS = 10
_RECENT_DAYS = 90


class Uncertainty(NamedTuple):
    """A day's price quantiles. If wanted and the history allows, scenarios to bid on and trials for blocks."""

    quantiles_eur_mwh: Floats
    scenarios: Scenarios | None = None
    trials: Scenarios | None = None


class Forecaster:
    def __init__(self, settings: Settings) -> None:
        self.generation = GenerationForecaster(settings)
        self._settings, self._strategy = settings, settings.strategy
        self.prices = PriceForecaster(settings)

    def train(self, known: StoreView) -> None:
        self.prices.train(known)
        self.generation.train(known)

    def forecasts(self, known: StoreView, span: range, needed: range) -> Forecasts:
        """Covers all of `span`, by fallbacks where it must. Only a gap within `needed` lowers the rung."""
        try:
            generation, generation_fallback = self.generation.forecast(known, span, needed)
        except Exception as error:
            usual_mw = self._settings.forecast.wind_capacity_factor * self._settings.park.wind.capacity_mw
            generation = GenerationForecast.certain(np.full(len(span), usual_mw))
            from_median = np.array(LEVELS)[:, None] >= 0.5
            generation = replace(generation, quantiles_mw=generation.quantiles_mw * from_median)
            generation_fallback = failed("the generation forecast", error, FallbackLevel.CLIMATOLOGY)
        try:
            prices, price_fallback = self.prices.forecast(known, span, needed)
        except Exception as error:
            nominal, nothing = np.full(len(span), NOMINAL_EUR_MWH), np.zeros(len(span))
            prices = PriceForecast(nominal, nominal, nothing, nothing)
            price_fallback = failed("the price forecast", error)
        return Forecasts(span, generation, prices, generation_fallback & price_fallback)

    def lacking_history(self, known: StoreView) -> str | None:
        """What there is too little of for the forecasts to have learnt from, if anything."""
        now = quarter_of(known.now)
        span = range(now - _RECENT_DAYS * QUARTERS_PER_DAY, now)
        series = {"prices": known.series("day_ahead_eur_mwh", span)}
        for meter in meters_of(self._settings):
            series[f"measured {meter.kind}"] = meter.power_mw(known, span)
        days = {
            name: np.count_nonzero(~np.isnan(values)) // QUARTERS_PER_DAY for name, values in series.items()
        }
        lacking = [
            f"{count} of {_LEAST_DAYS} days of {name}" for name, count in days.items() if count < _LEAST_DAYS
        ]
        return " and ".join(lacking) or None

    def uncertainty(self, known: StoreView, forecasts: Forecasts, day: date) -> Uncertainty:
        span = day_span(day)
        price = forecasts.prices.day_ahead_eur_mwh
        past = self.prices.past_days(known, day)
        quantiles = price_quantiles(price[: len(span)], past, span)
        if not past or len(past.price_errors_eur_mwh) < _LEAST_DAYS:
            return Uncertainty(quantiles)
        slots = on_local_clock(indices(span)) % QUARTERS_PER_DAY
        draw = partial(make_scenarios, forecasts.generation, price, past, slots, seed=span.start)
        wants_blocks = self._settings.markets.day_ahead.blocks and self._settings.park.battery.power_mw
        return Uncertainty(
            quantiles,
            draw(self._strategy.scenarios) if self._strategy.name == "stochastic" else None,
            draw(len(past.price_errors_eur_mwh)) if wants_blocks else None,
        )
