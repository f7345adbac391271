"""One predictor-corrector step of the interior-point method.

The problem is: maximize the level t, with the powers p inside their limits and summing to the budget, and
each goal's precision g(p) at least t. With J = Σ p_k A_k = L·Lᵀ, and X as in `precision.py`, g is concave:

    ∂g/∂p_k = scale · a_k,   a_k = tr(Xᵀ A_k X)
    ∂²g/∂p_k∂p_l = −2 · scale · tr(Z_kᵀ Z_l),   Z_k = L⁻¹ (A_k X − a_k B)

A step follows g's tangent, so it overshoots. What a goal then lacks is its residual, which the next step
makes up.
"""

import math

from sarams.arrays import Record
from sarams.solver import banded
from sarams.solver.budget import is_late
from sarams.solver.interior import (
    COUPLING,
    POWER_STEP,
    Lengths,
    begin_matrix,
    begin_pull,
    cautious,
    centre_limits,
    mean_product,
    move_powers,
    room_for_step,
    solve_borders,
    solve_step,
    step_limit,
)
from sarams.solver.jit import hot_kernel
from sarams.solver.scene import Scene
from sarams.solver.spatial.algebra import apply, forward, load_matrix, load_vector, minus, times
from sarams.solver.spatial.precision import columns_of
from sarams.solver.spatial.workspace import CURVATURE_ROWS, Workspace, factor_of, measure

_TERMS_A_CLOCK_READING = 256
_LEAST_KEPT_SHARE = 0.5
"""A step is cut back while some goal keeps less than this share of the precision that its
tangent promised.
"""
_MOST_CUTBACKS = 6
_LEAST_SLACK_SHARE = 0.5
"""Of the slack that its tangent promised, a goal keeps this much.

What is really lacking becomes its residual.
"""
_LEAST_CENTRING = 1e-3


@hot_kernel
def centre_duals(workspace: Workspace, level: float) -> None:
    """Choose the duals that make every complementarity product equal, with shares that sum to one."""
    inverse_product = 0.0
    for goal in workspace.goals:
        goal.slack = goal.precision - level
        goal.residual = 0.0
        inverse_product += 1.0 / goal.slack
    for goal in workspace.goals:
        goal.dual = 1.0 / (inverse_product * goal.slack)
    centre_limits(workspace.powers, 1.0 / inverse_product)


@hot_kernel
def _add_goal(scene: Scene, workspace: Workspace, goal: Record) -> None:
    """Add −dual · ∇²g + dual / slack · ∇g∇gᵀ to the Newton matrix."""
    powers = workspace.powers
    state = workspace.targets[goal.target]
    factor = factor_of(workspace, goal.target)
    first_axis, second_axis = columns_of(scene.targets[goal.target].axes, goal.axis)
    curvature_root = math.sqrt(2.0 * goal.scale * goal.dual)
    slope_root = math.sqrt(goal.dual / goal.slack)
    rows = workspace.curvature
    terms = workspace.terms[state.first : state.end]
    for n, term in enumerate(terms):
        if not powers.rus[term.ru].free:
            continue
        matrix = load_matrix(term.matrix)
        slope = workspace.slopes[state.first + n, goal.axis]
        first = minus(apply(matrix, load_vector(goal.first_column)), slope / goal.scale, first_axis)
        second = minus(apply(matrix, load_vector(goal.second_column)), slope / goal.scale, second_axis)
        rows[n, 0], rows[n, 1], rows[n, 2] = times(curvature_root, forward(factor, first))
        rows[n, 3], rows[n, 4], rows[n, 5] = times(curvature_root, forward(factor, second))
        rows[n, 6] = slope_root * slope
        powers.vectors[COUPLING, term.ru] += slope * goal.dual / goal.slack
        for m, other in enumerate(terms[: n + 1]):
            if powers.rus[other.ru].free:
                product = 0.0
                for row in range(CURVATURE_ROWS):
                    product += rows[n, row] * rows[m, row]
                powers.system.matrix[
                    min(term.position, other.position), max(term.position, other.position)
                ] += product


@hot_kernel
def _assemble(scene: Scene, workspace: Workspace, budget: Record) -> float:
    """Returns the level's own diagonal entry, or NaN if time ran out."""
    begin_matrix(workspace.powers)
    level_diagonal = 0.0
    for goal in workspace.goals:
        state = workspace.targets[goal.target]
        if state.first // _TERMS_A_CLOCK_READING < state.end // _TERMS_A_CLOCK_READING and is_late(budget):
            return math.nan
        _add_goal(scene, workspace, goal)
        level_diagonal += goal.dual / goal.slack
    return level_diagonal


