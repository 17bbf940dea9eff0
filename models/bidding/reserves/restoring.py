"""The intraday orders that bring the charge back to where the reserves need it, and no further."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from models.bidding.energy.intraday import check_orders, within_collar, within_grid_mw
from models.bidding.energy.records import Orders
from models.core.arrays import Bools, Floats, Values, down_to_tick, fill, indices
from models.core.calendar import QUARTER_H, QUARTER_S
from models.dispatch.highs import Solver
from models.dispatch.solve import make_plan
from models.markets.rules import Markets
from models.planning.inputs import PlanningInputs

# Per MWh. Dearer than any price spread, so that nothing else is traded, and cheaper than leaving a reserve unheld.
_RESTORING_EUR = 2_500.0
# A breach that is near counts this many times one that later orders can still mend.
_SOON_FIRST = 100
# An order is written anew each quarter, so with this long to its gate it has two tries left.
_URGENT_S = 2 * QUARTER_S


def beyond_margins_mwh(
    soc_mwh: Floats, window_mwh: tuple[float, float], low_mwh: Values, high_mwh: Values
) -> Floats:
    """Negative where the charge is within both the window and the margins."""
    floor_mwh, ceiling_mwh = window_mwh
    return np.maximum(np.maximum(low_mwh, floor_mwh) - soc_mwh, soc_mwh - np.minimum(high_mwh, ceiling_mwh))


def needs_restoring(inputs: PlanningInputs, trading: Bools) -> bool:
    """Whether the position takes the charge beyond its margins, by enough for an order."""
    limits = inputs.limits
    beyond_mwh = beyond_margins_mwh(
        inputs.traded_soc_mwh, inputs.window_mwh, limits.soc_low_mwh, limits.soc_high_mwh
    )
    markets = inputs.markets
    least_mw = np.where(_last_chance(trading), markets.volume_tick_mw, markets.intraday.min_order_mw)
    return bool((beyond_mwh > least_mw * QUARTER_H)[trading].any())


def _last_chance(trading: Bools) -> Bools:
    """The first open quarter, which will have closed by the next run."""
    return np.asarray(trading & (np.cumsum(trading) == 1))


def _orderable_mw(inputs: PlanningInputs, wanted_mw: Floats, last_chance: Bools) -> Floats:
    """A need that is too small for an order waits. If it cannot, the smallest order meets it."""
    tick_mw, least_mw = inputs.markets.volume_tick_mw, inputs.markets.intraday.min_order_mw
    limits, raised_mw = inputs.limits[: len(wanted_mw)], np.sign(wanted_mw) * least_mw
    after_mw = inputs.position.battery_mw[: len(wanted_mw)] + raised_mw
    fits = (-limits.charge_mw <= after_mw) & (after_mw <= limits.discharge_mw)
    too_small = (tick_mw / 2 < np.abs(wanted_mw)) & (np.abs(wanted_mw) < least_mw)
    wanted_mw = np.where(too_small & last_chance & fits, raised_mw, wanted_mw)
    sell_mw = down_to_tick(within_grid_mw(inputs, wanted_mw), tick_mw)
    return np.where(np.abs(sell_mw) < least_mw, 0.0, sell_mw)


def _limit_eur_mwh(inputs: PlanningInputs, now: datetime, sell_mw: Floats) -> Floats:
    """The order must fill, so its last tries go to the collar. Before, it concedes less the more tries are left."""
    markets, decided = inputs.markets, slice(len(sell_mw))
    starts_s = indices(inputs.forecasts.span)[decided] * QUARTER_S
    to_gate_s = starts_s - 60 * markets.intraday.gate_minutes - now.timestamp()
    share = _URGENT_S / np.maximum(to_gate_s, _URGENT_S)
    conceded = markets.intraday.half_spread_eur_mwh + share * markets.limits.collar_eur_mwh
    conceded = np.where(share < 1, conceded, np.inf)
    expected = inputs.forecasts.prices.intraday_eur_mwh[decided]
    return within_collar(inputs, expected - np.where(sell_mw > 0, conceded, -conceded), sell_mw)


def plan_restoring(inputs: PlanningInputs, trading: Bools, now: datetime, solver: Solver) -> Orders:
    """The least energy, in the cheapest quarters that come in time."""
    inputs = replace(inputs, battery_offsets_forecast_error=False, battery_trades=False)
    problem = inputs.problem(trading)
    untraded_eur = np.maximum(problem.terms.off_position_eur_mwh, 2 * _RESTORING_EUR)
    terms = replace(problem.terms, off_position_eur_mwh=np.where(trading, _RESTORING_EUR, untraded_eur))
    soon = np.arange(inputs.size) < inputs.markets.restoring_quarters
    penalty_eur = problem.limits.soc_penalty_eur * np.where(soon, _SOON_FIRST, 1)
    limits = replace(problem.limits, soc_penalty_eur=penalty_eur)
    plan = make_plan(replace(problem, terms=terms, limits=limits), solver)
    decided = slice(problem.quarterly_periods)
    wanted_mw = (plan.battery_mw[decided] - inputs.position.battery_mw[decided]) * trading[decided]
    sell_mw = _orderable_mw(inputs, wanted_mw, _last_chance(trading)[decided])
    orders = Orders(problem.span.start, sell_mw, _limit_eur_mwh(inputs, now, sell_mw), sell_mw)
    check_orders(orders, inputs, trading)
    return orders


def pressed_price_eur_mwh(side: Floats, day_ahead: Floats, imbalance: Floats) -> Floats:
    """The day-ahead price, moved halfway to the imbalance price if that is worse. `side` is 1 for a sale."""
    return np.asarray(day_ahead - side * np.maximum(side * (day_ahead - fill(imbalance, day_ahead)), 0) / 2)


def paper_price_eur_mwh(orders: Orders, day_ahead: Floats, imbalance: Floats, markets: Markets) -> Floats:
    """What a restoring order meets without intraday prices."""
    side = np.sign(orders.sell_mw)
    return pressed_price_eur_mwh(side, day_ahead, imbalance) - side * markets.intraday.half_spread_eur_mwh
