"""The interior-point method's variables, and how they follow from the powers."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.interior import Powers, new_powers
from sarams.solver.jit import hot_kernel
from sarams.solver.ordering import band_positions
from sarams.solver.power import PowerProblem
from sarams.solver.scene import Scene
from sarams.solver.search.ladder.cuts import Cuts, new_cuts
from sarams.solver.spatial.algebra import (
    MATRIX,
    VECTOR,
    ZERO,
    Factor,
    Symmetric,
    apply,
    backward,
    dot,
    factorize,
    forward,
    load_matrix,
    load_vector,
    plus,
    store_matrix,
    store_vector,
    times,
)
from sarams.solver.spatial.precision import add_echo, columns_of, prior_information, variance

# An echo that counts in this solve, with what it adds to J for one unit of power.
_TERM = record_type(ru=np.uint32, position=np.uint32, echo=np.int64, matrix=MATRIX)
_TARGET_STATE = record_type(first=np.int64, end=np.int64, factor=MATRIX)
_GOAL = record_type(
    target=np.int64,
    axis=np.int64,
    scale=np.float64,
    precision=np.float64,
    # The two columns of X.
    first_column=VECTOR,
    second_column=VECTOR,
    # precision − level = slack + residual, and slack · dual is driven to `aim`. The dual is the goal's share.
    slack=np.float64,
    residual=np.float64,
    dual=np.float64,
    aim=np.float64,
    slack_step=np.float64,
    dual_step=np.float64,
)
CURVATURE_ROWS = 7


class Workspace(NamedTuple):
    """Scratch space for one solve at a time."""

    powers: Powers
    order: Indices
    """The RUs in an order that keeps the Newton matrix narrow."""
    targets: Records
    goals: Records
    terms: Records
    slopes: Floats
    """Shape (terms, 2): how each goal's cut rises with the power of the term's RU."""
    curvature: Floats
    """Shape (RUs, CURVATURE_ROWS): one goal's part of the Newton matrix is this times its transpose."""
    cuts: Cuts


def new_workspace(ru_count: int, scene: Scene) -> Workspace:
    scales = scene.targets["scale"]
    target, axis = np.nonzero(scales < np.inf)
    goals = np.empty(len(target), _GOAL)
    goals["target"] = target
    goals["axis"] = axis
    goals["scale"] = scales[target, axis]
    return Workspace(
        powers=new_powers(np.arange(ru_count)),
        order=band_positions(scene, ru_count).argsort(),
        targets=np.empty(len(scene.targets), _TARGET_STATE),
        goals=goals,
        terms=np.empty(len(scene.echoes), _TERM),
        slopes=np.empty((len(scene.echoes), 2)),
        curvature=np.empty((ru_count, CURVATURE_ROWS)),
        cuts=new_cuts(scene),
    )


@hot_kernel
def gather_terms(problem: PowerProblem, scene: Scene, workspace: Workspace) -> None:
    """List the echoes that count, and mark their RUs as free."""
    for state in workspace.powers.rus:
        state.free = False
    count = 0
    for q, target in enumerate(scene.targets):
        workspace.targets[q].first = count
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            if echo.need <= problem.rus[echo.ru].reach:
                term = workspace.terms[count]
                term.ru = echo.ru
                term.echo = e
                store_matrix(
                    term.matrix, add_echo(ZERO, echo, problem.weight[echo.ru], problem.symbols[echo.ru])
                )
                workspace.powers.rus[echo.ru].free = True
                count += 1
        workspace.targets[q].end = count


@hot_kernel
def find_envelope(workspace: Workspace) -> None:
    """The free RUs come first in the Newton matrix, and two meet in it only if they hear the same target."""
    powers = workspace.powers
    system = powers.system
    position = 0
    for is_free in (True, False):
        for k in workspace.order:
            if powers.rus[k].free == is_free:
                system.position[k] = position
                system.reach[position] = position + 1
                position += 1
    for state in workspace.targets:
        first = len(system.reach) - 1
        last = 0
        for term in workspace.terms[state.first : state.end]:
            term.position = system.position[term.ru]
            if powers.rus[term.ru].free:
                first = min(first, term.position)
                last = max(last, term.position)
        system.reach[first] = max(system.reach[first], last + 1)
    for position in range(1, len(system.reach)):
        system.reach[position] = max(system.reach[position], system.reach[position - 1])


