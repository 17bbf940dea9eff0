"""What the park could have generated, as far as its meters tell."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.core.arrays import Floats, fill
from models.core.calendar import QUARTERS_PER_DAY, quarter_of
from models.forecast.generation.wind import expected_availability
from models.markets.reserve_products import MFRR_DOWN_GENERATION
from models.plant.overrides import ordered
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import ACTIVATED, read_overrides
from scheduler.store.base import StoreView

_LEAST_AVAILABILITY = 0.7
# Near or below zero, the park may have been curtailed.
_SURELY_GENERATING_EUR_MWH = 5
_USUAL_DAYS = 28
_CURTAILED = ("generation_curtailed", ACTIVATED[MFRR_DOWN_GENERATION])


@dataclass(frozen=True)
class Meter:
    settings: Settings
    kind: Literal["wind", "solar"]

    @property
    def capacity_mw(self) -> float:
        park = self.settings.park
        return (park.wind if self.kind == "wind" else park.solar).capacity_mw

    def power_mw(self, known: StoreView, span: range) -> Floats:
        """Available power, outside outages. Unmeasured, a park of one kind uses what it produced uncurtailed."""
        power_mw = known.series(f"{self.kind}_actual_mw", span)
        overrides = read_overrides(known, self.settings)
        if self.capacity_mw == self.settings.park.generation_capacity_mw and np.isnan(power_mw).any():
            free = known.series("day_ahead_eur_mwh", span) > _SURELY_GENERATING_EUR_MWH
            free &= ~known.series_or_zero(_CURTAILED, span).any(axis=0)
            free &= np.isinf(ordered(overrides, "export_mw", span, np.inf))
            power_mw = fill(power_mw, np.where(free, known.series("generation_mw", span), np.nan))
        in_service_pct = ordered(overrides, "wind_pct" if self.kind == "wind" else "solar_pct", span, 100)
        return np.where(in_service_pct < 100, np.nan, power_mw)

    def share(self, known: StoreView, span: range) -> Floats:
        """Of the capacity in service. Periods in which much of it was out are left out."""
        share = np.maximum(self.power_mw(known, span), 0) / self.capacity_mw
        if self.kind == "solar":
            return share
        in_service = fill(known.series("wind_availability_pct", span), 100.0) / 100
        return np.minimum(share / np.where(in_service < _LEAST_AVAILABILITY, np.nan, in_service), 1)

    def in_service_mw(self, known: StoreView, span: range) -> Floats | float:
        now = quarter_of(known.now)
        latest = self.kind == "wind" and known.newest(
            "wind_availability_pct", range(now - QUARTERS_PER_DAY, now + 1)
        )
        if not latest:
            return self.capacity_mw
        past_pct = known.series("wind_availability_pct", range(now - _USUAL_DAYS * QUARTERS_PER_DAY, now + 1))
        leads = np.arange(span.start, span.stop, dtype=np.float64) - latest[0] - 1
        usual_pct = float(np.median(past_pct[~np.isnan(past_pct)]))
        return expected_availability(latest[1], usual_pct, leads) * self.capacity_mw / 100


def meters_of(settings: Settings) -> list[Meter]:
    """One for each kind of generation that the park has."""
    return [meter for meter in (Meter(settings, "wind"), Meter(settings, "solar")) if meter.capacity_mw]
