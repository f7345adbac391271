"""LDLᵀ of a symmetric positive definite matrix whose upper triangle lies within an envelope.

Row j is nonzero only in the columns j to `reach[j]` − 1, and `reach` never falls. Factorization
stays inside that envelope, so neighbouring RUs cost what their band does, not the full square.
"""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record
from sarams.solver.budget import is_late
from sarams.solver.jit import hot_kernel

_LEAST_PIVOT_SHARE = 1e-15
_ROWS_A_CLOCK_READING = 16


class Banded(NamedTuple):
    matrix: Floats
    position: Indices
    """The row and column of each unknown."""
    reach: Indices
    pivots: Floats
    scratch: Floats


def new_banded(position: Indices) -> Banded:
    size = len(position)
    return Banded(np.empty((size, size)), position, np.empty(size, np.int64), np.empty(size), np.empty(size))


@hot_kernel
def subtract_scaled(row: Floats, factor: float, other: Floats) -> None:
    for i in range(len(row)):
        row[i] -= factor * other[i]


@hot_kernel
def factorize(system: Banded, budget: Record) -> bool:
    """Overwrite the upper triangle with D·Lᵀ, and `pivots` with 1 / D. False if time ran out."""
    matrix = system.matrix
    pivots = system.pivots
    for j in range(len(pivots)):
        pivots[j] = _LEAST_PIVOT_SHARE * matrix[j, j]
    for j, end in enumerate(system.reach):
        if (j + 1) % _ROWS_A_CLOCK_READING == 0 and is_late(budget):
            return False
        # Near the optimum, rounding can eat a whole pivot. Raising it only damps the step along one axis.
        pivots[j] = 1.0 / max(matrix[j, j], pivots[j])
        for i in range(j + 1, end):
            if matrix[j, i] != 0.0:
                subtract_scaled(matrix[i][i:end], matrix[j, i] * pivots[j], matrix[j][i:end])
    return True


@hot_kernel
def substitute(system: Banded, vector: Floats) -> None:
    """Overwrite `vector` with the factorized matrix's inverse times it."""
    matrix = system.matrix
    ordered = system.scratch
    for k, j in enumerate(system.position):
        ordered[j] = vector[k]
    for j, end in enumerate(system.reach):
        subtract_scaled(ordered[j + 1 : end], ordered[j] * system.pivots[j], matrix[j][j + 1 : end])
    for j in range(len(ordered) - 1, -1, -1):
        row = matrix[j][j + 1 : system.reach[j]]
        solved = ordered[j + 1 :]
        remainder = ordered[j]
        for i in range(len(row) - 1, -1, -1):
            remainder -= row[i] * solved[i]
        ordered[j] = remainder * system.pivots[j]
    for k, j in enumerate(system.position):
        vector[k] = ordered[j]
