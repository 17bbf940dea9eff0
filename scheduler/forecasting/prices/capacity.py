"""Reserve capacity prices and volumes from what is known."""

import numpy as np

from models.bidding.reserves.capacity import CapacityForecast
from models.core.arrays import Floats
from models.core.calendar import ONE_DAY, day_of, days_in
from models.forecast.prices.day_ahead import price_profile
from models.forecast.prices.days import as_days, day_number, days_before, from_days
from models.markets.reserve_products import PRODUCTS
from scheduler.store.base import StoreView

_PAST_DAYS = 28


def real_capacity(known: StoreView, span: range) -> CapacityForecast:
    price, volume = (
        np.array([known.series(f"{product.priced_as}_{unit}", span) for product in PRODUCTS])
        for unit in ("eur_mw_h", "procured_mw")
    )
    return CapacityForecast(price, volume)


def forecast_capacity(known: StoreView, span: range) -> CapacityForecast:
    """The profile of past days, as for the day-ahead price. NaN for a product with no recent price."""
    end = day_of(known.now) + 2 * ONE_DAY
    history, days = days_before(end, _PAST_DAYS), np.array([day_number(day) for day in days_in(span)])

    def profile(values: Floats) -> Floats:
        return from_days(price_profile(as_days(values, history), day_number(end) - _PAST_DAYS, days), span)

    past = real_capacity(known, history)
    price, volume = (
        np.array([profile(row) for row in table]) for table in (past.price_eur_mw_h, past.procured_mw)
    )
    return CapacityForecast(price, volume)
