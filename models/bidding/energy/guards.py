"""The prices beyond which the battery stays out of the day-ahead auction."""

from dataclasses import astuple, dataclass

import numpy as np

from models.bidding.energy.curves import Curves, with_steps_at
from models.core.arrays import Floats, to_tick
from models.core.errors import PlanError
from models.planning.inputs import PlanningInputs


@dataclass(frozen=True)
class Guards:
    """The battery buys only below the first price, and sells only from the second."""

    buy_below_eur_mwh: float
    sell_from_eur_mwh: float


def guards_for(inputs: PlanningInputs, prices_eur_mwh: Floats | None = None) -> Guards:
    """Beyond these, missing a trade is cheaper than making it.

    Energy that was not bought is at worst made up in the day's dearest quarter, and energy that was not
    sold is at worst given away in its cheapest, each at a margin. `prices_eur_mwh` may hold scenarios.
    """
    prices = inputs.forecasts.prices.day_ahead_eur_mwh if prices_eur_mwh is None else prices_eur_mwh
    days, markets = np.atleast_2d(prices)[:, : len(inputs.decided)], inputs.markets
    tick = markets.price_tick_eur_mwh
    margin = inputs.strategy.guard_margin_eur_mwh + tick
    floor, cap = markets.day_ahead.limits_eur_mwh
    guards = np.array([days.max(axis=1).mean() + margin, days.min(axis=1).mean() - margin])
    return Guards(*to_tick(guards, tick).clip(floor + tick, cap).tolist())


def guarded_steps(
    from_eur_mwh: Floats,
    sell_mw: Floats,
    battery_mw: Floats,
    guards: Guards,
    generation_mw: tuple[Floats, Floats],
) -> tuple[Floats, Floats, Floats]:
    """The same steps with two more, beyond which the battery's purchases and sales are taken out.

    `generation_mw` is the least and the most that the generation alone may sell. Where the grid binds, a
    step is not the sum of its parts, so beyond a guard it is also held to that.
    """
    starts, (total, battery) = with_steps_at(from_eur_mwh, astuple(guards), sell_mw, battery_mw)
    dear, cheap = starts >= guards.buy_below_eur_mwh, starts < guards.sell_from_eur_mwh
    allowed = battery.clip(np.where(dear, 0, -np.inf), np.where(cheap, 0, np.inf))
    least_mw, most_mw = (mw[: len(starts), None] for mw in generation_mw)
    low_mw, high_mw = np.where(dear, least_mw, -np.inf), np.where(cheap, most_mw, np.inf)
    return starts, (total - battery + allowed).clip(low_mw, high_mw), allowed


def check_guards(curves: Curves, guards: Guards, tick_mw: float) -> None:
    starts = curves.from_eur_mwh
    ends = np.column_stack((starts[:, 1:], np.full(len(starts), np.inf)))
    buys = (curves.battery_mw < -tick_mw) & (ends > guards.buy_below_eur_mwh + 1e-6)
    sells = (curves.battery_mw > tick_mw) & (starts < guards.sell_from_eur_mwh - 1e-6)
    if ((buys | sells) & (ends > starts)).any():
        raise PlanError("a curve trades the battery beyond its guard")
