"""Everything that a plan believes about the coming quarters."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from models.arrays import Floats


class Rung(StrEnum):
    """The fallback ladder, best first."""

    FULL = "full"
    OLDER_DATA = "older_data"
    GENERATION_ONLY = "generation_only"
    CLIMATOLOGY = "climatology"

    @property
    def rank(self) -> int:
        return list(Rung).index(self)


@dataclass(frozen=True)
class Footing:
    """What a result stands on: its rung, the reason for any lower one, and the time of each input."""

    rung: Rung = Rung.FULL
    reason: str | None = None
    inputs: dict[str, datetime] = field(default_factory=dict)

    def __and__(self, other: "Footing") -> "Footing":
        reasons = [reason for reason in (self.reason, other.reason) if reason]
        rung = max(self.rung, other.rung, key=lambda rung: rung.rank)
        return Footing(rung, "; ".join(reasons) or None, self.inputs | other.inputs)

    @property
    def battery_runs(self) -> bool:
        return self.rung in (Rung.FULL, Rung.OLDER_DATA)


@dataclass(frozen=True)
class GenerationForecast:
    """Power available before curtailment. `low_mw` and `high_mw` are the 10% and 90% quantiles."""

    wind_mw: Floats
    solar_mw: Floats
    low_mw: Floats
    high_mw: Floats

    @property
    def total_mw(self) -> Floats:
        return self.wind_mw + self.solar_mw


@dataclass(frozen=True)
class PriceForecast:
    """Cleared prices where known, forecasts elsewhere. A premium is how much worse imbalance is."""

    day_ahead_eur_mwh: Floats
    intraday_eur_mwh: Floats
    surplus_premium_eur_mwh: Floats
    deficit_premium_eur_mwh: Floats
    intraday_volume_mw: Floats


@dataclass(frozen=True)
class Outlook:
    span: range
    generation: GenerationForecast
    prices: PriceForecast
    footing: Footing
