"""Reads the days that the price model learns from and forecasts for."""

from datetime import date

import numpy as np

from models.core.arrays import Floats, bridge, fill, indices, interpolate
from models.core.calendar import QUARTERS_PER_HOUR, day_before_at_s, days_span
from models.forecast.generation.features import hourly
from models.forecast.prices.day_ahead import PriceDays
from models.forecast.prices.days import as_days, day_number
from scheduler.config.settings import Settings
from scheduler.store.base import StoreView

_FULL_OUTPUT_MS = 10


def read_drivers(known: StoreView, settings: Settings, span: range) -> list[Floats]:
    """A wind index, the zone's load and a vendor's price forecast. Weather is read as a bid would have seen it."""
    wind = known.series("wind_forecast_mw", span) / (settings.park.wind.capacity_mw or np.nan)
    if np.isnan(wind).any():
        bid_at_s = day_before_at_s(indices(span), settings.schedule.day_ahead)
        speed_ms = known.series("wind_speed_ms", span, bid_at_s)
        wind = fill(wind, (interpolate_near(speed_ms) / _FULL_OUTPUT_MS).clip(0, 1) ** 2)
    return [
        wind.clip(0),
        known.series("zone_load_forecast_mw", span),
        known.series("day_ahead_forecast_eur_mwh", span),
    ]


def interpolate_near(values: Floats) -> Floats:
    """Between weather steps, and over the last hour of the span."""
    values = bridge(values, 6 * QUARTERS_PER_HOUR)
    return np.concatenate((values[:-QUARTERS_PER_HOUR], interpolate(values[-QUARTERS_PER_HOUR:])))


def read_price_days(
    known: StoreView, settings: Settings, first: date, last: date
) -> tuple[PriceDays, Floats] | None:
    """From the first day that has a price. Also gives the prices by quarter, with their gaps."""
    span = days_span(first, last)
    prices = as_days(known.series("day_ahead_eur_mwh", span), span)
    priced = np.flatnonzero(~np.isnan(prices).all(axis=1))
    if not len(priced):
        return None
    skip = int(priced[0])
    wind, load, vendor = (
        hourly(as_days(values, span))[skip:] for values in read_drivers(known, settings, span)
    )
    closed = interpolate(prices[skip:].ravel()).reshape(-1, prices.shape[1])
    first_day = day_number(first) + skip
    days = PriceDays(first_day, hourly(closed), wind, np.log(load + 1), vendor, settings.park.zone)
    return days, prices[skip:]
