"""Reads what is known and asks the forecast models for an outlook."""

from models.outlook import Outlook
from scheduler.config.settings import Settings
from scheduler.forecaster.generation import GenerationForecaster
from scheduler.forecaster.prices import PriceForecaster
from scheduler.store.base import Known


class Forecaster:
    def __init__(self, settings: Settings) -> None:
        self.generation = GenerationForecaster(settings)
        self.prices = PriceForecaster(settings)

    def outlook(self, known: Known, span: range, needed: range) -> Outlook:
        """Covers all of `span`, by fallbacks where it must. Only a gap within `needed` lowers the rung."""
        generation, generation_footing = self.generation.forecast(known, span, needed)
        prices, price_footing = self.prices.forecast(known, span, needed)
        return Outlook(span, generation, prices, generation_footing & price_footing)
