"""Everything that a plan believes about the coming quarters."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats, Values

LEVELS = (0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.975)
MEDIAN = LEVELS.index(0.5)


class FallbackLevel(StrEnum):
    """The fallback ladder, best first."""

    FULL = "full"
    OLDER_DATA = "older_data"
    GENERATION_ONLY = "generation_only"
    CLIMATOLOGY = "climatology"

    @property
    def rank(self) -> int:
        return list(FallbackLevel).index(self)


@dataclass(frozen=True)
class FallbackStatus:
    """What a result stands on: its rung, the reason for any lower one, and the time of each input.

    `bug` is true if the reason is a fault in Medvind itself.
    """

    rung: FallbackLevel = FallbackLevel.FULL
    reason: str | None = None
    inputs: dict[str, datetime] = field(default_factory=dict)
    bug: bool = False

    def __and__(self, other: "FallbackStatus") -> "FallbackStatus":
        reasons = "; ".join(reason for reason in (self.reason, other.reason) if reason)
        rung = max(self.rung, other.rung, key=lambda rung: rung.rank)
        return FallbackStatus(rung, reasons or None, self.inputs | other.inputs, self.bug or other.bug)

    @property
    def battery_runs(self) -> bool:
        return self.rung in (FallbackLevel.FULL, FallbackLevel.OLDER_DATA)


@dataclass(frozen=True)
class GenerationForecast:
    """Power available before curtailment. Quantiles have a row for each of `LEVELS`.

    `quantiles_mw` is of the total. Wind's and solar's own are given only where the park has both.
    """

    wind_mw: Floats
    solar_mw: Floats
    quantiles_mw: Floats
    wind_quantiles_mw: Floats | None = None
    solar_quantiles_mw: Floats | None = None

    @classmethod
    def certain(cls, power_mw: Floats) -> "GenerationForecast":
        return cls(power_mw, np.zeros(len(power_mw)), np.tile(power_mw, (len(LEVELS), 1)))

    def __getitem__(self, part: slice) -> "GenerationForecast":
        apart = (
            None if mw is None else mw[:, part] for mw in (self.wind_quantiles_mw, self.solar_quantiles_mw)
        )
        return GenerationForecast(self.wind_mw[part], self.solar_mw[part], self.quantiles_mw[:, part], *apart)

    def scaled(self, wind: Values, solar: Values) -> "GenerationForecast":
        """With only these shares of the turbines and the panels."""
        wind_mw, solar_mw, total_mw = self.wind_mw * wind, self.solar_mw * solar, self.total_mw
        share = (wind_mw + solar_mw) / np.maximum(total_mw, 1e-9)
        quantiles_mw = self.quantiles_mw * np.where(total_mw > 0, share, np.minimum(wind, solar))
        apart = (self.wind_quantiles_mw, wind), (self.solar_quantiles_mw, solar)
        return GenerationForecast(
            wind_mw, solar_mw, quantiles_mw, *(None if mw is None else mw * part for mw, part in apart)
        )

    def quantile_mw(self, level: float) -> Floats:
        """On a straight line between the nearest two levels; beyond the outermost, that one."""
        at = float(np.interp(level, LEVELS, range(len(LEVELS))))
        row = min(int(at), len(LEVELS) - 2)
        return np.asarray(self.quantiles_mw[row] * (row + 1 - at) + self.quantiles_mw[row + 1] * (at - row))

    @property
    def total_mw(self) -> Floats:
        return self.wind_mw + self.solar_mw

    @property
    def low_mw(self) -> Floats:
        return self.quantile_mw(0.1)

    @property
    def high_mw(self) -> Floats:
        return self.quantile_mw(0.9)


class Quoted(NamedTuple):
    """What the continuous market's books give, and the volume that they show. NaN where none is known."""

    sell_eur_mwh: Floats
    buy_eur_mwh: Floats
    shown_mw: Floats


@dataclass(frozen=True)
class PriceForecast:
    """Cleared prices where known, forecasts elsewhere.

    A premium is how much worse than the market imbalance is on average, and a tail how much it may be.
    """

    day_ahead_eur_mwh: Floats
    intraday_eur_mwh: Floats
    surplus_premium_eur_mwh: Floats
    deficit_premium_eur_mwh: Floats
    surplus_tail_eur_mwh: float = 0.0
    deficit_tail_eur_mwh: float = 0.0
    intraday_volume_mw: float = np.nan
    quoted: Quoted | None = None


@dataclass(frozen=True)
class Forecasts:
    span: range
    generation: GenerationForecast
    prices: PriceForecast
    fallback: FallbackStatus
