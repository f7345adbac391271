"""One power solve for the echoes that count, which proves itself: natively, or through Clarabel."""

import math

from sarams.arrays import Record
from sarams.solver.budget import must_stop
from sarams.solver.cut import keep_if_tighter
from sarams.solver.fallback import HELPER_ATTEMPTS, seek_help
from sarams.solver.interior import find_room, spread_power, top_up
from sarams.solver.jit import entry_point, hot_kernel
from sarams.solver.power import (
    REQUIREMENT,
    Aim,
    PowerProblem,
    Stopping,
    Trial,
    is_settled,
    keep_if_better,
)
from sarams.solver.scene import Scene
from sarams.solver.spatial.newton import centre_duals, newton_step
from sarams.solver.spatial.workspace import (
    Workspace,
    fill_prices,
    find_envelope,
    gather_terms,
    measure,
    publish_cuts,
    tighten_cuts,
)


@hot_kernel
def _worst_precision(workspace: Workspace) -> float:
    worst = math.inf
    for goal in workspace.goals:
        worst = min(worst, goal.precision)
    return worst


@hot_kernel
def _keep_progress(problem: PowerProblem, scene: Scene, workspace: Workspace, trial: Trial) -> None:
    """Keep the measured powers and the cut where they beat the trial's."""
    keep_if_better(problem, workspace.powers.power, _worst_precision(workspace), trial)
    price = workspace.powers.system.scratch  # free between Newton steps
    constant = fill_prices(problem, scene, workspace, price)
    keep_if_tighter(problem, price, constant, trial)


@hot_kernel
def _first_share(problem: PowerProblem, scene: Scene, workspace: Workspace) -> tuple[float, float]:
    """The share of each RU's room to start from, and under a requirement the precision at the ceilings.

    At a share of 0 or 1 there is nothing to solve.
    """
    room, spare = find_room(problem, workspace.powers)
    if problem.aim == Aim.MIN_ERROR:
        is_spent = spare < 1e-12 * problem.total_power
        return (0.0 if is_spent else min(spare / room, 1.0) if room > 0.0 else 1.0), 0.0
    precision = 0.0
    for filled in (0.0, 1.0):
        spread_power(problem, workspace.powers, filled)
        precision = measure(scene, workspace)
        if filled == 0.0 and precision >= REQUIREMENT:
            return 0.0, precision
    # Precision is concave, so a share s keeps at least s of that at the ceilings.
    needed = min(REQUIREMENT / precision, 1.0) if room > 0.0 else 1.0
    return min(2.0 * needed, 0.5 + 0.5 * needed), precision


@hot_kernel
def _is_interior(workspace: Workspace) -> bool:
    """False once rounding has made a NaN, or left a goal with no precision."""
    for goal in workspace.goals:
        if not (goal.precision > 0.0 and goal.slack > 0.0 and goal.dual > 0.0):
            return False
    return True


@hot_kernel
def _iterate(
    problem: PowerProblem,
    scene: Scene,
    workspace: Workspace,
    trial: Trial,
    budget: Record,
    stopping: Stopping,
) -> None:
    # The price sets only the scale of the duals. At this one their shares sum to about one.
    fixed_price = REQUIREMENT * trial.score.value if problem.aim == Aim.MIN_POWER else 0.0
    # Aiming a little high makes the last iterates meet the requirement in spite of their residuals.
    high_enough = min(
        REQUIREMENT * (1.0 + 0.1 * stopping.tolerance), 0.5 * (REQUIREMENT + _worst_precision(workspace))
    )
    level = high_enough if fixed_price > 0.0 else 0.5 * trial.score.value
    centre_duals(workspace, level)
    find_envelope(workspace)
    for _ in range(budget.newton_step_limit):
        if is_settled(trial.score, stopping) or must_stop(budget):
            return
        level = newton_step(scene, workspace, level, fixed_price, budget)
        if math.isnan(level) or not _is_interior(workspace):
            return
        tighten_cuts(scene, workspace)
        _keep_progress(problem, scene, workspace, trial)


@entry_point
def solve_power(
    problem: PowerProblem,
    scene: Scene,
    workspace: Workspace,
    trial: Trial,
    budget: Record,
    stopping: Stopping,
) -> None:
    """Fill the trial and `workspace.cuts`.

    However the solve ends, its value is real and its bound is true.
    """
    gather_terms(problem, scene, workspace)
    filled, highest = _first_share(problem, scene, workspace)
    spread_power(problem, workspace.powers, filled)
    worst = measure(scene, workspace)
    trial.score.value = -1.0
    if worst == 0.0:
        # These echoes leave a target without a position, whatever their powers.
        keep_if_better(problem, workspace.powers.power, 0.0, trial)
        trial.score.bound = 0.0
        return
    trial.score.bound = math.inf
    for goal in workspace.goals:
        goal.dual = 1.0 if goal.precision == worst else 0.0
    tighten_cuts(scene, workspace)
    _keep_progress(problem, scene, workspace, trial)
    if 0.0 < filled < 1.0 - 1e-12 and trial.score.value > 0.0 and not is_settled(trial.score, stopping):
        _iterate(problem, scene, workspace, trial, budget, stopping)

        spread_power(problem, workspace.powers, filled)
        for attempt in range(HELPER_ATTEMPTS):
            if not seek_help(trial.score, stopping, budget, attempt):
                break
            worst = measure(scene, workspace)
            if problem.aim == Aim.MIN_POWER and worst < REQUIREMENT:
                top_up(problem, workspace.powers, worst, highest)
                measure(scene, workspace)
            _keep_progress(problem, scene, workspace, trial)
    publish_cuts(scene, workspace)
