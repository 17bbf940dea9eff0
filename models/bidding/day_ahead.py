"""The day-ahead decision."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np

from models.arrays import Floats
from models.bidding.curves import Curves, Envelope, build_curves, check_curves
from models.bidding.submission import Submission
from models.calendar import QUARTER_H
from models.dispatch.highs import Solver
from models.dispatch.solve import make_plan
from models.outlook import GenerationForecast
from models.situation import Situation
from models.tariff import tariff_rates_eur_mwh


@dataclass(frozen=True)
class Expectation:
    """What the bid expects for each quarter, if the forecasts come true."""

    generation: GenerationForecast
    price_eur_mwh: Floats
    sell_mw: Floats
    battery_mw: Floats
    soc_mwh: Floats
    stored_value_eur_mwh: Floats
    profit_eur: float


@dataclass(frozen=True, kw_only=True)
class DayAheadBid(Submission):
    KIND: ClassVar[str] = "day_ahead_bid"
    day: date
    revision: int
    strategy: str
    curves: Curves
    expected: Expectation

    @property
    def key(self) -> str:
        return f"{self.day}/{self.revision:03}"


@dataclass(frozen=True)
class Clearing:
    """That a day's position is in the store. It is provisional while it rests on a guessed price."""

    KIND: ClassVar[str] = "clearing"
    day: date
    provisional: bool = False

    @property
    def key(self) -> str:
        return str(self.day)


def plan_day_ahead(situation: Situation, solver: Solver) -> tuple[Curves, Expectation]:
    day = slice(len(situation.decided))
    plan = make_plan(situation.problem(), solver)
    curves = one_step_curves(situation, plan.battery_mw[day])
    return curves, expect(situation, curves, plan.soc_mwh[day], plan.stored_value_eur_mwh[day])


def bid_generation_only(situation: Situation) -> tuple[Curves, Expectation]:
    """Needs no solver."""
    idle = np.zeros(len(situation.decided))
    curves = one_step_curves(situation, idle)
    return curves, expect(situation, curves, idle + situation.battery.soc_mwh, idle + np.nan)


def one_step_curves(situation: Situation, battery_mw: Floats) -> Curves:
    sell_mw = situation.outlook.generation.total_mw[: len(battery_mw)] + battery_mw
    return checked_curves(situation, np.zeros((len(sell_mw), 1)), sell_mw[:, None], battery_mw[:, None])


def checked_curves(situation: Situation, from_eur_mwh: Floats, sell_mw: Floats, battery_mw: Floats) -> Curves:
    markets, bounds = situation.markets, envelope(situation)
    curves = build_curves(from_eur_mwh, sell_mw, battery_mw, situation.curtail_below_eur_mwh, bounds, markets)
    check_curves(curves, bounds, markets)
    return curves


def envelope(situation: Situation) -> Envelope:
    """No price may bring a sale beyond the grid, or beyond the high forecast plus the battery."""
    day, limits = slice(len(situation.decided)), situation.limits
    generation = situation.outlook.generation
    battery_mw = np.broadcast_to(limits.battery_mw, situation.size)
    most_mw = np.minimum(np.maximum(generation.high_mw, generation.total_mw) + battery_mw, limits.export_mw)
    return Envelope(-np.minimum(battery_mw, situation.park.grid.import_mw)[day], most_mw[day])


def expect(situation: Situation, curves: Curves, soc_mwh: Floats, stored_value: Floats) -> Expectation:
    day, park, generation = slice(len(curves)), situation.park, situation.outlook.generation
    price = situation.outlook.prices.day_ahead_eur_mwh[day]
    sell_mw, battery_mw = curves.clear(price, situation.markets)
    on_export, on_import = tariff_rates_eur_mwh(park.grid, price)
    costs = (np.where(sell_mw > 0, on_export, on_import) + situation.sale_fees_eur_mwh) * np.abs(sell_mw)
    costs += situation.battery.wear_eur_mwh * np.abs(battery_mw)
    income = sell_mw * price + park.bonus_eur_mwh * (sell_mw - battery_mw)
    forecast = generation[day]
    profit_eur = float((income - costs).sum() * QUARTER_H)
    return Expectation(forecast, price, sell_mw, battery_mw, soc_mwh, stored_value, profit_eur)
