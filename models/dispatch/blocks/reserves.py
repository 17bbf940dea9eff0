"""New reserve offers, in MW. P is the set of products. What is already held comes in through the limits."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from models.core.arrays import Bools, Floats
from models.core.calendar import QUARTER_H, QUARTERS_PER_DAY, on_local_clock
from models.dispatch.blocks.battery import level, soc_bounds_mwh
from models.dispatch.blocks.grid import least_export_mw, net_export
from models.dispatch.problem import Offering, Periods, Problem
from models.dispatch.program import Program
from models.dispatch.shape import Shape
from models.markets.lots import starts_block
from models.markets.reserve_products import (
    DRAINS_BATTERY,
    ENERGY_DOWN_H,
    ENERGY_UP_H,
    FILLS_BATTERY,
    FROM_GENERATION,
    LATE_QUARTERS,
    POOLS,
    POWER_DOWN,
    POWER_UP,
    PRODUCTS,
)

# The battery may already lie outside its margins. No price buys an offer that takes it further out.
_UNHELD_EUR_MWH = 1e7
_CALLED = np.flatnonzero(DRAINS_BATTERY | FILLS_BATTERY).tolist()


def _need(m: Any, per_mw: Floats | Bools, t: int) -> Any:
    return sum(float(share) * m.offer[p, t] for p, share in enumerate(per_mw) if share)


def _restoring(m: Any, shape: Shape, activated: Bools, t: int) -> Any:
    """The power of the trade that makes up for an earlier period's activation."""
    if not shape.endurance_h:
        return 0
    lag_h = shape.endurance_h + (LATE_QUARTERS - 1) * QUARTER_H
    earlier = t - np.maximum(np.ceil(lag_h / shape.step_h - 0.5), 1).astype(int)
    return sum(m.offer[p, int(earlier[p])] for p in np.flatnonzero(activated & (earlier >= 0)).tolist())


def declare(m: Any, shape: Shape) -> None:
    if not shape.offers:
        return
    m.P, m.Ends = pyo.RangeSet(0, len(PRODUCTS) - 1), pyo.RangeSet(0, 1)
    m.offer = pyo.Var(m.P, m.T)
    m.same_block = pyo.Constraint(
        m.P, m.T, rule=lambda m, p, t: m.offer[p, t] - (m.offer[p, t - 1] if t else 0) == 0
    )
    _declare_power(m, shape)
    _declare_energy(m, shape)
    if shape.activations:
        m.Called = pyo.RangeSet(0, len(_CALLED) - 1)
        m.activated = pyo.Var(m.Called, m.T)
        m.within_offer = pyo.Constraint(
            m.Called, m.T, rule=lambda m, c, t: m.activated[c, t] - m.offer[_CALLED[c], t] <= 0
        )
    for (_, t), row in m.cycling.items() if shape.cycle_limit else ():  # it may be activated in full
        row.set_value(row.body - shape.step_h * _need(m, DRAINS_BATTERY | FILLS_BATTERY, t) == 0)


def _declare_power(m: Any, shape: Shape) -> None:
    hours, lost = shape.step_h, 1 / (shape.charge_efficiency * shape.discharge_efficiency) - 1
    # Where no further activation cancels a restoring purchase, that must make up for the losses too.
    m.uncancelled = pyo.Var(m.T)
    m.cancelling = pyo.Constraint(
        m.T,
        rule=lambda m, t: (
            m.uncancelled[t] + _need(m, DRAINS_BATTERY, t) - _restoring(m, shape, DRAINS_BATTERY, t) >= 0
        ),
    )

    def out_mw(m: Any, t: int) -> Any:
        return _need(m, POWER_UP, t) + _restoring(m, shape, FILLS_BATTERY, t)

    def in_mw(m: Any, t: int) -> Any:
        return _need(m, POWER_DOWN, t) + _restoring(m, shape, DRAINS_BATTERY, t) + lost * m.uncancelled[t]

    def down_in_all(m: Any, t: int) -> Any:
        return in_mw(m, t) + _need(m, FROM_GENERATION, t)

    rules = {
        "power_up": lambda m, s, t: m.discharge[s, t] + hours * out_mw(m, t) <= 0,
        "power_down": lambda m, s, t: m.charge[s, t] + hours * in_mw(m, t) <= 0,
        "grid_up": lambda m, s, t: m.exported[s, t] + hours * _need(m, POWER_UP, t) <= 0,
        "grid_down": lambda m, s, t: net_export(m, s, t) - hours * down_in_all(m, t) >= 0,
        "generation_down": lambda m, s, t: m.generated[s, t] - hours * _need(m, FROM_GENERATION, t) >= 0,
    }
    for name, rule in rules.items():
        m.add_component(name, pyo.Constraint(m.S, m.T, rule=rule))
    m.grid_at_rest = pyo.Constraint(
        m.T, rule=lambda m, t: _need(m, POWER_UP, t) + _need(m, FROM_GENERATION, t) <= 0
    )
    m.grid_for_restoring = pyo.Constraint(m.T, rule=lambda m, t: out_mw(m, t) <= 0)
    m.down_on_a_calm_day = pyo.Constraint(m.T, rule=lambda m, t: down_in_all(m, t) <= 0)
    m.Pools = pyo.RangeSet(0, len(POOLS) - 1)
    m.pooled = pyo.Constraint(m.Pools, m.T, rule=lambda m, pool, t: _need(m, POOLS[pool], t) <= 0)


