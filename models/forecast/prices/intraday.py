"""The intraday price and volume, from the day-ahead price and the last weeks' trading."""

from dataclasses import dataclass

import numpy as np

from models.core.arrays import Floats, Ints, fill, mean_or
from models.core.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR

_SPIKE_EUR_MWH = 100
_LEAST_QUARTERS = 7 * QUARTERS_PER_DAY
_LAG = 3 * QUARTERS_PER_HOUR


@dataclass(frozen=True)
class IntradayModel:
    """`hourly_share` is how far trading follows the hour's mean price rather than the quarter's."""

    premium_eur_mwh: float = 0.0
    hourly_share: float = 0.0
    persistence_per_quarter: float = 0.0
    volume_mw: float = np.nan

    def price_eur_mwh(
        self, quarters: Ints, day_ahead: Floats, last: tuple[int, float] | None = None
    ) -> Floats:
        """`last` is the newest known quarter, and by how much its intraday price beat this forecast."""
        to_hour = hour_means(quarters, day_ahead) - day_ahead
        price = day_ahead + self.hourly_share * to_hour + self.premium_eur_mwh
        if last:
            surprise = min(max(last[1], -_SPIKE_EUR_MWH), _SPIKE_EUR_MWH)
            price += surprise * self.persistence_per_quarter ** (quarters - last[0]).clip(0)
        return price


def hour_means(quarters: Ints, values: Floats) -> Floats:
    hours = quarters // QUARTERS_PER_HOUR - quarters[0] // QUARTERS_PER_HOUR
    return np.asarray((np.bincount(hours, values) / np.bincount(hours))[hours], dtype=np.float64)


def fit_intraday(quarters: Ints, day_ahead: Floats, intraday: Floats, volume_mw: Floats) -> IntradayModel:
    gap, to_hour = intraday - day_ahead, hour_means(quarters, day_ahead) - day_ahead
    usable = ~np.isnan(gap + to_hour)
    if usable.sum() < _LEAST_QUARTERS:
        return IntradayModel()
    share = float(np.clip(gap[usable] @ to_hour[usable] / (to_hour[usable] @ to_hour[usable] + 1), 0, 1))
    rest = (gap - share * to_hour).clip(-_SPIKE_EUR_MWH, _SPIKE_EUR_MWH)
    premium = mean_or(rest, 0) / 2  # half, since a few weeks tell little about the next
    surprise = fill(rest - premium, 0)
    correlation = np.clip(surprise[_LAG:] @ surprise[:-_LAG] / (surprise @ surprise + 1), 0, 0.95)
    return IntradayModel(premium, share, float(correlation ** (1 / _LAG)), mean_or(volume_mw, np.nan))
