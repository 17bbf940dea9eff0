"""Keeps opposite flows from running at once, with binaries only where a result needs them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from models.core.arrays import Bools, Floats, Ints
from models.dispatch.highs import Solver
from models.dispatch.program import Arrays, Solution

_RUNNING_MWH = 1e-6
_NOT_WORTH_BINARIES_EUR = 0.5
_MOST_BINARIES = 200
_ROUNDS = 4


def solve_exclusively(lp: Arrays, one_way: Ints, other_way: Ints, solver: Solver, *, exact: bool) -> Solution:
    """Solve so that of each pair of columns at most one is above zero.

    Each pair that runs both ways keeps its larger flow. If that costs money and `exact` is set, binaries choose.
    """
    relaxed = solution = solver(lp)
    decided = np.zeros(len(one_way), dtype=bool)
    for round_number in range(_ROUNDS + 1):
        both = np.minimum(solution.values[one_way], solution.values[other_way]) > _RUNNING_MWH
        if not both.any():
            break
        decided |= both | (round_number == _ROUNDS - 1)
        first, second = one_way[decided], other_way[decided]
        solution = solver(_one_way_only(lp, first, second, solution.values))
        loss_eur = relaxed.objective_eur - solution.objective_eur
        if exact and loss_eur > _NOT_WORTH_BINARIES_EUR and len(first) <= _MOST_BINARIES:
            chosen = solver(_with_binaries(lp, first, second))
            solution = solver(_one_way_only(lp, first, second, chosen.values))  # again, for the duals
    return solution


def _one_way_only(lp: Arrays, first: Ints, second: Ints, values: Floats) -> Arrays:
    """Close the smaller flow of each pair."""
    high = lp.high.copy()
    high[np.where(values[first] >= values[second], second, first)] = 0
    return replace(lp, high=high)


def _with_binaries(lp: Arrays, first: Ints, second: Ints) -> Arrays:
    """Add first <= its limit x on, and second <= its limit x (1 - on)."""
    pairs, columns = len(first), len(lp.gain)
    rows, switch_of_row = np.arange(2 * pairs), np.tile(np.arange(pairs), 2)
    flow_of_row = np.concatenate((first, second))
    flows = sparse.csr_array((np.ones(2 * pairs), (rows, flow_of_row)), shape=(2 * pairs, columns))
    switches = sparse.csr_array((np.concatenate((-lp.high[first], lp.high[second])), (rows, switch_of_row)))
    integer: Bools = np.arange(columns + pairs) >= columns
    return Arrays(
        sparse.block_array([[lp.coefficients, None], [flows, switches]], format="csr"),
        np.concatenate((lp.gain, np.zeros(pairs))),
        np.concatenate((lp.low, np.zeros(pairs))),
        np.concatenate((lp.high, np.ones(pairs))),
        np.concatenate((lp.row_low, np.full(2 * pairs, -np.inf))),
        np.concatenate((lp.row_high, np.zeros(pairs), lp.high[second])),
        integer=integer,
    )
