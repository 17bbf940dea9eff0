"""Prices from what is known."""

import numpy as np

from models.arrays import Floats, fill, interpolate
from models.calendar import DAY, ONE_DAY, day_of, days_in, quarter_of, start_of
from models.forecast.days import as_days, day_number, days_before, from_days
from models.forecast.imbalance import imbalance_premiums_eur_mwh
from models.forecast.prices import PROFILE_DAYS, price_profile
from models.outlook import Footing, PriceForecast, Rung
from scheduler.config.settings import Settings
from scheduler.store.base import Known

_RECENT_DAYS = 42
# With no price at all, only its sign matters: it keeps the park generating.
_NOMINAL_EUR_MWH = 40.0


class PriceForecaster:
    def __init__(self, settings: Settings) -> None:
        self._markets = settings.markets

    def forecast(self, known: Known, span: range, needed: range) -> tuple[PriceForecast, Footing]:
        price, footing = self.day_ahead(known, span, needed)
        now = quarter_of(known.now)
        recent = range(now - _RECENT_DAYS * DAY, now)
        spreads = known.series("imbalance_eur_mwh", recent) - known.series("day_ahead_eur_mwh", recent)
        surplus, deficit = imbalance_premiums_eur_mwh(spreads, self._markets.imbalance)
        ones = np.ones(len(span))
        return PriceForecast(price, price, surplus * ones, deficit * ones, np.nan * ones), footing

    def day_ahead(self, known: Known, span: range, needed: range) -> tuple[Floats, Footing]:
        """The cleared price; else a vendor's forecast; else the profile of past days."""
        end = day_of(known.now) + 2 * ONE_DAY
        history = days_before(end, PROFILE_DAYS)
        past = known.series("day_ahead_eur_mwh", history)
        targets = np.array([day_number(day) for day in days_in(span)])
        profile = price_profile(as_days(past, history), day_number(end) - PROFILE_DAYS, targets)
        given = fill(known.series("day_ahead_eur_mwh", span), known.series("day_ahead_forecast_eur_mwh", span))
        price = interpolate(fill(given, from_days(profile, span)))
        if np.isnan(price).any():
            footing = Footing(Rung.GENERATION_ONLY, "there is no recent day-ahead price to forecast from")
            return np.full(len(span), _NOMINAL_EUR_MWH), footing
        return price, _footing(known, past, history, guessed=np.isnan(given[: len(needed)]).any())


def _footing(known: Known, past: Floats, history: range, *, guessed: np.bool_) -> Footing:
    present = np.flatnonzero(~np.isnan(past))
    if not len(present):
        return Footing()
    until = start_of(history.start + present[-1] + 1)
    inputs = {"day_ahead_prices": min(until, known.now)}
    if guessed and until < known.now:
        return Footing(Rung.OLDER_DATA, f"the last day-ahead price is for {day_of(until) - ONE_DAY}", inputs)
    return Footing(inputs=inputs)
