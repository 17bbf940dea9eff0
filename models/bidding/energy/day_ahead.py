"""The day-ahead decision."""

from dataclasses import astuple, replace

import numpy as np

from models.bidding.energy.curves import Curves, Envelope, build_curves, check_curves
from models.bidding.energy.records import Expectation
from models.bidding.energy.stochastic import curve_steps
from models.core.arrays import Floats, window
from models.core.calendar import QUARTER_H
from models.dispatch.highs import Solver
from models.dispatch.problem import Offering, Problem
from models.dispatch.solve import make_plan
from models.forecast.scenarios import Scenarios
from models.markets.reserve_products import no_reserves, row_of
from models.planning.inputs import PlanningInputs
from models.plant.tariff import tariff_rates_eur_mwh

# FCR-D up has the same needs: its power, and 20 minutes of energy. It is used between the median and the quartile.
_LIKE_A_SHORTFALL = row_of("fcr_d_up")
_CHANCE_OF_USE = 0.375


def plan_day_ahead(
    inputs: PlanningInputs, scenarios: Scenarios | None, solver: Solver
) -> tuple[Curves, Expectation]:
    """With scenarios the curves may depend on the price. `firming` keeps the battery out of the market."""
    if inputs.strategy.name == "firming":
        return bid_generation_only(inputs)
    day, inputs = (
        slice(len(inputs.decided)),
        replace(inputs, plant=inputs.plant.resting(inputs.paused)),
    )
    if scenarios:
        curves = checked_curves(inputs, *curve_steps(inputs, scenarios, envelope(inputs), solver))
        plan = make_plan(_as_cleared(inputs, curves).problem(np.zeros(inputs.size, dtype=bool)), solver)
    else:
        problem = inputs.problem()
        plan = make_plan(
            _holding_back(inputs, problem) if inputs.strategy.imbalance_reserve else problem, solver
        )
        curves = one_step_curves(inputs, plan.battery_mw[day])
    return curves, expect(inputs, curves, plan.soc_mwh[day], plan.stored_value_eur_mwh[day])


def _as_cleared(inputs: PlanningInputs, curves: Curves) -> PlanningInputs:
    """The inputs after the curves have cleared at the forecast price."""
    cleared = curves.clear(inputs.forecasts.prices.day_ahead_eur_mwh[: len(curves)], inputs.markets)
    sold_mw, battery_mw = (window(mw, 0, range(inputs.size), 0) for mw in cleared)
    return replace(
        inputs,
        position=replace(
            inputs.position,
            day_ahead_mw=sold_mw + inputs.park.own_consumption_mw,
            day_ahead_battery_mw=battery_mw,
        ),
    )


def bid_generation_only(inputs: PlanningInputs) -> tuple[Curves, Expectation]:
    """Needs no solver."""
    idle = np.zeros(len(inputs.decided))
    curves = one_step_curves(inputs, idle)
    return curves, expect(inputs, curves, idle + inputs.battery.soc_mwh, idle + np.nan)


def one_step_curves(inputs: PlanningInputs, battery_mw: Floats) -> Curves:
    sell_mw = inputs.forecasts.generation.total_mw[: len(battery_mw)] + battery_mw
    return checked_curves(inputs, np.zeros((len(sell_mw), 1)), sell_mw[:, None], battery_mw[:, None])


def checked_curves(
    inputs: PlanningInputs, from_eur_mwh: Floats, sell_mw: Floats, battery_mw: Floats
) -> Curves:
    """From what the plant is to deliver. The curves sell that less the site's own consumption."""
    markets, own_mw = inputs.markets, inputs.park.own_consumption_mw
    bounds = Envelope(*(mw - own_mw for mw in astuple(envelope(inputs))))
    curves = build_curves(
        from_eur_mwh, sell_mw - own_mw, battery_mw, inputs.curtail_below_eur_mwh, bounds, markets
    )
    check_curves(curves, bounds, markets)
    return curves


def envelope(inputs: PlanningInputs) -> Envelope:
    """No price may bring a sale beyond the grid, or beyond the high forecast plus the battery."""
    generation, limits = (
        inputs.forecasts.generation[: len(inputs.decided)],
        inputs.limits[: len(inputs.decided)],
    )
    most_mw = np.minimum(
        np.maximum(generation.high_mw, generation.total_mw) + limits.discharge_mw, limits.export_mw
    )
    kept_mw = np.minimum(limits.generation_floor_mw, generation.total_mw)
    least_mw = np.maximum(kept_mw - limits.charge_mw, np.minimum(-limits.import_mw, generation.total_mw))
    return Envelope(np.minimum(least_mw, most_mw), most_mw, kept_mw)


def _holding_back(inputs: PlanningInputs, problem: Problem) -> Problem:
    """Keep power and energy for a shortfall, as if it were upward reserve paid by the imbalance that it saves."""
    generation, decided = inputs.forecasts.generation, np.arange(inputs.size) < len(inputs.decided)
    most_mw, value = no_reserves(inputs.size), no_reserves(inputs.size)
    most_mw[_LIKE_A_SHORTFALL] = np.maximum(generation.total_mw - generation.quantile_mw(0.25), 0) * decided
    value[_LIKE_A_SHORTFALL] = _CHANCE_OF_USE * (problem.terms.deficit_eur_mwh - problem.price_eur_mwh)
    return replace(problem, offering=Offering(value, most_mw, len(inputs.decided), hourly=False))


def expect(inputs: PlanningInputs, curves: Curves, soc_mwh: Floats, stored_value: Floats) -> Expectation:
    day, park, generation = slice(len(curves)), inputs.park, inputs.forecasts.generation
    price = inputs.forecasts.prices.day_ahead_eur_mwh[day]
    sell_mw, battery_mw = curves.clear(price, inputs.markets)
    on_export, on_import = tariff_rates_eur_mwh(park.grid, price)
    costs = (np.where(sell_mw > 0, on_export, on_import) + inputs.sale_fees_eur_mwh) * np.abs(sell_mw)
    costs += inputs.battery.wear_eur_mwh * np.abs(battery_mw)
    income = sell_mw * price + park.bonus_eur_mwh * (sell_mw - battery_mw)
    forecast = generation[day]
    profit_eur = float((income - costs).sum() * QUARTER_H)
    return Expectation(forecast, price, price[None], sell_mw, battery_mw, soc_mwh, stored_value, profit_eur)
