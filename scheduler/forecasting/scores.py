"""How forecasts have fared."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats, mean_or
from models.core.calendar import ONE_DAY, day_of, day_span, days_from
from models.forecast.forecasts import LEVELS, GenerationForecast
from scheduler.config.settings import Settings
from scheduler.forecasting.generation.measured import meters_of
from scheduler.portfolio.positions import standing_bid
from scheduler.store.base import StoreView

Scores = dict[str, float]

_DECILES = np.array(LEVELS[1:-1])[:, None]
_RECENT_DAYS = 30
_DARK_MW = 0.05


class Prediction(NamedTuple):
    """One series. The quantiles have a row for each of `LEVELS`."""

    point: Floats
    quantiles: Floats

    @classmethod
    def joined(cls, parts: Iterable["Prediction"]) -> "Prediction":
        return cls(*(np.hstack(column) for column in zip(*parts, strict=True)))


def score(prediction: Prediction, actual: Floats, *, by_daylight: bool = False) -> Scores:
    """Over the quarters that have both; NaN if there are none. A positive bias is a forecast too high.

    `by_daylight` keeps the nights out of the coverage, since any band covers them.
    """
    errors, (low, *deciles, high) = prediction.point - actual, prediction.quantiles
    shortfalls = actual - np.array(deciles)
    counted = ~np.isnan(errors)
    if by_daylight:
        counted &= (high > 0) | (actual > _DARK_MW)
    covered = (low <= actual) & (actual <= high)
    pinball = np.maximum(_DECILES * shortfalls, (_DECILES - 1) * shortfalls).mean(axis=0)
    return {
        "pinball": mean_or(pinball, np.nan),
        "mae": mean_or(np.abs(errors), np.nan),
        "bias": mean_or(errors, np.nan),
        "coverage": mean_or(covered[counted].astype(np.float64), np.nan),
    }


def apart(generation: GenerationForecast) -> dict[str, Prediction]:
    """In a park of one kind, the total's quantiles are that kind's."""
    parts = {
        "wind": (generation.wind_mw, generation.wind_quantiles_mw),
        "solar": (generation.solar_mw, generation.solar_quantiles_mw),
    }
    return {
        kind: Prediction(point, generation.quantiles_mw if own is None else own)
        for kind, (point, own) in parts.items()
    }


def outcomes(known: StoreView, settings: Settings, span: range) -> dict[str, Floats]:
    """What came of each series that is forecast for this park."""
    measured: dict[str, Floats] = {
        meter.kind: np.maximum(meter.power_mw(known, span), 0) for meter in meters_of(settings)
    }
    return measured | {"day_ahead": known.series("day_ahead_eur_mwh", span)}


def recent_scores(known: StoreView, settings: Settings) -> dict[str, Scores]:
    """Of the forecasts that the last 30 days' bids were made on."""
    today = day_of(known.now)
    days = days_from(today - (_RECENT_DAYS - 1) * ONE_DAY, today)
    bids = [bid for day in days if (bid := standing_bid(known, day))]
    if not bids:
        return {}
    forecasts = [
        apart(expected.generation)
        | {"day_ahead": Prediction(expected.price_eur_mwh, expected.price_quantiles_eur_mwh)}
        for expected in (bid.expected for bid in bids)
    ]
    quarters = np.concatenate([day_span(bid.day) for bid in bids])
    span = range(quarters[0], quarters[-1] + 1)
    return {
        series: score(
            Prediction.joined(day[series] for day in forecasts),
            actual[quarters - span.start],
            by_daylight=series == "solar",
        )
        for series, actual in outcomes(known, settings, span).items()
    }
