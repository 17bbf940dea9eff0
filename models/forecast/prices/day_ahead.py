"""The day-ahead price: a profile of past days, blended with a regression that corrects it.

A battery lives on the day's shape, so shape and level are learned apart, each in units of the recent
daily swing. Tables have a row a day and a column an hour, unless they say otherwise.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.core.arrays import Floats, Ints, fill
from models.forecast.prices.days import weighted_profile
from models.forecast.prices.holidays import is_day_off

PROFILE_DAYS = 56
TRAINING_DAYS = 300

# Chosen by what a battery earned on the training days. The regression alone has less error, and earns less.
_HALF_LIFE_DAYS = 10
_OTHER_DAY_TYPE = 0.1
_LEARNED_SHARE = 0.6
_RIDGE_DAYS = 1.5
_LEAST_PENALTY = 1e-3  # keeps a column of zeros solvable
_WARM_UP_DAYS = 5
_LEAST_DAYS = 5  # after the warm-up; with fewer, the profile serves alone
_LEAST_SWING_EUR_MWH = 3
_HOURS = np.arange(24)


@dataclass(frozen=True)
class PriceDays:
    """Consecutive days. Prices have no gap but for a last day that is to be forecast; the others may."""

    first_day: int
    price_eur_mwh: Floats
    wind: Floats
    load: Floats
    vendor_eur_mwh: Floats
    zone: str


@dataclass(frozen=True, eq=False)
class PriceModel:
    shape_weights: Floats
    level_weights: Floats


@dataclass(frozen=True)
class _Features:
    """Each day's row uses the prices of earlier days alone."""

    base_eur_mwh: Floats
    swing_eur_mwh: Floats
    shape: Floats
    level: Floats


def price_profile(past_days: Floats, first_day: int, target_days: Ints, zone: str) -> Floats:
    """Each target day as a mean of past days, weighted by recency and by whether the day type matches."""
    numbers = first_day + np.arange(len(past_days))
    recency = 0.5 ** ((numbers[-1] - numbers) / _HALF_LIFE_DAYS)
    alike = is_day_off(target_days, zone)[:, None] == is_day_off(numbers, zone)
    return weighted_profile(past_days, recency * np.where(alike, 1, _OTHER_DAY_TYPE))


def fit_prices(days: PriceDays, usable: Floats) -> PriceModel | None:
    """`usable` is 1 for each day whose prices were all known, else 0."""
    if usable[_WARM_UP_DAYS:].sum() < _LEAST_DAYS:
        return None
    features = _features(days)
    miss = (days.price_eur_mwh - features.base_eur_mwh) / features.swing_eur_mwh
    # A wild day counts for less, or it would decide the fit alone.
    weights = usable / np.maximum(_shape(days.price_eur_mwh).std(axis=1) / features.swing_eur_mwh[:, 0], 1)
    weights[:_WARM_UP_DAYS] = 0
    by_hour = features.shape.reshape(-1, features.shape.shape[-1])
    return PriceModel(
        _ridge(by_hour, _shape(miss).ravel(), np.repeat(weights, 24), len(weights)),
        _ridge(features.level, miss.mean(axis=1), weights, len(weights)),
    )


def predict_prices(model: PriceModel | None, days: PriceDays) -> tuple[Floats, Floats]:
    """Each day's price as it would have been forecast the day before, and the swing that scales its error."""
    features = _features(days)
    if not model:
        return features.base_eur_mwh, features.swing_eur_mwh
    shape = _LEARNED_SHARE * features.shape @ model.shape_weights
    level = (features.level @ model.level_weights)[:, None]
    return features.base_eur_mwh + features.swing_eur_mwh * (shape + level), features.swing_eur_mwh


def _ridge(inputs: Floats, targets: Floats, weights: Floats, days: int) -> Floats:
    """Each column has its own penalty, in proportion to its size, which scikit-learn does not offer."""
    weighted = inputs.T * weights
    normal = weighted @ inputs
    penalty = _RIDGE_DAYS * np.diag(normal) / days + _LEAST_PENALTY * len(inputs) / days
    return np.asarray(np.linalg.solve(normal + np.diag(penalty), weighted @ targets), dtype=np.float64)


def _shape(table: Floats) -> Floats:
    return np.asarray(table - table.mean(axis=1, keepdims=True))


def _level(table: Floats) -> Floats:
    return np.asarray(table.mean(axis=1, keepdims=True))


def _lagged(table: Floats, days: int = 1) -> Floats:
    return table[np.maximum(np.arange(len(table)) - days, 0)]


@lru_cache(maxsize=32)
def _recency(days: int, half_life_days: float) -> Floats:
    age = np.arange(days)[:, None] - np.arange(days)
    weights = np.where((age > 0) & (age < PROFILE_DAYS), 0.5 ** (np.abs(age) / half_life_days), 0)
    weights[0, 0] = 1
    return weights


def _recent(table: Floats, half_life_days: float, alike: Floats | None = None) -> Floats:
    """For each day, a weighted mean of the days before it."""
    days = len(table)
    weights = _recency(max(days, TRAINING_DAYS + 1), half_life_days)[:days, :days]
    return weighted_profile(table, weights if alike is None else weights * alike)


def _features(days: PriceDays) -> _Features:
    price = days.price_eur_mwh
    off = is_day_off(days.first_day + np.arange(len(price)), days.zone)
    alike, day_off = np.where(off[:, None] == off, 1, _OTHER_DAY_TYPE), off[:, None].astype(np.float64)
    shape, level = _shape(price), _level(price)
    own_swing = shape.std(axis=1, keepdims=True) + _LEAST_SWING_EUR_MWH
    swing, profile = _recent(own_swing, 7), _recent(price, _HALF_LIFE_DAYS, alike)
    usual = _recent(shape / own_swing, _HALF_LIFE_DAYS, alike)
    vendor = fill(days.vendor_eur_mwh - profile, 0) / swing
    wind, load = (fill(table - _recent(table, _HALF_LIFE_DAYS, alike), 0) for table in (days.wind, days.load))
    windier = fill(_level(days.wind - _lagged(days.wind)), 0)
    last_hour = (_lagged(price) - _recent(price, _HALF_LIFE_DAYS))[:, -1:] / swing
    early = np.exp(-_HOURS / 5)
    shape_terms = [
        _shape(profile) / swing,
        usual,
        _recent(shape / own_swing, 30, alike),
        _recent(shape, 2, alike) / swing,
        _lagged(shape) / swing,
        _lagged(shape / own_swing, 7),
        wind,
        fill(np.sqrt(days.wind), 0),
        fill(np.sqrt(days.wind), 0) * usual,
        _level(wind) * usual,
        load,
        vendor,
        last_hour * early,
        windier * early,
        (day_off - _lagged(day_off)) * early,
    ]
    level_terms = [
        (_lagged(level) - _level(profile)) / swing,
        (_recent(level, 4) - _level(profile)) / swing,
        last_hour,
        day_off - _lagged(day_off),
        day_off - 2 / 7,
        windier,
        *(_level(table) for table in (wind, load, vendor)),
    ]
    base = profile + vendor * swing / 2
    return _Features(base, swing, np.stack([_shape(t) for t in shape_terms], axis=-1), np.hstack(level_terms))