def _declare_energy(m: Any, shape: Shape) -> None:
    """`owed` is the energy that may have been activated and not restored. Ends are a period's start and end."""
    m.owed_up, m.owed_down = pyo.Var(m.T), pyo.Var(m.T)
    m.unheld = pyo.Var(m.S, m.T)

    def so_far(owed: Any, t: int) -> Any:
        return owed[t] if t >= 0 else 0

    def adding(owed: Any, products: Bools) -> Any:
        def rule(m: Any, t: int) -> Any:
            if not shape.endurance_h:
                return owed[t] - so_far(owed, t - 1) - shape.step_h * _need(m, products, t) == 0
            lasting_h = products * (shape.endurance_h + LATE_QUARTERS * QUARTER_H)
            reach = min(t, int(lasting_h.max() / shape.step_h)) + 1
            hours = (lasting_h - np.arange(reach)[:, None] * shape.step_h).clip(0, shape.step_h)
            held = (_need(m, per_mw, t - back) for back, per_mw in enumerate(hours) if per_mw.any())
            return owed[t] - sum(held) == 0

        return rule

    def energy_up(m: Any, s: int, end: int, t: int) -> Any:
        drawn = (_need(m, ENERGY_UP_H, t) + so_far(m.owed_up, t - 1 + end)) / shape.discharge_efficiency
        return level(m, shape, s, t - 1 + end) - drawn + m.unheld[s, t] >= 0

    def energy_down(m: Any, s: int, end: int, t: int) -> Any:
        # An activation that cancels a restoring sale saves that sale's losses too.
        rate = 1 / shape.discharge_efficiency if shape.endurance_h else shape.charge_efficiency
        added = _need(m, ENERGY_DOWN_H, t) * shape.charge_efficiency + so_far(m.owed_down, t - 1 + end) * rate
        return level(m, shape, s, t - 1 + end) + added - m.unheld[s, t] <= 0

    m.owing_up = pyo.Constraint(m.T, rule=adding(m.owed_up, DRAINS_BATTERY))
    m.owing_down = pyo.Constraint(m.T, rule=adding(m.owed_down, FILLS_BATTERY))
    m.energy_up = pyo.Constraint(m.S, m.Ends, m.T, rule=energy_up)
    m.energy_down = pyo.Constraint(m.S, m.Ends, m.T, rule=energy_down)


def load(program: Program, shape: Shape, problem: Problem, periods: Periods) -> None:
    offering = problem.offering
    if not offering:
        return
    most_mw = np.asarray(periods.least(offering.most_mw))
    least_mw = np.minimum(periods.least(offering.least_mw), most_mw)
    program.variable("offer", least_mw, most_mw, periods.energy(offering.value_eur_mw_h))
    free = np.where(starts_block(problem.span.start + periods.firsts) | (not offering.hourly), np.inf, 0)
    program.constraint("same_block", -free, free)
    program.start_in_basis("same_block", "offer", free == 0)
    _load_power(program, problem, periods, offering)
    _load_energy(program, problem, periods, offering)
    if shape.activations:
        activated_mw, gain = (
            periods.least(offering.activated_mw),
            periods.energy(offering.activation_eur_mw_h),
        )
        program.variable("activated", high=np.asarray(activated_mw)[_CALLED], gain=gain[_CALLED])


def _load_power(program: Program, problem: Problem, periods: Periods, offering: Offering) -> None:
    limits, hours = problem.limits, periods.hours
    program.constraint("power_up", high=periods.least(limits.discharge_mw) * hours)
    program.constraint("power_down", high=periods.least(limits.charge_mw) * hours)
    program.constraint("grid_up", high=periods.least(limits.export_mw) * hours)
    program.constraint("grid_down", low=least_export_mw(problem, periods) * hours)
    generated = program.matrix.columns["generated"]
    program.constraint("generation_down", low=generated.of(program.low))
    at_rest_mw = periods.least(limits.export_mw - limits.generation_floor_mw)
    program.constraint("grid_at_rest", high=np.maximum(at_rest_mw, 0))
    restoring_mw = periods.least(limits.export_mw) if offering.endurance else np.inf
    program.constraint("grid_for_restoring", high=restoring_mw)
    calm_mw = periods.least(limits.import_mw + offering.calm_generation_mw)
    program.constraint("down_on_a_calm_day", high=np.maximum(calm_mw, 0))
    program.constraint("pooled", high=periods.least(offering.pooled_mw))


def _load_energy(program: Program, problem: Problem, periods: Periods, offering: Offering) -> None:
    start_mwh, decided = problem.battery.soc_mwh, periods.firsts < offering.until
    low_mwh, high_mwh = soc_bounds_mwh(problem, periods)

    def at_both_ends(bound_mwh: Floats) -> list[Floats]:
        return [np.concatenate(([bound_mwh[0] - start_mwh], bound_mwh[:-1])), bound_mwh]

    program.constraint("energy_up", low=np.where(decided, at_both_ends(low_mwh), -np.inf))
    program.constraint("energy_down", high=np.where(decided, at_both_ends(high_mwh), np.inf))
    program.variable("unheld", gain=-_UNHELD_EUR_MWH)
    if offering.refilled_daily and not offering.endurance:
        midnight = on_local_clock(problem.span.start + periods.firsts) % QUARTERS_PER_DAY == 0
        for name in ("owing_up", "owing_down"):
            program.restart(name, midnight & (periods.firsts > 0))
    program.start_in_basis("owing_up", "owed_up")
    program.start_in_basis("owing_down", "owed_down")
