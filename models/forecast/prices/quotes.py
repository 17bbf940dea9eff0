"""The best prices of the continuous market, and what a plan makes of them."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import ClassVar

import numpy as np

from models.core.arrays import Floats, fill, window
from models.forecast.forecasts import PriceForecast, Quoted

_FRESH_FOR = timedelta(seconds=60)
# A side that is further away, or empty, is taken to lie this far from the price. Someone may yet come nearer,
# and an order's limit, which builds on the price, must not follow a lone stray offer.
WIDEST_HALF_SPREAD_EUR = 10.0


@dataclass(frozen=True)
class Quotes:
    """From the quarter `start` on. An empty side has no price, and a closed quarter no `shown_mw` either."""

    KIND: ClassVar[str] = "quotes"
    at: datetime
    start: int
    bid_eur_mwh: Floats
    ask_eur_mwh: Floats
    shown_mw: Floats
    key: str = "continuous"

    def is_fresh(self, now: datetime) -> bool:
        return abs(now - self.at) <= _FRESH_FOR

    def inform(self, forecast: PriceForecast, span: range) -> PriceForecast:
        """The forecast stands where it lies between the bid and the ask. Elsewhere the nearer of them counts."""
        bid, ask, shown_mw = (
            window(each, self.start, span) for each in (self.bid_eur_mwh, self.ask_eur_mwh, self.shown_mw)
        )
        price = np.fmin(np.fmax(forecast.intraday_eur_mwh, bid), ask)
        widest = np.where(np.isnan(shown_mw), np.nan, WIDEST_HALF_SPREAD_EUR)
        sell = np.clip(fill(bid, -np.inf), price - widest, price)
        buy = np.clip(fill(ask, np.inf), price, price + widest)
        return replace(forecast, intraday_eur_mwh=price, quoted=Quoted(sell, buy, shown_mw))
