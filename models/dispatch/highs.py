"""Solves arrays with HiGHS."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from highspy import Highs, HighsBasis, HighsBasisStatus, HighsModelStatus, HighsStatus

from models.core.errors import PlanError
from models.dispatch.program import Arrays, Solution

Solver = Callable[[Arrays], Solution]

_ROWWISE, _MAXIMISE = 2, -1
_STATUS = np.array([HighsBasisStatus.kLower, HighsBasisStatus.kBasic], dtype=object)
# A node limit, unlike a time limit, gives the same answer on every machine.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "simplex_scale_strategy": 0,
    "mip_rel_gap": 1e-7,
    "mip_max_nodes": 500,
}
_MANY_ROWS = 3000
_local = threading.local()


def _instance() -> Any:
    if not hasattr(_local, "highs"):
        _local.highs = Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            _local.highs.setOptionValue(name, value)
    return _local.highs


def solve_arrays(lp: Arrays, time_limit_s: float = np.inf) -> Solution:
    highs = _instance()
    highs.setOptionValue("time_limit", highs.getRunTime() + time_limit_s)
    # Steepest-edge pricing repays its set-up only on large models.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 2 if len(lp.row_low) > _MANY_ROWS else 1)
    _pass_model(highs, lp)
    highs.run()
    status = highs.getModelStatus()
    solution = highs.getSolution()
    stopped_with_answer = status == HighsModelStatus.kSolutionLimit and solution.value_valid
    if status != HighsModelStatus.kOptimal and not stopped_with_answer:
        raise PlanError(f"the solver ended with '{highs.modelStatusToString(status)}'")
    values, duals = (
        np.fromiter(each, np.float64, len(each)) for each in (solution.col_value, solution.row_dual)
    )
    return Solution(values, duals, highs.getObjectiveValue())


def _pass_model(highs: Any, lp: Arrays) -> None:
    matrix = lp.coefficients
    rows, columns = matrix.shape
    if not np.isfinite(lp.gain.sum()) or np.isnan(lp.high.sum()) or np.isnan(lp.row_low.sum()):
        raise PlanError("a price or a limit is not a number")
    integer = np.zeros(columns, dtype=np.int32) if lp.integer is None else lp.integer.astype(np.int32)
    sizes = columns, rows, matrix.nnz, _ROWWISE, _MAXIMISE, 0.0
    bounds = lp.low, lp.high, lp.row_low, lp.row_high
    status = highs.passModel(*sizes, lp.gain, *bounds, matrix.indptr, matrix.indices, matrix.data, integer)
    if status == HighsStatus.kError:
        raise PlanError("the solver refused the model's numbers")
    if lp.basic is not None and lp.row_basic is not None:
        basis = HighsBasis()
        basis.col_status = _STATUS[lp.basic.view(np.int8)].tolist()
        basis.row_status = _STATUS[lp.row_basic.view(np.int8)].tolist()
        basis.alien = False
        highs.setBasis(basis)
