"""LDLᵀ of a symmetric positive definite matrix whose upper triangle lies within an envelope.

Row j is nonzero only in the columns j to `reach[j]` − 1, and `reach` never falls. Factorization
stays inside that envelope, so neighbouring RUs cost what their band does, not the full square.
"""

from sarams.solver.jit import kernel
from sarams.solver.problem import Floats, Indices

_LEAST_PIVOT_SHARE = 1e-15


@kernel
def subtract_scaled(row: Floats, factor: float, other: Floats) -> None:
    for i in range(len(row)):
        row[i] -= factor * other[i]


@kernel
def factorize(matrix: Floats, reach: Indices, pivots: Floats) -> None:
    """Overwrite the upper triangle with D·Lᵀ, and `pivots` with 1 / D."""
    for j in range(len(reach)):
        pivots[j] = _LEAST_PIVOT_SHARE * matrix[j, j]
    for j in range(len(reach)):
        # Near the optimum, rounding can eat a whole pivot. Raising it only damps the step along one axis.
        pivots[j] = 1.0 / max(matrix[j, j], pivots[j])
        end = reach[j]
        for i in range(j + 1, end):
            subtract_scaled(matrix[i, i:end], matrix[j, i] * pivots[j], matrix[j, i:end])


@kernel
def substitute(matrix: Floats, reach: Indices, pivots: Floats, vector: Floats) -> None:
    """Overwrite `vector` with the factorized matrix's inverse times it."""
    for j in range(len(reach)):
        end = reach[j]
        subtract_scaled(vector[j + 1 : end], vector[j] * pivots[j], matrix[j, j + 1 : end])
    for j in range(len(reach) - 1, -1, -1):
        remainder = vector[j]
        for i in range(j + 1, reach[j]):
            remainder -= matrix[j, i] * vector[i]
        vector[j] = remainder * pivots[j]
