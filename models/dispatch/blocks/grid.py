"""Generation, curtailment and the grid connection with its tariff."""

from typing import Any

import pyomo.core as pyo

from models.dispatch.problem import Periods, Problem
from models.dispatch.program import Program
from models.dispatch.shape import Shape
from models.tariff import tariff_rates_eur_mwh

# Breaks the tie when producing earns exactly nothing.
_PREFER_PRODUCING_EUR_MWH = 1e-4


def net_export(m: Any, s: int, t: int) -> Any:
    return m.exported[s, t] - m.imported[s, t]


def declare(m: Any, shape: Shape) -> None:
    m.generated, m.exported, m.imported = (pyo.Var(m.S, m.T) for _ in range(3))

    def flow(m: Any, s: int, t: int) -> Any:
        return m.generated[s, t] + m.discharge[s, t] - m.charge[s, t] - net_export(m, s, t) == 0

    m.flow = pyo.Constraint(m.S, m.T, rule=flow)


def load(program: Program, shape: Shape, problem: Problem, periods: Periods) -> None:
    park, fee = problem.park, problem.metered_fee_eur_mwh
    on_export, on_import = tariff_rates_eur_mwh(park.grid, periods.mean(problem.price_eur_mwh))
    bonus = park.bonus_eur_mwh + _PREFER_PRODUCING_EUR_MWH
    program.variable("generated", high=periods.energy(problem.generation_mw), gain=bonus)
    export_mwh = periods.least(problem.limits.export_mw) * periods.hours
    program.variable("exported", high=export_mwh, gain=-on_export - fee)
    program.variable("imported", high=park.grid.import_mw * periods.hours, gain=-on_import - fee)
    program.settles("flow", "exported")
