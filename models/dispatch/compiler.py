"""Turns the Pyomo model into a matrix, once for each shape."""

import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from models.dispatch.blocks import build_model
from models.dispatch.program import Family, Matrix
from models.dispatch.shape import Shape

# Horizons are compiled in multiples of this many periods, and cut to length.
_PERIODS_AT_A_TIME = 64
_compiling = threading.Lock()  # Pyomo keeps global state


@lru_cache(maxsize=512)
def matrix_for(shape: Shape) -> Matrix:
    rounded = -(-shape.periods // _PERIODS_AT_A_TIME) * _PERIODS_AT_A_TIME
    return _compiled(replace(shape, periods=rounded)).shortened(shape.periods)


@lru_cache(maxsize=32)
def _compiled(shape: Shape) -> Matrix:
    with _compiling:
        return compile_model(build_model(shape))


def compile_model(model: Any) -> Matrix:
    form = LinearStandardFormCompiler().write(
        model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
    )
    columns, column_of = _lay_out(model, pyo.Var)
    rows, row_of = _lay_out(model, pyo.Constraint)
    to_row = np.array([row_of[id(row.constraint)] for row in form.rows])
    to_column = np.array([column_of[id(variable)] for variable in form.columns])
    entries = form.A.tocoo()
    positions = to_row[entries.row].astype(np.int32), to_column[entries.col].astype(np.int32)
    coefficients = sparse.csr_array((entries.data, positions), shape=(len(row_of), len(column_of)))
    sense = np.array([int(row.bound_type) for row in form.rows])  # -1 lower, 0 equal, 1 upper
    low, high = np.full(len(row_of), -np.inf), np.full(len(row_of), np.inf)
    low[to_row] = np.where(sense <= 0, form.rhs, -np.inf)
    high[to_row] = np.where(sense >= 0, form.rhs, np.inf)
    return Matrix(coefficients, columns, rows, low, high)


def _lay_out(model: Any, kind: type) -> tuple[dict[str, Family], dict[int, int]]:
    """Give each component a block of consecutive positions, in the order of its indices."""
    families: dict[str, Family] = {}
    position_of: dict[int, int] = {}
    for component in model.component_objects(kind):
        axes = list(component.index_set().subsets()) if component.is_indexed() else []
        shape, by_period = tuple(len(axis) for axis in axes), bool(axes) and axes[-1] is model.T
        by_scenario = any(axis is model.S for axis in axes)
        families[component.name] = Family(len(position_of), shape, by_period, by_scenario)
        for member in component.values():
            position_of[id(member)] = len(position_of)
    return families, position_of
