"""Lets the solver choose the battery's size.

The problem describes the largest battery that may be built, and leaving a part of it unbuilt saves money.
A smaller battery's charge is counted as if the unbuilt cells rested at the initial charge, so the
horizon starts and ends at the same level whatever the size.
"""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from models.dispatch.blocks.battery import level, soc_bounds_mwh
from models.dispatch.problem import Periods, Problem
from models.dispatch.program import Program
from models.dispatch.shape import Shape


def _add(rows: Any, term: Any) -> None:
    for row in rows.values():
        row.set_value((row.lower, row.body + term, row.upper))


def declare(m: Any, shape: Shape) -> None:
    if not shape.design:
        return
    m.unbuilt_mw, m.unbuilt_mwh = pyo.Var(), pyo.Var()
    soc_min, soc_initial, soc_max, cycles_per_day, *depths = shape.design
    power = shape.step_h * m.unbuilt_mw
    below, above = (soc_initial - soc_min) * m.unbuilt_mwh, (soc_max - soc_initial) * m.unbuilt_mwh
    rules: dict[str, Callable[..., Any]] = {
        "built_power": lambda m, s, t: m.charge[s, t] + m.discharge[s, t] + power <= 0,
        "built_floor": lambda m, s, t: level(m, shape, s, t) - below >= 0,
        "built_ceiling": lambda m, s, t: level(m, shape, s, t) + above <= 0,
    }
    if shape.cycle_limit:
        rules["built_cycles"] = lambda m, s, t: m.cycled[s, t] + 2 * cycles_per_day * (below + above) <= 0
    for name, rule in rules.items():
        m.add_component(name, pyo.Constraint(m.S, m.T, rule=rule))
    if shape.retention < 1:
        _add(m.storage, -(1 - shape.retention) * soc_initial * m.unbuilt_mwh)
    if shape.depth_steps:
        _declare_bands(m, [depth / 2 * m.unbuilt_mwh for depth in depths])
    if shape.offers:
        terms = (m.power_up, power), (m.power_down, power), (m.energy_up, -below), (m.energy_down, above)
        for rows, term in terms:
            _add(rows, term)


def _declare_bands(m: Any, lost: list[Any]) -> None:
    """The bands of deep wear narrow from both ends."""
    m.band_floor = pyo.Constraint(m.S, m.J, m.T, rule=lambda m, s, j, t: m.swing[s, j, t] - lost[j] >= 0)
    m.band_ceiling = pyo.Constraint(m.S, m.J, m.T, rule=lambda m, s, j, t: m.swing[s, j, t] + lost[j] <= 0)


def load(program: Program, shape: Shape, problem: Problem, periods: Periods) -> None:
    if not problem.design:
        return
    power_mw, (low_mwh, high_mwh) = problem.park.battery.power_mw, soc_bounds_mwh(problem, periods)
    program.variable("unbuilt_mw", high=power_mw, gain=problem.design.power_eur_mw)
    program.variable("unbuilt_mwh", high=problem.battery.capacity_mwh, gain=problem.design.energy_eur_mwh)
    program.constraint("built_power", high=power_mw * periods.hours)
    program.constraint("built_floor", low=low_mwh)
    program.constraint("built_ceiling", high=high_mwh)
    if shape.cycle_limit:
        program.constraint("built_cycles", high=problem.battery.cycle_budget_mwh(problem.park))
    if shape.depth_steps:
        program.constraint("band_ceiling", high=program.matrix.columns["swing"].of(program.high))
