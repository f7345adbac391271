"""Each target's frame, and the Newton matrix that is built in it. `newton.py` has the mathematics."""

import math

from sarams.arrays import Floats, Record, Records
from sarams.solver.budget import is_late
from sarams.solver.interior import COUPLING, begin_matrix
from sarams.solver.jit import hot_kernel
from sarams.solver.planar.hermitian import Hermitian, inner, jordan, load, store
from sarams.solver.planar.iterate import Iterate
from sarams.solver.planar.precision import norm_squared, scaled
from sarams.solver.scene import Scene

_ECHOES_A_CLOCK_READING = 256
_LEAST_DENSE_ECHOES = 24
_MOST_DENSE_ROWS_AN_ECHO = 3


@hot_kernel
def _enter_frame(state: Record, level: float) -> None:
    """Centre the phasors on their mean and scale both axes, so that S = I; express Z in that frame."""
    slack = state.precision - level
    root = math.sqrt(state.total * slack)
    state.inverse_slack = 1.0 / slack
    state.corner_scale = 1.0 / root
    offset = state.mean - state.centre
    top = state.share * state.total * (state.excess + norm_squared(offset))
    store(state.dual, Hermitian(top, scaled(state.share * root, offset), state.share * slack))


@hot_kernel
def leave_frame(state: Record, dual: Hermitian) -> None:
    state.share = dual.bottom * state.inverse_slack
    state.centre = state.mean - scaled(state.corner_scale / state.share, dual.corner)
    state.excess = (dual.top - norm_squared(dual.corner) / dual.bottom) / (state.share * state.total)


@hot_kernel
def _add_sparse(matrix: Floats, dual: Hermitian, echoes: Records) -> None:
    """Add ⟨row_j, Z∘row_k⟩ for every pair of one target's echoes."""
    for e, echo in enumerate(echoes):
        pulled = jordan(dual, load(echo.row))
        for other in echoes[: e + 1]:
            i = min(echo.position, other.position)
            j = max(echo.position, other.position)
            matrix[i, j] += inner(load(other.row), pulled)


@hot_kernel
def _add_dense(matrix: Floats, dual: Hermitian, echoes: Records, first: int, end: int, rows: Floats) -> None:
    """The same sums for echoes that nearly fill the positions `first` to `end`, as vector operations."""
    for part in range(4):
        for j in range(first, end):
            rows[part, j] = 0.0
    for echo in echoes:
        j = echo.position
        row = echo.row
        rows[0, j] = row.top
        rows[1, j] = row.corner.real
        rows[2, j] = row.corner.imag
        rows[3, j] = row.bottom
    for echo in echoes:
        i = echo.position
        top, corner, bottom = jordan(dual, load(echo.row))
        real = 2.0 * corner.real
        imaginary = 2.0 * corner.imag
        sums = matrix[i][i:end]
        a = rows[0][i:]
        b = rows[1][i:]
        c = rows[2][i:]
        d = rows[3][i:]
        for j in range(len(sums)):
            sums[j] += top * a[j] + real * b[j] + imaginary * c[j] + bottom * d[j]


@hot_kernel
def _fill_rows(weight: Floats, scene: Scene, iterate: Iterate, q: int) -> None:
    """How this target's primal matrix moves with each RU's power, and how that couples to the level."""
    target = scene.targets[q]
    state = iterate.targets[q]
    dual = load(state.dual)
    inverse_total = 1.0 / state.total
    for e in range(target.first, target.end):
        echo = scene.echoes[e]
        amplitude = 0.25 * target.scale * echo.gain * weight[echo.ru] * iterate.powers.rus[echo.ru].free
        offset = echo.phasor - state.mean
        row = Hermitian(
            amplitude * inverse_total,
            scaled(amplitude * state.corner_scale, offset),
            amplitude * norm_squared(offset) * state.inverse_slack,
        )
        store(iterate.echoes[e].row, row)
        iterate.powers.vectors[COUPLING, echo.ru] += jordan(dual, row).bottom * state.inverse_slack


@hot_kernel
def assemble(weight: Floats, scene: Scene, iterate: Iterate, level: float, budget: Record) -> float:
    """Build the powers' block H of the Newton matrix, and its coupling to the level.

    Returns the level's own diagonal entry, or NaN if time ran out.
    """
    matrix = iterate.powers.system.matrix
    begin_matrix(iterate.powers)
    level_diagonal = 0.0
    for q, target in enumerate(scene.targets):
        if target.first // _ECHOES_A_CLOCK_READING < target.end // _ECHOES_A_CLOCK_READING and is_late(
            budget
        ):
            return math.nan
        state = iterate.targets[q]
        echoes = iterate.echoes[target.first : target.end]
        _enter_frame(state, level)
        _fill_rows(weight, scene, iterate, q)
        level_diagonal += state.dual.bottom * state.inverse_slack * state.inverse_slack
        span = state.end_position - state.first_position
        if len(echoes) >= _LEAST_DENSE_ECHOES and span <= _MOST_DENSE_ROWS_AN_ECHO * len(echoes):
            _add_dense(
                matrix, load(state.dual), echoes, state.first_position, state.end_position, iterate.rows
            )
        else:
            _add_sparse(matrix, load(state.dual), echoes)
    return level_diagonal
