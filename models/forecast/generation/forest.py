"""Learns a park's output from the weather: a fitted curve, and quantile regression forests on top of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.core.arrays import Bools, Floats, fill
from models.forecast.forecasts import LEVELS
from models.forecast.generation.features import Estimate, Features, hourly, quarterly, smoothed

_CURVE_FROM_HOURS = 48
_FOREST_FROM_HOURS = 21 * 24
_RIDGE = 10
_HALF_LIFE_HOURS = 120 * 24
_TREES, _FOLD_TREES = 24, 8
# One forest learns the output, and one what the curve misses. They err in different ways, and are averaged.
_CURVE_SHARES = (0, 1)
_SMOOTHING_HOURS = 1.5
# The curve is fitted to absolute errors by reweighting, and errors below this share of the capacity weigh alike.
_REWEIGHTINGS, _SMALL_ERROR, _USUAL_ERROR = 4, 0.03, 0.1
_FOLDS, _FOLD_HOURS = 3, 7 * 24
# Each level's share of the probability, for taking a mean from quantiles.
_MASSES = np.diff([0, *np.convolve(LEVELS, [0.5, 0.5], "valid"), 1])


@dataclass(frozen=True)
class _Hours:
    """Features with a row an hour."""

    prior: Floats
    basis: Floats
    predictors: Floats

    @classmethod
    def of(cls, features: Features) -> "_Hours | None":
        if features.basis is None or features.predictors is None:
            return None
        covered = hourly(1.0 - np.isnan(features.prior))
        prior = hourly(fill(features.prior, 0.0)) / np.where(covered > 0, covered, np.nan)
        return cls(prior, features.basis, features.predictors)

    def __getitem__(self, rows: Bools) -> "_Hours":
        return _Hours(self.prior[rows], self.basis[rows], self.predictors[rows])

    def curve(self, coefficients: Floats) -> Floats:
        return self.prior + self.basis @ coefficients

    def columns(self, coefficients: Floats) -> Floats:
        return np.column_stack([self.predictors, self.curve(coefficients).clip(0)])


@dataclass(frozen=True)
class WeatherModel:
    """Without coefficients it gives the prior, and without forests the fitted curve."""

    coefficients: Floats | None = None
    forests: tuple[Any, ...] = ()

    def estimate(self, features: Features) -> Estimate:
        if self.coefficients is None or (hours := _Hours.of(features)) is None:
            return Estimate.around(features.prior, features.scale)
        if not self.forests:
            change = quarterly(hours.basis @ self.coefficients)
            return Estimate.around((features.prior + change).clip(0), features.scale)
        return _by_quarter(self.quantiles(hours, ~np.isnan(hours.prior)), features)

    def quantiles(self, hours: _Hours, wanted: Bools) -> Floats:
        quantiles = np.full((len(wanted), len(LEVELS)), np.nan)
        if wanted.any() and self.coefficients is not None:
            columns = hours[wanted].columns(self.coefficients)
            each = [
                forest.quantiles(columns, LEVELS) + share * columns[:, -1:]
                for forest, share in zip(self.forests, _CURVE_SHARES, strict=True)
            ]
            quantiles[wanted] = np.mean(np.clip(each, 0, None), axis=0)
        return quantiles


def _by_quarter(hours: Floats, features: Features) -> Estimate:
    quantiles = np.array([quarterly(smoothed(level, _SMOOTHING_HOURS)) for level in hours.T])
    mean = np.where(np.isnan(features.prior), np.nan, _MASSES @ quantiles)
    return Estimate(mean, quantiles - mean, features.scale)


def fit_weather_model(views: Sequence[Features], index: Floats) -> tuple[WeatherModel, list[Estimate]]:
    """Learn from `views` of one span, which differ in how old their weather is, and the measured `index`.

    With the model come estimates of each view by models that never saw the week in question. There are none
    while history is too short for a forest. Out-of-bag estimates would not do: neighbouring hours are alike.
    """
    tables = [table for view in views if (table := _Hours.of(view))]
    if not tables:
        return WeatherModel(), [WeatherModel().estimate(view) for view in views]
    target, scale = hourly(index), hourly(views[0].scale)
    mixes = [_interleaved(tables, turn) for turn in range(len(_CURVE_SHARES))]
    usable = ~np.isnan(target + mixes[0].prior + mixes[1].prior)
    weights = fill(scale * usable, 0.0) * 0.5 ** (np.arange(len(target))[::-1] / _HALF_LIFE_HOURS)
    lit = usable & (scale > 0)

    def fit(rows: Bools, trees: int) -> WeatherModel:
        return _fit([hours[rows] for hours in mixes], target[rows], weights[rows], trees)

    if usable.sum() < _CURVE_FROM_HOURS or not lit.any():
        return WeatherModel(), []
    folds = np.cumsum(usable) // _FOLD_HOURS % _FOLDS
    if usable.sum() < _FOREST_FROM_HOURS or len(set(folds[lit])) < _FOLDS:
        return fit(lit, 0), []
    unseen = [np.full((len(target), len(LEVELS)), np.nan) for _ in tables]
    for fold in range(_FOLDS):
        model = fit(lit & (folds != fold), _FOLD_TREES)
        for table, quantiles in zip(tables, unseen, strict=True):
            wanted = (folds == fold) & ~np.isnan(table.prior)
            quantiles[wanted] = model.quantiles(table, wanted)[wanted]
    return fit(lit, _TREES), [_by_quarter(*pair) for pair in zip(unseen, views, strict=True)]


def _interleaved(tables: list[_Hours], first: int) -> _Hours:
    """Each hour from one view in turn, or from the last where that one has a gap."""
    rows = np.arange(len(tables[0].prior))
    priors = np.array([table.prior for table in tables])
    turn = (first + rows + rows // 24) % len(tables)
    chosen = np.where(np.isnan(priors[turn, rows]), -1, turn), rows
    basis, predictors = np.array([table.basis for table in tables]), np.array([t.predictors for t in tables])
    return _Hours(priors[chosen], basis[chosen], predictors[chosen])


def _fit(mixes: list[_Hours], target: Floats, weights: Floats, trees: int) -> WeatherModel:
    """Each forest learns from its own mix of the views."""
    coefficients = _fit_curve(mixes, target, weights / weights.max() / len(mixes))
    if not trees:
        return WeatherModel(coefficients)
    from models.forecast.generation.trees import Forest

    forests = []
    for seed, (hours, share) in enumerate(zip(mixes, _CURVE_SHARES, strict=True)):
        columns = hours.columns(coefficients)
        rest = target - share * columns[:, -1]
        forest = Forest(
            columns, rest, n_estimators=trees, min_samples_leaf=12, max_features=0.4, random_state=seed
        )
        forests.append(forest)
    return WeatherModel(coefficients, tuple(forests))


def _fit_curve(mixes: list[_Hours], target: Floats, weights: Floats) -> Floats:
    """It is fitted to what physics leaves unexplained, so it follows physics where history is silent."""
    from sklearn.linear_model import ridge_regression  # slow to import

    basis = np.vstack([each.basis for each in mixes])
    miss = np.concatenate([target - each.prior for each in mixes])
    weights, robust = np.tile(weights, len(mixes)), np.ones(len(miss))
    for _ in range(_REWEIGHTINGS):
        coefficients: Floats = ridge_regression(basis, miss, _RIDGE, sample_weight=weights * robust)
        robust = _USUAL_ERROR / (np.abs(miss - basis @ coefficients) + _SMALL_ERROR)
    return coefficients
