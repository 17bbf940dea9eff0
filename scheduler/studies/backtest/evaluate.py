"""Scores the day-ahead forecasts over history, each day as its bid would have seen it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path

import numpy as np

from connectors.common.disk import write_atomically
from connectors.common.serialise import csv_bytes, json_bytes, number
from models.core.arrays import Floats
from models.core.calendar import (
    FOREVER,
    ONE_DAY,
    QUARTERS_PER_DAY,
    at_local,
    day_span,
    days_from,
    days_span,
    start_of,
    utc_text,
)
from models.core.errors import InputError
from models.data.series import Facts
from models.forecast.forecasts import LEVELS
from scheduler.config.settings import Settings
from scheduler.forecasting.forecaster import Forecaster
from scheduler.forecasting.scores import Prediction, Scores, apart, outcomes, score
from scheduler.store.base import Store, StoreView
from scheduler.studies.backtest.data import require, store_of

UNITS = {"wind": "mw", "solar": "mw", "day_ahead": "eur_mwh"}

_LEVEL_NAMES = ("low", *(f"p{level * 100:.0f}" for level in LEVELS[1:-1]), "high")
# The length of each series' cycle in quarters, and the days that its climatology is taken from.
_CLIMATES = {"wind": (1, 365), "solar": (QUARTERS_PER_DAY, 28), "day_ahead": (QUARTERS_PER_DAY, 28)}
_LONGEST_CLIMATE_DAYS = max(days for _, days in _CLIMATES.values())


@dataclass(frozen=True)
class Evaluation:
    """`predictions` are by series and then by method: `medvind`, `persistence` and `climatology`."""

    span: range
    actuals: dict[str, Floats]
    predictions: dict[str, dict[str, Prediction]]

    @property
    def scores(self) -> dict[str, dict[str, Scores]]:
        scores = {
            series: {
                method: score(prediction, self.actuals[series], by_daylight=series == "solar")
                for method, prediction in methods.items()
            }
            for series, methods in self.predictions.items()
        }
        for methods in scores.values():
            methods["persistence"]["coverage"] = np.nan  # it has no band
        return scores


def run_evaluation(
    settings: Settings,
    history: Iterable[Facts],
    first: date,
    last: date,
    progress: Callable[[date], None] = lambda day: None,
) -> Evaluation:
    store, span = store_of(history, settings), days_span(first, last)
    actuals = _actuals(store.as_of(FOREVER), settings, first, last)
    forecaster = Forecaster(settings)
    days: dict[str, dict[str, list[Prediction]]] = {series: defaultdict(list) for series in actuals}
    for day in days_from(first, last):
        progress(day)
        known = store.as_of(at_local(day - ONE_DAY, settings.schedule.day_ahead))
        made = _forecasts(store, known, forecaster, day, set(actuals))
        start = day_span(day).start
        past = outcomes(known, settings, range(start - _LONGEST_CLIMATE_DAYS * QUARTERS_PER_DAY, start))
        for series, methods in days.items():
            methods["medvind"].append(made[series])
            for method, prediction in _baselines(series, past[series], day).items():
                methods[method].append(prediction)
    predictions = {
        series: {method: Prediction.joined(parts) for method, parts in methods.items()}
        for series, methods in days.items()
    }
    return Evaluation(span, actuals, predictions)


def _actuals(truth: StoreView, settings: Settings, first: date, last: date) -> dict[str, Floats]:
    require(truth, [], first, last)
    wanted = outcomes(truth, settings, days_span(first, last))
    actuals = {series: values for series, values in wanted.items() if not np.isnan(values).all()}
    if not actuals:
        names = ", ".join("day_ahead_eur_mwh" if s == "day_ahead" else f"{s}_actual_mw" for s in wanted)
        raise InputError(
            f"There is nothing to score from {first} to {last}: the data has none of {names} there. "
            "Add it with --data, or choose other days."
        )
    return actuals


def _forecasts(
    store: Store, known: StoreView, forecaster: Forecaster, day: date, wanted: set[str]
) -> dict[str, Prediction]:
    span, midnight = day_span(day), store.as_of(at_local(day - ONE_DAY, time()))
    made: dict[str, Prediction] = {}
    if wanted - {"day_ahead"}:
        forecaster.generation.train(midnight)
        made |= apart(forecaster.generation.forecast(known, span, span)[0])
    if "day_ahead" in wanted:
        prices = forecaster.prices
        prices.train(midnight)
        made["day_ahead"] = Prediction(prices.day_ahead(known, span, span)[0], prices.quantiles(known, span))
    return made


def _baselines(series: str, past: Floats, day: date) -> dict[str, Prediction]:
    """The last known value, and the spread of past values, at the same point of the series' cycle."""
    cycle, days = _CLIMATES[series]
    table = past[-days * QUARTERS_PER_DAY :].reshape(-1, cycle)
    latest = np.full(cycle, np.nan)
    mean = np.full(cycle, np.nan)
    quantiles = np.full((len(LEVELS), cycle), np.nan)
    for at, column in enumerate(table.T):
        if len(values := column[~np.isnan(column)]):
            latest[at], mean[at], quantiles[:, at] = values[-1], values.mean(), np.quantile(values, LEVELS)
    ahead = np.arange(len(day_span(day))) % cycle
    return {
        "persistence": Prediction(latest[ahead], np.tile(latest[ahead], (len(LEVELS), 1))),
        "climatology": Prediction(mean[ahead], quantiles[:, ahead]),
    }


def write_evaluation(folder: Path, evaluation: Evaluation) -> None:
    columns = {"time": [utc_text(start_of(quarter)) for quarter in evaluation.span]}
    for series, methods in evaluation.predictions.items():
        point, quantiles = methods["medvind"]
        parts = dict(zip(_LEVEL_NAMES, quantiles, strict=True))
        for name, values in (parts | {"point": point, "actual": evaluation.actuals[series]}).items():
            cells = ["" if np.isnan(value) else number(value) for value in values.tolist()]
            columns[f"{series}_{name}_{UNITS[series]}"] = cells
    table = csv_bytes(list(columns), zip(*columns.values(), strict=True))
    write_atomically(folder / "forecasts.csv", table, durable=False)
    scores = {
        series: {
            method: {name: None if np.isnan(value) else round(value, 4) for name, value in each.items()}
            for method, each in methods.items()
        }
        for series, methods in evaluation.scores.items()
    }
    write_atomically(folder / "scores.json", json_bytes(scores), durable=False)