@hot_kernel
def factor_of(workspace: Workspace, q: int) -> Factor:
    return Factor(*load_matrix(workspace.targets[q].factor))


@hot_kernel
def measure(scene: Scene, workspace: Workspace) -> float:
    """Find every goal's precision at the current powers, and return the worst."""
    for q, state in enumerate(workspace.targets):
        information = prior_information(scene.targets[q], 1.0)
        for term in workspace.terms[state.first : state.end]:
            information = plus(information, workspace.powers.power[term.ru], load_matrix(term.matrix))
        store_matrix(state.factor, Symmetric(*factorize(information)))
    worst = math.inf
    for goal in workspace.goals:
        axes = scene.targets[goal.target].axes
        goal.precision = goal.scale / variance(factor_of(workspace, goal.target), axes, goal.axis)
        worst = min(worst, goal.precision)
    return worst


@hot_kernel
def tighten_cuts(scene: Scene, workspace: Workspace) -> None:
    """Give each goal the X whose cut is tight at the measured powers."""
    for goal in workspace.goals:
        factor = factor_of(workspace, goal.target)
        first, second = columns_of(scene.targets[goal.target].axes, goal.axis)
        inverse_variance = goal.precision / goal.scale
        store_vector(goal.first_column, times(inverse_variance, backward(factor, forward(factor, first))))
        store_vector(goal.second_column, times(inverse_variance, backward(factor, forward(factor, second))))


@hot_kernel
def _slope(goal: Record, matrix: Symmetric) -> float:
    """scale · tr(Xᵀ matrix X), which rounding must not make negative."""
    first = load_vector(goal.first_column)
    second = load_vector(goal.second_column)
    return float(goal.scale * max(dot(first, apply(matrix, first)) + dot(second, apply(matrix, second)), 0.0))


@hot_kernel
def fill_prices(problem: PowerProblem, scene: Scene, workspace: Workspace, price: Floats) -> float:
    """The worst precision is at most any average of the cuts. This averages them by the goals' duals.

    Returns the average's constant.
    """
    for k in range(len(price)):
        price[k] = 0.0
    total_share = constant = 0.0
    for goal in workspace.goals:
        total_share += goal.dual
        constant += goal.dual * _slope(goal, load_matrix(scene.targets[goal.target].prior))
        state = workspace.targets[goal.target]
        for t in range(state.first, state.end):
            term = workspace.terms[t]
            workspace.slopes[t, goal.axis] = _slope(goal, load_matrix(term.matrix))
            price[term.ru] += goal.dual * workspace.slopes[t, goal.axis]
    for k in range(len(price)):
        price[k] = price[k] / (total_share * problem.weight[k]) if problem.weight[k] > 0.0 else 0.0
    return constant / total_share


@hot_kernel
def publish_cuts(scene: Scene, workspace: Workspace) -> None:
    """Each goal's cut, with its parts for ranging and for energy apart."""
    cuts = workspace.cuts
    total_share = 0.0
    for goal in workspace.goals:
        total_share += goal.dual
    for goal in workspace.goals:
        cuts.share[goal.target, goal.axis] = goal.dual / total_share
        cuts.precision[goal.target, goal.axis] = goal.precision
        cuts.constant[goal.target, goal.axis] = _slope(goal, load_matrix(scene.targets[goal.target].prior))
        state = workspace.targets[goal.target]
        for term in workspace.terms[state.first : state.end]:
            echo = scene.echoes[term.echo]
            cuts.per_ranging[term.echo, goal.axis] = _slope(goal, load_matrix(echo.ranging))
            cuts.per_energy[term.echo, goal.axis] = _slope(goal, load_matrix(echo.bearing))