@hot_kernel
def _add_pulls(workspace: Workspace, product: float, correct: bool) -> float:
    """Add the goals' pull on the powers, and return the pull on the level."""
    powers = workspace.powers
    level_pull = 1.0
    for goal in workspace.goals:
        goal.aim = product - goal.dual_step * goal.slack_step if correct else product
        pull = (goal.aim - goal.dual * goal.residual) / goal.slack
        level_pull -= pull
        state = workspace.targets[goal.target]
        for t in range(state.first, state.end):
            if powers.rus[workspace.terms[t].ru].free:
                powers.vectors[POWER_STEP, workspace.terms[t].ru] += pull * workspace.slopes[t, goal.axis]
    return level_pull


@hot_kernel
def _complete_step(workspace: Workspace, level_step: float) -> Lengths:
    """Derive the other steps. Returns the lengths at which they would hit a boundary."""
    primal_rate = dual_rate = 1e-3
    for goal in workspace.goals:
        state = workspace.targets[goal.target]
        goal.slack_step = goal.residual - level_step
        for t in range(state.first, state.end):
            goal.slack_step += (
                workspace.slopes[t, goal.axis] * workspace.powers.vectors[POWER_STEP, workspace.terms[t].ru]
            )
        rates = step_limit(goal, goal.slack_step)
        primal_rate = max(primal_rate, rates[0])
        dual_rate = max(dual_rate, rates[1])
    return room_for_step(workspace.powers, primal_rate, dual_rate)


@hot_kernel
def _mean_product(workspace: Workspace, lengths: Lengths) -> float:
    total = 0.0
    for goal in workspace.goals:
        total += (goal.slack + lengths.primal * goal.slack_step) * (goal.dual + lengths.dual * goal.dual_step)
    return mean_product(workspace.powers, lengths, total, len(workspace.goals))


@hot_kernel
def _overshoots(workspace: Workspace, level: float, length: float) -> bool:
    for goal in workspace.goals:
        promised = level + goal.slack + length * goal.slack_step + (1.0 - length) * goal.residual
        # A goal that is far above the level may lose much, as long as it stays well above.
        if goal.precision < _LEAST_KEPT_SHARE * min(promised, 4.0 * level):
            return True
    return False


@hot_kernel
def _move(scene: Scene, workspace: Workspace, level: float, level_step: float, lengths: Lengths) -> float:
    """Take the step, or as much of it as the tangents can be trusted for. Returns the new level."""
    moved = Lengths(0.0, 0.0)
    for _ in range(_MOST_CUTBACKS):
        move_powers(workspace.powers, Lengths(lengths.primal - moved.primal, lengths.dual - moved.dual))
        moved = lengths
        measure(scene, workspace)
        if not _overshoots(workspace, level + moved.primal * level_step, moved.primal):
            break
        lengths = Lengths(0.7 * lengths.primal, 0.7 * lengths.dual)
    level += moved.primal * level_step
    for goal in workspace.goals:
        goal.dual += moved.dual * goal.dual_step
        goal.slack = max(
            goal.precision - level, _LEAST_SLACK_SHARE * (goal.slack + moved.primal * goal.slack_step)
        )
        goal.residual = goal.precision - level - goal.slack
    return level


@hot_kernel
def newton_step(
    scene: Scene, workspace: Workspace, level: float, fixed_price: float, budget: Record
) -> float:
    """Advance by Mehrotra's predictor and corrector, and measure.

    Returns the new level, or NaN if time ran out.
    """
    powers = workspace.powers
    level_diagonal = _assemble(scene, workspace, budget)
    if math.isnan(level_diagonal) or not banded.factorize(powers.system, budget):
        return math.nan
    solve_borders(powers)
    product = level_step = 0.0
    room = Lengths(0.0, 0.0)
    for correct in (False, True):
        begin_pull(powers, product, correct)
        level_step = solve_step(powers, _add_pulls(workspace, product, correct), level_diagonal, fixed_price)
        room = _complete_step(workspace, level_step)
        if not correct:
            # The further the predictor gets, the less the corrector needs to re-centre.
            now = _mean_product(workspace, Lengths(0.0, 0.0))
            shrink = _mean_product(workspace, Lengths(min(room.primal, 1.0), min(room.dual, 1.0))) / now
            product = now * min(max(shrink * shrink, _LEAST_CENTRING), 1.0)
    return _move(scene, workspace, level, level_step, cautious(room))
