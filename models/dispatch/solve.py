"""From a problem to a rechecked plan. The model is imported late, since Pyomo takes a second to load."""

import numpy as np

from models.core.arrays import Floats, Ints
from models.dispatch.exclusive import solve_exclusively
from models.dispatch.highs import Solver, solve_arrays
from models.dispatch.problem import Periods, Plan, Problem
from models.dispatch.program import Matrix, Program, Solution
from models.dispatch.recheck import recheck
from models.dispatch.shape import Shape


def make_plan(problem: Problem, solver: Solver = solve_arrays) -> Plan:
    """Raises PlanError if the solver fails or its answer breaks a limit."""
    from models.dispatch.compiler import matrix_for

    periods = Periods.of(problem)
    shape = Shape.of(problem, periods)
    return plan_with(matrix_for(shape), shape, problem, periods, solver)


def plan_with(matrix: Matrix, shape: Shape, problem: Problem, periods: Periods, solver: Solver) -> Plan:
    from models.dispatch.blocks import load_numbers

    program = Program(matrix)
    load_numbers(program, shape, problem, periods)
    # A scenario's dispatch only values the curve and is never run, so it does without binaries.
    lp = program.arrays()
    if problem.auction:
        solution = solver(lp)
    else:
        solution = solve_exclusively(lp, *_opposite_flows(program), solver, exact=not problem.offering)
    plan = _read_plan(matrix, solution, problem, periods)
    recheck(plan, problem, periods)
    return plan


def best_size(problem: Problem) -> tuple[float, float]:
    """The power in MW and the capacity in MWh that a problem with a design chooses. It gives no plan to run."""
    from models.dispatch.blocks import load_numbers
    from models.dispatch.compiler import matrix_for

    periods = Periods.of(problem)
    shape = Shape.of(problem, periods)
    program = Program(matrix_for(shape))
    load_numbers(program, shape, problem, periods)
    values = solve_arrays(program.arrays()).values
    mw, mwh = (float(program.matrix.columns[name].of(values)) for name in ("unbuilt_mw", "unbuilt_mwh"))
    return problem.park.battery.power_mw - mw, problem.battery.capacity_mwh - mwh


def _opposite_flows(program: Program) -> tuple[Ints, Ints]:
    """Charge and discharge; and export and import, where the tariffs would pay for doing both."""
    charge, discharge, exported, imported = (
        np.arange(program.matrix.columns[name].start, program.matrix.columns[name].stop)
        for name in ("charge", "discharge", "exported", "imported")
    )
    pays = program.gain[exported] + program.gain[imported] > 1e-9
    return np.concatenate((charge, exported[pays])), np.concatenate((discharge, imported[pays]))


def _read_plan(matrix: Matrix, solution: Solution, problem: Problem, periods: Periods) -> Plan:
    scenarios = slice(None) if problem.generation_mw.ndim == 2 else 0
    hours = periods.hours

    def energy(name: str) -> Floats:
        return matrix.columns[name].of(solution.values)[scenarios]

    soc_mwh = energy("stored")
    if "below" in matrix.columns:
        soc_mwh = soc_mwh + energy("above") - energy("below") - energy("leaked")
    return Plan(
        hours=hours,
        generation_mw=energy("generated") / hours,
        charge_mw=energy("charge") / hours,
        discharge_mw=energy("discharge") / hours,
        soc_mwh=soc_mwh,
        export_mw=(energy("exported") - energy("imported")) / hours,
        trade_mw=(energy("sold") - energy("bought")) / hours,
        imbalance_mw=(energy("surplus") - energy("deficit")) / hours,
        stored_value_eur_mwh=matrix.rows["storage"].of(solution.row_values_eur)[scenarios],
        objective_eur=solution.objective_eur,
        decisions={
            name: family.of(solution.values)
            for name, family in matrix.columns.items()
            if family.by_period and not family.by_scenario
        },
    )
