"""Each target's frame, and the Newton matrix that is built in it. `newton.py` has the mathematics."""

import math

from sarams.solver.budget import is_late
from sarams.solver.jit import kernel
from sarams.solver.power.hermitian import Hermitian, inner, jordan, load, store
from sarams.solver.power.iterate import COUPLING, Iterate
from sarams.solver.precision import norm_squared, scaled
from sarams.solver.problem import Floats, Record, Scene, Table

_ECHOES_A_CLOCK_READING = 256
_LEAST_DENSE_ECHOES = 24
_MOST_DENSE_ROWS_AN_ECHO = 3


@kernel
def _enter_frame(state: Record, level: float) -> None:
    """Centre the phasors on their mean and scale both axes, so that S = I; express Z in that frame."""
    slack = state.precision - level
    root = math.sqrt(state.total * slack)
    state.inverse_slack, state.corner_scale = 1.0 / slack, 1.0 / root
    offset = state.mean - state.centre
    top = state.share * state.total * (state.excess + norm_squared(offset))
    store(state.dual, Hermitian(top, scaled(state.share * root, offset), state.share * slack))


@kernel
def leave_frame(state: Record, dual: Hermitian) -> None:
    state.share = dual.bottom * state.inverse_slack
    state.centre = state.mean - scaled(state.corner_scale / state.share, dual.corner)
    state.excess = (dual.top - norm_squared(dual.corner) / dual.bottom) / (state.share * state.total)


@kernel
def _add_sparse(matrix: Floats, dual: Hermitian, echoes: Table) -> None:
    """Add ⟨row_j, Z∘row_k⟩ for every pair of one target's echoes."""
    for e, echo in enumerate(echoes):
        pulled = jordan(dual, load(echo.row))
        for other in echoes[: e + 1]:
            i, j = min(echo.position, other.position), max(echo.position, other.position)
            matrix[i, j] += inner(load(other.row), pulled)


@kernel
def _add_dense(matrix: Floats, dual: Hermitian, echoes: Table, first: int, end: int, rows: Floats) -> None:
    """The same sums for echoes that nearly fill the positions `first` to `end`, as vector operations."""
    for part in range(4):
        for j in range(first, end):
            rows[part, j] = 0.0
    for echo in echoes:
        j, row = echo.position, echo.row
        rows[0, j], rows[1, j], rows[2, j], rows[3, j] = row.top, row.corner.real, row.corner.imag, row.bottom
    for echo in echoes:
        i, (top, corner, bottom) = echo.position, jordan(dual, load(echo.row))
        real, imaginary = 2.0 * corner.real, 2.0 * corner.imag
        sums, a, b, c, d = matrix[i][i:end], rows[0][i:], rows[1][i:], rows[2][i:], rows[3][i:]
        for j in range(len(sums)):
            sums[j] += top * a[j] + real * b[j] + imaginary * c[j] + bottom * d[j]


@kernel
def _fill_rows(scene: Scene, iterate: Iterate, q: int) -> None:
    """How this target's primal matrix moves with each RU's power, and how that couples to the level."""
    target, state = scene.targets[q], iterate.targets[q]
    dual, inverse_total = load(state.dual), 1.0 / state.total
    for e in range(target.first, target.end):
        echo = scene.echoes[e]
        amplitude = 0.25 * target.scale * echo.gain * iterate.weight[echo.ru] * iterate.rus[echo.ru].free
        offset = echo.phasor - state.mean
        row = Hermitian(
            amplitude * inverse_total,
            scaled(amplitude * state.corner_scale, offset),
            amplitude * norm_squared(offset) * state.inverse_slack,
        )
        store(iterate.echoes[e].row, row)
        iterate.vectors[COUPLING, echo.ru] += jordan(dual, row).bottom * state.inverse_slack


@kernel
def assemble(scene: Scene, iterate: Iterate, level: float, budget: Record) -> float:
    """Build the powers' block H of the Newton matrix, and its coupling to the level.

    Returns the level's own diagonal entry, or NaN if time ran out.
    """
    matrix = iterate.system.matrix
    for k, ru in enumerate(iterate.rus):
        i = iterate.system.position[k]
        for j in range(i + 1, iterate.system.reach[i]):
            matrix[i, j] = 0.0
        # A fixed RU keeps an identity row, and so a zero step.
        matrix[i, i] = ru.lower.dual / ru.lower.slack + ru.upper.dual / ru.upper.slack if ru.free else 1.0
        iterate.vectors[COUPLING, k] = 0.0

    level_diagonal = 0.0
    for q, target in enumerate(scene.targets):
        if target.first // _ECHOES_A_CLOCK_READING < target.end // _ECHOES_A_CLOCK_READING and is_late(
            budget
        ):
            return math.nan
        state, echoes = iterate.targets[q], iterate.echoes[target.first : target.end]
        _enter_frame(state, level)
        _fill_rows(scene, iterate, q)
        level_diagonal += state.dual.bottom * state.inverse_slack * state.inverse_slack
        span = state.end_position - state.first_position
        if len(echoes) >= _LEAST_DENSE_ECHOES and span <= _MOST_DENSE_ROWS_AN_ECHO * len(echoes):
            _add_dense(
                matrix, load(state.dual), echoes, state.first_position, state.end_position, iterate.rows
            )
        else:
            _add_sparse(matrix, load(state.dual), echoes)
    return level_diagonal
