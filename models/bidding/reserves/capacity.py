"""The capacity offers for one gate: steps of volume, each priced at what it gives up.

The plan is solved without this market, and then at a low, the expected and a high price in it. What each
solve adds to the one before is a step, and what it loses in the other markets is that step's cost.
Markets that close together are solved as one, so that their offers add up to no more than the plant has.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.bidding.reserves.offering import CapacityForecast, Prospects, unsold_mw
from models.bidding.reserves.records import Reason, Steps
from models.core.arrays import Bools, Floats, Values, fill, to_tick
from models.core.calendar import QUARTER_H
from models.dispatch.highs import Solver
from models.dispatch.problem import Plan, Problem
from models.dispatch.solve import make_plan
from models.markets.headroom import Trajectory, missing_mw
from models.markets.lots import by_block, in_lots, smallest_offer_mw
from models.markets.reserve_products import (
    DRAINS_BATTERY,
    FILLS_BATTERY,
    FROM_BATTERY,
    POWER_TAKEN,
    PRODUCTS,
    prequalified_mw,
    rows_of,
)
from models.planning.inputs import PlanningInputs

# An offer may not rest on leaving energy undelivered that has been sold already.
_SOLD_TWICE_EUR_MWH = 400_000.0
# Lets a solve keep the volumes of the one before, despite the solver's last digits.
_SLACK_MW = 1e-6
# Restoring power reaches into the next hour. So an hour of it that is sold among others takes less from the later
# markets than a whole day's plan shows. One that only a dear price sells often stands alone, and takes more.
# These shares of what is given up were chosen by the profit on training days.
_AMONG_OTHERS = -0.15 * (DRAINS_BATTERY | FILLS_BATTERY)[:, None]
_ALONE = 0.5


class CapacityPlan(NamedTuple):
    steps: Steps
    expected_eur_mw_h: Floats
    reasons: Floats

    def part_for(self, market: str) -> "CapacityPlan":
        own = rows_of(market=market)[:, None]
        steps = Steps(self.steps.power_mw * own, self.steps.price_eur_mw_h * own)
        return CapacityPlan(steps, self.expected_eur_mw_h * own, self.reasons * own)


class _Outcome(NamedTuple):
    """One solve, at `price_eur_mw_h` in the market. What it adds was not sold at `above_eur_mw_h`.

    `later_eur` is each quarter's income from later auctions and activations, and `energy_eur` that of all the rest.
    """

    plan: Plan
    price_eur_mw_h: Floats
    own_mw: Floats
    later_eur: Floats
    energy_eur: float
    above_eur_mw_h: Values = 0.0


@dataclass(frozen=True)
class _Auction(Prospects):
    """`part` is where the delivery day lies in the planned span. `later` may have a market of its own again."""

    problem: Problem
    markets: list[str]
    later: list[str]
    part: slice
    solver: Solver

    @cached_property
    def own(self) -> Bools:
        return np.asarray(np.any([rows_of(market=each) for each in self.markets], axis=0))[:, None]

    @property
    def day(self) -> range:
        return self.inputs.decided[self.part]

    @cached_property
    def expected_eur_mw_h(self) -> Floats:
        """Where a second auction follows, the markets between are options: they get only what they pay more for."""
        price, others = self.forecast.price_eur_mw_h, FROM_BATTERY[:, None] & ~self.own
        again = self.own & FROM_BATTERY[:, None] & (self.sellable_mw(self.later) > 0)
        if not again.any():
            return price
        fallback = ((fill(price, 0) - self.cost_eur_mw_h) * again / POWER_TAKEN[:, None].clip(1)).max(axis=0)
        outcomes = np.reshape(price * self.forecast.outcomes, (-1, *price.shape))
        return np.where(others, np.maximum(outcomes, fallback).mean(axis=0), price)

    def solve(self, own_eur_mw_h: Values, least_mw: Values = 0.0, most_mw: Values = np.inf) -> _Outcome:
        """At a price of NaN, nothing is sold in the auction."""
        part, price = self.part, np.where(self.own, own_eur_mw_h, self.expected_eur_mw_h)
        sellable_mw = self.sellable_mw([*self.markets, *self.later])
        offering = self.offering(price, sellable_mw, part)
        own = self.own & self.pays(price) & (sellable_mw > 0)
        low_mw, high_mw = np.zeros_like(price), offering.most_mw.copy()
        low_mw[:, part] = np.maximum(least_mw - _SLACK_MW, 0)
        high_mw[:, part] = np.minimum(high_mw[:, part], np.where(own[:, part], most_mw, np.inf))
        bounded = replace(offering, least_mw=low_mw, most_mw=high_mw)
        plan = make_plan(replace(self.problem, offering=bounded), self.solver)
        offered_mw = np.zeros_like(price)
        offered_mw[:, part] = plan.decisions["offer"][:, part]
        sales_eur = offered_mw * offering.value_eur_mw_h * QUARTER_H
        later_eur = (sales_eur * ~own + offering.activations_eur_h(offered_mw) * QUARTER_H).sum(axis=0)
        energy_eur = plan.objective_eur - later_eur.sum() - (sales_eur * own).sum()
        return _Outcome(
            plan, fill(price, 0)[:, part], (offered_mw * own)[:, part], later_eur[part], energy_eur
        )


def plan_capacity(
    inputs: PlanningInputs,
    forecast: CapacityForecast,
    markets: list[str],
    later: list[str],
    day: range,
    cleared: bool,
    solver: Solver,
) -> CapacityPlan:
    """Weighed against energy and the `later` markets. Once the day has `cleared`, its position is fixed."""
    part = slice(day.start - inputs.decided.start, day.stop - inputs.decided.start)
    auction = _Auction(inputs, forecast, _base_problem(inputs, cleared), markets, later, part, solver)
    without, outcomes = _rising_outcomes(auction)
    *_, expected, dear = outcomes
    lots_mw = np.array([in_lots(each.own_mw, day, inputs.markets, inputs.park.zone) for each in outcomes])
    holds = _holds(auction, dear.plan, lots_mw[-1])
    steps = _as_steps(auction, lots_mw * holds, _prices_eur_mw_h(auction, without, outcomes))
    reasons = _reasons(auction, dear.own_mw, holds, steps.power_mw.sum(axis=0))
    return CapacityPlan(steps, (expected.price_eur_mw_h * auction.own).round(2), reasons)


def _rising_outcomes(auction: _Auction) -> tuple[_Outcome, list[_Outcome]]:
    """The plan without the market, and one for each step. A solve that could only repeat another is left out.

    The megawatts that activations reach cost less than the rest, and so are a step of their own.
    """
    forecast, part = auction.forecast, auction.part
    expected, low = auction.solve(forecast.price_eur_mw_h), forecast.price_eur_mw_h * forecast.low
    dear = auction.solve(forecast.price_eur_mw_h * forecast.high, least_mw=expected.own_mw)
    first = cheap = auction.solve(low, most_mw=expected.own_mw) if expected.own_mw.any() else expected
    reached_mw = np.where(auction.activation.most_mw > 0, np.ceil(auction.activation.most_mw), np.inf)
    if (cheap.own_mw > reached_mw + _SLACK_MW).any():
        first = auction.solve(low, most_mw=np.minimum(cheap.own_mw, reached_mw))
    without = auction.solve(np.nan) if first.own_mw.any() else first
    low = fill(low, 0)[:, part]
    return without, [
        first._replace(price_eur_mw_h=low),
        cheap._replace(price_eur_mw_h=low),
        expected._replace(above_eur_mw_h=low),
        dear._replace(above_eur_mw_h=expected.price_eur_mw_h),
    ]


def _base_problem(inputs: PlanningInputs, cleared: bool) -> Problem:
    if not cleared:
        return inputs.problem()
    problem = replace(inputs, battery_offsets_forecast_error=False).problem(np.zeros(inputs.size, dtype=bool))
    return replace(problem, terms=replace(problem.terms, off_position_eur_mwh=_SOLD_TWICE_EUR_MWH))


def _prices_eur_mw_h(auction: _Auction, without: _Outcome, outcomes: list[_Outcome]) -> Floats:
    """A step costs no more than the price that brought it out, and no less than the one that did not."""
    markets, cost = auction.inputs.markets, auction.cost_eur_mw_h
    prices, before = [], without
    for outcome in outcomes:
        value = np.maximum(outcome.price_eur_mw_h - cost, 1e-3)
        later, energy = _shares_given_up(before, outcome, value)
        price = ((later + energy) * value + cost).clip(outcome.above_eur_mw_h, outcome.price_eur_mw_h)
        if markets.endurance_quarters:
            price += (_ALONE if outcome is outcomes[-1] else _AMONG_OTHERS) * later.clip(0) * value
        prices.append(by_block(price, auction.day, np.add))
        before = outcome
    floor = [[markets.capacity(each.market).price_floor_eur_mw_h] for each in PRODUCTS]
    return to_tick(np.maximum(np.maximum.accumulate(prices), floor), markets.price_tick_eur_mwh)


def _shares_given_up(before: _Outcome, after: _Outcome, value_eur_mw_h: Floats) -> tuple[Floats, Floats]:
    """Of the added income: in its own quarter, and elsewhere in the day.

    The later markets lose only what the battery sells. What energy trading loses is shared by all that is sold.
    """
    added_eur = (after.own_mw - before.own_mw).clip(0) * value_eur_mw_h * QUARTER_H
    battery_eur, lost_eur = FROM_BATTERY @ added_eur, before.later_eur - after.later_eur
    here_eur = np.minimum(lost_eur, battery_eur) * (battery_eur > 0)
    energy_eur = before.energy_eur - after.energy_eur
    elsewhere_eur = max(energy_eur + (lost_eur - here_eur).sum(), 0)
    shared_eur = min(max(energy_eur, 0), elsewhere_eur)
    of_battery = FROM_BATTERY * (elsewhere_eur - shared_eur) / max(battery_eur.sum(), 1e-9)
    here = np.outer(FROM_BATTERY, here_eur / np.maximum(battery_eur, 1e-9))
    return here, (of_battery + shared_eur / max(added_eur.sum(), 1e-9))[:, None]


def _holds(auction: _Auction, plan: Plan, offered_mw: Floats) -> Bools:
    """Checks all the steps together apart from the model. False in each block in which anything would be missing."""
    inputs, part = auction.inputs, auction.part
    soc_mwh = np.concatenate(([inputs.battery.soc_mwh], plan.soc_mwh))[part.start : part.stop + 1]
    trajectory = Trajectory(plan.battery_mw[part], plan.generation_mw[part], soc_mwh)
    total_mw = inputs.committed_mw[:, part] + offered_mw
    missing = missing_mw(total_mw, trajectory, inputs.plant[part], inputs.park.battery, inputs.window_mwh)
    return np.logical_not(by_block(np.ones_like(missing) * missing.any(axis=0), auction.day, np.maximum))


def _as_steps(auction: _Auction, totals_mw: Floats, price_eur_mw_h: Floats) -> Steps:
    """From the volume up to each price. A step too small to bid, or no cheaper than the next, joins that one."""
    least_mw = smallest_offer_mw(auction.inputs.markets, auction.inputs.park.zone) - 1e-9
    power_mw = np.zeros_like(totals_mw)
    cheaper = np.diff(price_eur_mw_h, axis=0, append=np.inf) > 0
    for step, total_mw in enumerate(np.minimum(totals_mw, totals_mw[-1])):
        added_mw = (total_mw - power_mw.sum(axis=0)).round(6)
        power_mw[step] = np.where(cheaper[step] & (added_mw >= least_mw), added_mw, 0)
    return Steps(power_mw, price_eur_mw_h * (power_mw > 0))


def _reasons(auction: _Auction, wanted_mw: Floats, holds: Bools, offered_mw: Floats) -> Floats:
    inputs, part, forecast = auction.inputs, auction.part, auction.forecast
    price = forecast.price_eur_mw_h[:, part]
    first_that_applies = {
        Reason.OFFERED: offered_mw > 0,
        Reason.SWITCHED_OFF: prequalified_mw(inputs.markets, inputs.park.zone)[:, None] == 0,
        Reason.PAUSED: inputs.paused[part],
        Reason.NO_PRICE: np.isnan(price),
        Reason.BELOW_COST: ~auction.pays(forecast.price_eur_mw_h * forecast.high)[:, part],
        Reason.NONE_LEFT: unsold_mw(inputs, auction.sellable_mw(auction.markets), part)[0][:, part] <= 0,
        Reason.BETTER_USE: wanted_mw <= _SLACK_MW,
        Reason.NOT_HELD: ~holds,
    }
    conditions = np.broadcast_arrays(*first_that_applies.values())
    reasons = np.select(conditions, list(map(float, first_that_applies)), float(Reason.TOO_SMALL))
    return np.where(auction.own, reasons, Reason.NOT_RECORDED)
