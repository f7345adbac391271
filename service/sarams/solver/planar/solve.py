"""One power solve, which proves itself: natively, or through the Python helper."""

from sarams.arrays import Record
from sarams.solver.budget import must_stop
from sarams.solver.cut import keep_if_tighter
from sarams.solver.fallback import HELPER_ATTEMPTS, seek_help
from sarams.solver.interior import spread_power, top_up
from sarams.solver.jit import entry_point, hot_kernel
from sarams.solver.planar.iterate import Iterate, centre_duals, find_envelope, find_free_rus, measure_targets
from sarams.solver.planar.newton import newton_step
from sarams.solver.planar.precision import fill_prices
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


@hot_kernel
def _keep_progress(problem: PowerProblem, scene: Scene, iterate: Iterate, trial: Trial, worst: int) -> None:
    """Keep the iterate's powers and cut where they beat the trial's."""
    keep_if_better(problem, iterate.powers.power, iterate.targets[worst].precision, trial)
    price = iterate.powers.system.scratch  # free between Newton steps
    fill_prices(scene, iterate.targets, price)
    keep_if_tighter(problem, price, 0.0, trial)


@hot_kernel
def _blame_worst_target(iterate: Iterate, worst: int) -> None:
    """The duals that bound the worst precision by this target's alone."""
    for q, state in enumerate(iterate.targets):
        state.share = 1.0 if q == worst else 0.0
        state.centre = state.mean


@hot_kernel
def _is_interior(iterate: Iterate, level: float) -> bool:
    """False once rounding has pushed the iterate out of its cones, or made a NaN."""
    for state in iterate.targets:
        if not (state.precision > level and state.share > 0.0):
            return False
    return True


@hot_kernel
def _first_share(
    problem: PowerProblem, scene: Scene, iterate: Iterate, room: float, spare: float
) -> tuple[float, float]:
    """The share of each RU's room to start from, and under a requirement the precision at the ceilings.

    More power never hurts. So the budget is spent if the RUs can take it, and a requirement that fails at
    the ceilings fails everywhere. Precision is concave, so a share s keeps at least s of that precision.
    """
    if problem.aim == Aim.MIN_ERROR:
        return (min(spare / room, 1.0) if room > 0.0 else 1.0), 0.0
    spread_power(problem, iterate.powers, 1.0)
    highest = iterate.targets[measure_targets(problem, scene, iterate)].precision
    needed = min(REQUIREMENT / highest, 1.0) if room > 0.0 else 1.0
    return min(2.0 * needed, 0.5 + 0.5 * needed), highest


@entry_point
def solve_power(
    problem: PowerProblem, scene: Scene, iterate: Iterate, trial: Trial, budget: Record, stopping: Stopping
) -> None:
    """Fill the trial. However the solve ends, its value is real and its bound is true."""
    room, spare = find_free_rus(problem, scene, iterate)
    filled, highest = _first_share(problem, scene, iterate, room, spare)
    spread_power(problem, iterate.powers, filled)
    worst = measure_targets(problem, scene, iterate)
    _blame_worst_target(iterate, worst)
    trial.score.value = -1.0
    trial.score.bound = float("inf")
    _keep_progress(problem, scene, iterate, trial, worst)
    if filled > 1.0 - 1e-12 or spare < 1e-12 * problem.total_power or trial.score.value == 0.0:
        return
    if is_settled(trial.score, stopping):
        return

    # The price sets only the scale of the duals. At this one their shares sum to about one.
    fixed_price = REQUIREMENT * trial.score.value if problem.aim == Aim.MIN_POWER else 0.0
    level = REQUIREMENT if fixed_price > 0.0 else 0.5 * trial.score.value
    centre_duals(iterate, level)
    find_envelope(scene, iterate)
    for _ in range(budget.newton_step_limit):
        if is_settled(trial.score, stopping) or must_stop(budget):
            return
        level = newton_step(problem.weight, scene, iterate, level, fixed_price, budget)
        worst = measure_targets(problem, scene, iterate)
        if not _is_interior(iterate, level):
            break
        _keep_progress(problem, scene, iterate, trial, worst)
    if not iterate.may_ask_helper:
        return

    spread_power(problem, iterate.powers, filled)
    for attempt in range(HELPER_ATTEMPTS):
        if not seek_help(trial.score, stopping, budget, attempt):
            return
        worst = measure_targets(problem, scene, iterate)
        if problem.aim == Aim.MIN_POWER and iterate.targets[worst].precision < REQUIREMENT:
            top_up(problem, iterate.powers, iterate.targets[worst].precision, highest)
            worst = measure_targets(problem, scene, iterate)
        _keep_progress(problem, scene, iterate, trial, worst)
