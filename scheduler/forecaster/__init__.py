"""Reads what is known and asks the forecast models for an outlook."""

from datetime import date

from models.arrays import Floats, indices
from models.calendar import DAY, day_span, on_local_clock
from models.forecast.scenarios import Scenarios, make_scenarios
from models.outlook import Outlook
from scheduler.config.settings import Settings
from scheduler.forecaster.generation import GenerationForecaster
from scheduler.forecaster.prices import PriceForecaster, price_quantiles
from scheduler.store.base import Known

# With fewer past days to draw errors from, one forecast is better than scenarios.
_LEAST_DAYS = 10


class Forecaster:
    def __init__(self, settings: Settings) -> None:
        self.generation = GenerationForecaster(settings)
        self._strategy = settings.strategy
        self.prices = PriceForecaster(settings)

    def train(self, known: Known) -> None:
        self.prices.train(known)
        self.generation.train(known)

    def outlook(self, known: Known, span: range, needed: range) -> Outlook:
        """Covers all of `span`, by fallbacks where it must. Only a gap within `needed` lowers the rung."""
        generation, generation_footing = self.generation.forecast(known, span, needed)
        prices, price_footing = self.prices.forecast(known, span, needed)
        return Outlook(span, generation, prices, generation_footing & price_footing)

    def uncertainty(self, known: Known, outlook: Outlook, day: date) -> tuple[Floats, Scenarios | None]:
        """The price's quantiles for `day`, and scenarios if the strategy wants them and the history allows."""
        span, price, past = day_span(day), outlook.prices.day_ahead_eur_mwh, self.prices.past_days(known, day)
        quantiles = price_quantiles(price[: len(span)], past, span)
        if self._strategy.name != "stochastic" or not past or len(past.price_errors_eur_mwh) < _LEAST_DAYS:
            return quantiles, None
        slots = on_local_clock(indices(span)) % DAY
        return quantiles, make_scenarios(
            outlook.generation, price, past, slots, self._strategy.scenarios, span.start
        )
