"""Joint scenarios of generation and prices, with errors that last as real ones do."""

from dataclasses import dataclass

import numpy as np

from models.core.arrays import Floats, Ints
from models.forecast.forecasts import LEVELS, GenerationForecast

_GENERATION_ERROR_MEMORY = 0.96  # from one quarter to the next


@dataclass(frozen=True)
class Scenarios:
    """A row a scenario. The loss is what a deficit lost against the day-ahead price that day."""

    generation_mw: Floats
    price_eur_mwh: Floats
    deficit_loss_eur_mwh: Floats


@dataclass(frozen=True)
class PastDays:
    """Whole days, oldest first: the price forecast's errors by quarter, and each day's imbalance prices."""

    price_errors_eur_mwh: Floats
    deficit_loss_eur_mwh: Floats


def make_scenarios(
    generation: GenerationForecast, price_eur_mwh: Floats, past: PastDays, slots: Ints, count: int, seed: int
) -> Scenarios:
    """`slots` gives the time of day of each quarter of the first day. Later quarters inherit its closing error."""
    errors = past.price_errors_eur_mwh[-count:][:, slots]
    errors = errors - errors.mean(axis=0)  # the scenarios' mean is the forecast
    closing = 0.4 * errors.mean(axis=1, keepdims=True) + 0.3 * errors[:, -8:].mean(axis=1, keepdims=True)
    errors = np.hstack((errors, np.repeat(closing, len(price_eur_mwh) - len(slots), axis=1)))
    paths_mw = generation_paths_mw(generation, len(errors), seed)
    return Scenarios(paths_mw, price_eur_mwh + errors, past.deficit_loss_eur_mwh[-count:])


def generation_paths_mw(generation: GenerationForecast, count: int, seed: int) -> Floats:
    """Each quarter holds evenly spaced quantiles exactly; a Gaussian copula deals them out to the paths."""
    quarters = generation.quantiles_mw.shape[1]
    noise = np.random.default_rng(seed).standard_normal((quarters, count))
    fresh = np.sqrt(1 - _GENERATION_ERROR_MEMORY**2)
    for quarter in range(1, quarters):
        noise[quarter] = _GENERATION_ERROR_MEMORY * noise[quarter - 1] + fresh * noise[quarter]
    levels = np.clip((np.arange(count) + 0.5) / count, LEVELS[0], LEVELS[-1])
    quantiles = np.array([generation.quantile_mw(level) for level in levels])
    return np.take_along_axis(quantiles, noise.argsort(axis=1).argsort(axis=1).T, axis=0)
