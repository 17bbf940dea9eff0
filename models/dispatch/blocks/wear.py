"""Deep cycles cost more than shallow ones. J is the set of depths at which the price steps up.

The charge swings freely within a band of each depth, and pays for dragging the band along. Summed
over a trace, that drag is what rainflow counting finds beyond the depth.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from models.dispatch.blocks.battery import inflow
from models.dispatch.problem import Periods, Problem
from models.dispatch.program import Program
from models.dispatch.shape import Shape


def declare(m: Any, shape: Shape) -> None:
    if not shape.depth_steps:
        return
    m.J = pyo.RangeSet(0, shape.depth_steps - 1)
    m.swing, m.drag_up, m.drag_down = (pyo.Var(m.S, m.J, m.T) for _ in range(3))

    def swinging(m: Any, s: int, j: int, t: int) -> Any:
        before = m.swing[s, j, t - 1] if t else 0
        moved = m.swing[s, j, t] - before
        return moved - inflow(m, shape, s, t) + m.drag_up[s, j, t] - m.drag_down[s, j, t] == 0

    m.swinging = pyo.Constraint(m.S, m.J, m.T, rule=swinging)


def load(program: Program, shape: Shape, problem: Problem, periods: Periods) -> None:
    if not shape.depth_steps:
        return
    depth_mwh, extra_eur_mwh, swing_mwh = np.array(problem.battery.deep_wear).T
    program.variable("swing", high=depth_mwh[:, None])
    program.variable("drag_up", gain=-extra_eur_mwh[:, None])
    program.variable("drag_down", gain=-extra_eur_mwh[:, None])
    program.begin_at("swinging", swing_mwh)
    program.start_in_basis("swinging", "swing")
