"""Reserve capacity: what to offer, at what price, and what is awarded on paper."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.core.arrays import Floats, down_to_tick, fill, to_tick
from models.core.calendar import QUARTER_H, QUARTERS_PER_HOUR
from models.dispatch.highs import Solver
from models.dispatch.problem import Offering, Plan, Problem
from models.dispatch.solve import make_plan
from models.markets.headroom import Trajectory, missing_mw
from models.markets.reserve_products import (
    FROM_BATTERY,
    FROM_GENERATION,
    POOLS,
    PRODUCTS,
    prequalified_mw,
    row_of,
    rows_of,
    throughput_mwh,
)
from models.markets.reserve_rules import CapacityMarket
from models.markets.rules import Markets
from models.planning.inputs import PlanningInputs

# An offer may not rest on leaving energy undelivered that has been sold already.
_SOLD_TWICE_EUR_MWH = 400_000.0
_FINNISH_FCR_D_MIN_MW = 1.0


@dataclass(frozen=True)
class CapacityForecast:
    """A row a product, over the planned span. NaN where nothing is known."""

    price_eur_mw_h: Floats
    procured_mw: Floats


def plan_capacity(
    inputs: PlanningInputs,
    forecast: CapacityForecast,
    market: CapacityMarket,
    later: list[CapacityMarket],
    day: range,
    cleared: bool,
    solver: Solver,
) -> tuple[Floats, Floats]:
    """One market's volumes and prices for `day`, weighed against energy and the `later` markets.

    The offers' prices add up to what the plan gives up elsewhere, shared out by their forecast value.
    """
    problem, rules, own = (
        _base_problem(inputs, cleared),
        inputs.markets.capacity(market),
        rows_of(market=market),
    )
    part = slice(day.start - inputs.decided.start, day.stop - inputs.decided.start)
    offering = open_offering(inputs, forecast, [market, *later], part)
    plan = make_plan(replace(problem, offering=offering), solver)
    without = make_plan(replace(problem, offering=open_offering(inputs, forecast, later, part)), solver)
    wanted_mw = np.zeros((len(PRODUCTS), part.stop))
    wanted_mw[own] = plan.decisions["offer"][own, : part.stop]
    income_eur = float((wanted_mw * offering.value_eur_mw_h[:, : part.stop]).sum() * QUARTER_H)
    given_up = np.clip(1 - (plan.objective_eur - without.objective_eur) / max(income_eur, 1e-9), 0, 1)
    price = given_up * offering.value_eur_mw_h[:, part] + _wear_eur_mw_h(inputs)
    price = _hourly(np.maximum(price, rules.price_floor_eur_mw_h), np.max)
    offered_mw = _only_what_holds(inputs, plan, in_lots(wanted_mw, market, inputs.markets, inputs.park.zone))
    return offered_mw[:, part], to_tick(price, inputs.markets.price_tick_eur_mwh) * (offered_mw[:, part] > 0)


def _base_problem(inputs: PlanningInputs, cleared: bool) -> Problem:
    if not cleared:
        return inputs.problem()
    problem = replace(inputs, covers_errors=False).problem(np.zeros(inputs.size, dtype=bool))
    return replace(problem, terms=replace(problem.terms, off_position_eur_mwh=_SOLD_TWICE_EUR_MWH))


def _wear_eur_mw_h(inputs: PlanningInputs) -> Floats:
    return throughput_mwh(inputs.markets)[:, None] * inputs.battery.wear_eur_mwh


def open_offering(
    inputs: PlanningInputs, forecast: CapacityForecast, open_markets: list[CapacityMarket], part: slice
) -> Offering:
    markets, committed_mw = inputs.markets, inputs.committed_mw
    most_mw = np.zeros_like(committed_mw)
    for market in open_markets:
        rows, rules = rows_of(market=market), markets.capacity(market)
        share_mw = fill(rules.max_volume_share * forecast.procured_mw[rows, part], np.inf)
        most_mw[rows, part] = np.minimum(prequalified_mw(markets)[rows, None], share_mw)
    pooled_mw = np.array([most_mw[pool].max(axis=0) - pool @ committed_mw for pool in POOLS]).clip(0)
    calm_mw = inputs.forecasts.generation.quantile_mw(markets.mfrr_capacity.generation_quantile)
    most_mw[FROM_GENERATION] = np.minimum(most_mw[FROM_GENERATION], calm_mw)
    most_mw[FROM_BATTERY] = np.minimum(most_mw[FROM_BATTERY], inputs.park.battery.power_mw)
    value = fill(forecast.price_eur_mw_h, 0) - _wear_eur_mw_h(inputs)
    most_mw = np.maximum(most_mw - committed_mw, 0) * (value > 0) * ~inputs.paused
    return Offering(value, most_mw, len(inputs.decided), calm_mw, pooled_mw)


def _hourly(values: Floats, how: Callable[..., Floats]) -> Floats:
    """Whole hours counted from the end, which is a midnight. A broken first hour is left as it is."""
    result, first = values.copy(), values.shape[1] % QUARTERS_PER_HOUR
    result[:, first:] = np.repeat(
        how(values[:, first:].reshape(len(values), -1, QUARTERS_PER_HOUR), axis=2), QUARTERS_PER_HOUR, axis=1
    )
    return result


def in_lots(power_mw: Floats, market: CapacityMarket, markets: Markets, zone: str) -> Floats:
    """Rounded down to the market's hours, steps and smallest size."""
    rules = markets.capacity(market)
    least_mw = np.full((len(PRODUCTS), 1), rules.min_mw)
    if zone == "FI":
        least_mw[[row_of("fcr_d_up"), row_of("fcr_d_down")]] = max(rules.min_mw, _FINNISH_FCR_D_MIN_MW)
    lots_mw = down_to_tick(_hourly(power_mw, np.min), rules.step_mw)
    return np.where(lots_mw >= least_mw - 1e-9, lots_mw, 0)


def _only_what_holds(inputs: PlanningInputs, plan: Plan, offered_mw: Floats) -> Floats:
    """Check the offers apart from the model, and drop each hour in which anything would be missing."""
    part = slice(offered_mw.shape[1])
    soc_mwh = np.concatenate(([inputs.battery.soc_mwh], plan.soc_mwh[part]))
    trajectory = Trajectory(plan.battery_mw[part], plan.generation_mw[part], soc_mwh)
    total_mw = inputs.committed_mw[:, part] + offered_mw
    missing = missing_mw(total_mw, trajectory, inputs.plant[part], inputs.park.battery, inputs.window_mwh)
    fine = ~missing.any(axis=0)
    return _hourly(offered_mw * fine, np.min)


def paper_awards_mw(
    offered_mw: Floats, limit: Floats, real: CapacityForecast, awarded_mw: Floats, share: float
) -> Floats:
    """An offer is taken if the price meets it, as far as the park's share of the volume is not yet used."""
    met = _hourly(real.price_eur_mw_h, np.mean) >= limit - 1e-9
    taken_mw = np.zeros_like(offered_mw)
    for row, product in enumerate(PRODUCTS):
        used_mw = rows_of(priced_as=product.priced_as) @ (awarded_mw + taken_mw)
        room_mw = fill(share * real.procured_mw[row], np.inf) - used_mw
        taken_mw[row] = np.minimum(offered_mw[row] * met[row], np.maximum(room_mw, 0))
    return taken_mw
