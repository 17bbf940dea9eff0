"""Stored energy, its operating window and the daily cycle limit."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from models.core.arrays import Floats, Values
from models.core.calendar import QUARTERS_PER_DAY, on_local_clock
from models.dispatch.problem import Periods, Problem
from models.dispatch.program import Program
from models.dispatch.shape import Shape

# Only leakage may take the charge further out than it began, so this is dearer than any price.
LEAKED_OUT_EUR_MWH = 50_000.0
# Free cycling would leave the solver indifferent between resting and running both ways.
LEAST_WEAR_EUR_MWH = 1e-3
# Above 1, so that small differences between negative prices do not bring the turning back.
_BURNING_MARGIN = 1.1


def level(m: Any, shape: Shape, s: int, t: int) -> Any:
    """Stored energy at the end of period t. The start comes in through the right-hand side."""
    if t < 0:
        return 0
    return m.stored[s, t] + (m.above[s, t] - m.below[s, t] - m.leaked[s, t] if shape.soft_window else 0)


def inflow(m: Any, shape: Shape, s: int, t: int) -> Any:
    return shape.charge_efficiency * m.charge[s, t] - m.discharge[s, t] / shape.discharge_efficiency


def declare(m: Any, shape: Shape) -> None:
    m.charge, m.discharge, m.stored = (pyo.Var(m.S, m.T) for _ in range(3))
    if shape.soft_window:
        m.below, m.above, m.leaked = (pyo.Var(m.S, m.T) for _ in range(3))

    def storage(m: Any, s: int, t: int) -> Any:
        kept = shape.retention * level(m, shape, s, t - 1)
        return level(m, shape, s, t) - kept - inflow(m, shape, s, t) == 0

    def cycling(m: Any, s: int, t: int) -> Any:
        return m.cycled[s, t] - m.cycled_before[s, t] - m.charge[s, t] - m.discharge[s, t] == 0

    def same_day(m: Any, s: int, t: int) -> Any:
        return m.cycled_before[s, t] - (m.cycled[s, t - 1] if t else 0) >= 0

    m.storage = pyo.Constraint(m.S, m.T, rule=storage)
    if shape.cycle_limit:
        m.cycled, m.cycled_before = pyo.Var(m.S, m.T), pyo.Var(m.S, m.T)
        m.cycling = pyo.Constraint(m.S, m.T, rule=cycling)
        m.same_day = pyo.Constraint(m.S, m.T, rule=same_day)


def load(program: Program, shape: Shape, problem: Problem, periods: Periods) -> None:
    wear = max(problem.battery.wear_eur_mwh, LEAST_WEAR_EUR_MWH)
    program.variable("charge", high=periods.least(problem.limits.charge_mw) * periods.hours, gain=-wear)
    out_mwh = periods.least(problem.limits.discharge_mw) * periods.hours
    program.variable("discharge", high=out_mwh, gain=-wear - _burning_gain_eur_mwh(problem, periods, wear))
    _load_window(program, shape, problem, periods)
    program.begin_at("storage", shape.retention * problem.battery.soc_mwh)
    program.start_in_basis("storage", "stored")
    if shape.cycle_limit:
        _load_cycle_limit(program, problem, periods)


def _burning_gain_eur_mwh(problem: Problem, periods: Periods, wear_eur_mwh: float) -> Values:
    """What a discharged MWh earns at a very negative price by making room for its own losses.

    Plans give that up: they would turn the battery round every quarter, and need binaries to do so.
    """
    battery = problem.park.battery
    charged_mwh = 1 / (battery.charge_efficiency * battery.discharge_efficiency)
    price = problem.terms.surplus_eur_mwh + (problem.price_eur_mwh if problem.auction else 0)
    gain = -periods.mean(price) * (charged_mwh - 1) - wear_eur_mwh * (charged_mwh + 1)
    return 0.0 if problem.may_burn_energy else np.maximum(_BURNING_MARGIN * gain, 0)


def soc_bounds_mwh(problem: Problem, periods: Periods) -> tuple[Floats, Floats]:
    floor_mwh, ceiling_mwh = problem.window_mwh
    low = np.maximum(np.full(len(periods), floor_mwh), periods.most(problem.limits.soc_low_mwh))
    high = np.minimum(np.full(len(periods), ceiling_mwh), periods.least(problem.limits.soc_high_mwh))
    low = np.minimum(low, ceiling_mwh)
    return low, np.maximum(high, low)


def _load_window(program: Program, shape: Shape, problem: Problem, periods: Periods) -> None:
    floor_mwh, ceiling_mwh = problem.window_mwh
    low, high = soc_bounds_mwh(problem, periods)
    low[-1] = min(max(low[-1], problem.end_floor_mwh), high[-1])
    end_value = np.zeros((shape.scenarios, len(periods)))
    end_value[:, -1] = problem.end_value_eur_mwh
    program.variable("stored", low, high, end_value)
    if shape.soft_window:
        # Resting is always possible, so the window gives way as far as a resting battery lies outside it.
        start_mwh = problem.battery.soc_mwh
        resting: Floats = start_mwh * shape.retention ** np.arange(1, len(periods) + 1)
        penalty = -periods.mean(problem.limits.soc_penalty_eur) * periods.hours
        lowest_mwh = min(start_mwh, floor_mwh)
        program.variable("below", high=np.maximum(low - lowest_mwh, 0), gain=penalty)
        program.variable("leaked", high=np.maximum(lowest_mwh - resting, 0), gain=-LEAKED_OUT_EUR_MWH)
        program.variable("above", high=np.maximum(max(start_mwh, ceiling_mwh) - high, 0), gain=penalty)


def _load_cycle_limit(program: Program, problem: Problem, periods: Periods) -> None:
    budget_mwh = problem.battery.cycle_budget_mwh(problem.park)
    days = on_local_clock(problem.span.start + periods.firsts) // QUARTERS_PER_DAY
    starts_day = np.diff(days, prepend=days[0]) > 0
    used_mwh, day = min(problem.battery.cycled_today_mwh, budget_mwh), days - days[0]
    kept_mwh = np.bincount(day, periods.energy(problem.limits.activatable_mw))[day]
    program.variable("cycled", high=np.maximum(budget_mwh - kept_mwh, used_mwh * (day == 0)))
    program.constraint("same_day", low=np.where(starts_day, -np.inf, 0))
    program.begin_at("same_day", used_mwh)
    program.start_in_basis("same_day", "cycled_before", ~starts_day)
    program.start_in_basis("cycling", "cycled")
