"""How the forecasts behind the last bids have fared."""

import numpy as np

from models.arrays import mean_or
from models.calendar import ONE_DAY, day_of, day_span, days_from
from scheduler.books import standing_bid
from scheduler.config.settings import Settings
from scheduler.store.base import Known


def recent_scores(known: Known, settings: Settings) -> dict[str, dict[str, float]]:
    today = day_of(known.now)
    bids = [bid for day in days_from(today - 30 * ONE_DAY, today) if (bid := standing_bid(known, day))]
    if not bids:
        return {}
    forecasts = {
        "wind": ("wind_actual_mw", [bid.expected.generation.wind_mw for bid in bids]),
        "day_ahead": ("day_ahead_eur_mwh", [bid.expected.price_eur_mwh for bid in bids]),
    }
    scores = {}
    for series, (name, parts) in forecasts.items():
        errors = np.concatenate(parts) - np.concatenate([known.series(name, day_span(bid.day)) for bid in bids])
        scores[series] = {"mae": mean_or(np.abs(errors), np.nan), "bias": mean_or(errors, np.nan)}
    return scores
