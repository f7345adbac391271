"""What every method shares: the best allocation so far, the bound, and a way to try a choice."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, new_record, record_type
from sarams.solver.budget import may_solve, new_budget
from sarams.solver.choices import copy
from sarams.solver.fleet import Fleet, empty_fleet
from sarams.solver.jit import address_of, call_at, compile_for, kernel
from sarams.solver.power import Aim, PowerProblem, Stopping, Trial, new_trial
from sarams.solver.reuse import kept_by_thread
from sarams.solver.scene import Scene

NEGLIGIBLE = 1e-9
"""A precision this far below the one asked for counts as none."""

STATUS = record_type(
    # No feasible allocation has a higher value.
    bound=np.float64,
    # The search may end once `bound` is within this relative gap of the best value.
    gap=np.float64,
    # The relative gap to which each candidate's powers are solved.
    tolerance=np.float64,
    # If positive, only ask whether this value can be reached.
    goal=np.float64,
    solve_power_address=np.int64,
)


class Search(NamedTuple):
    fleet: Fleet
    scene: Scene
    problem: PowerProblem
    """For the next solve."""
    workspace: Any
    budget: Record
    status: Record
    trial: Trial
    best: Trial
    lightest: Indices
    strongest: Indices
    """The range of each RU's options, as far as its DU can carry them."""
    demand: Floats
    """Scratch space for the knapsack."""


def _new_scratch(ru_count: int) -> tuple[Trial, Floats, Floats, Floats]:
    return new_trial(ru_count), np.empty(ru_count), np.empty(ru_count), np.empty(ru_count)


_reusable_scratch = kept_by_thread(_new_scratch)


def _blank_search(fleet: Fleet, scene: Scene, aim: Aim, budget: Record, status: Record) -> Search:
    ru_count = len(fleet.rus)
    # With thresholds, each solve has power limits of its own.
    limits = fleet.rus.copy() if scene.HAS_THRESHOLDS else fleet.rus
    trial, weight, symbols, demand = (_new_scratch if scene.HAS_THRESHOLDS else _reusable_scratch)(ru_count)
    problem = PowerProblem(aim, limits, fleet.total_power, weight, symbols)
    workspace = scene.new_workspace(ru_count)
    best = new_trial(ru_count)
    return Search(
        fleet, scene, problem, workspace, budget, status, trial, best, fleet.lightest, fleet.carried, demand
    )


def example_search(geometry: type[Scene]) -> Search:
    """Has the types of a search, to compile for. It must not be run."""
    return _blank_search(empty_fleet(), geometry.empty(), Aim.MIN_ERROR, new_budget(), np.zeros(1, STATUS)[0])


def load_power_solves(like: Search, power_solves: Sequence[Callable[..., None]]) -> None:
    arguments = like.problem, like.scene, like.workspace, like.trial, like.budget, Stopping(0.0, 0.0, 0.0)
    for power_solve in power_solves:
        compile_for(power_solve, *arguments)


def new_search(
    fleet: Fleet, scene: Scene, budget: Record, *, aim: Aim, gap: float, tolerance: float, goal: float
) -> Search:
    """STATUS explains the last three."""
    address = address_of(scene.power_solve_for(len(fleet.rus)))
    status = new_record(STATUS, (np.inf, gap, tolerance, goal, address))
    return _blank_search(fleet, scene, aim, budget, status)


@kernel
def cutoff(search: Search) -> float:
    """Choices that cannot beat this value are of no interest."""
    value = search.best.score.value
    goal = search.status.goal
    if goal > 0.0:
        return float(np.inf if value >= goal else goal)
    within_budget = 1.0 / search.fleet.total_power if search.problem.aim == Aim.MIN_POWER else 0.0
    return float(max(value * (1.0 + search.status.gap), (1.0 - 1e-9) * within_budget))


@kernel
def is_proved(search: Search) -> bool:
    return bool(search.status.bound <= cutoff(search))


@kernel
def run_solve(search: Search, stopping: Stopping) -> None:
    arguments = (search.problem, search.scene, search.workspace, search.trial, search.budget, stopping)
    call_at(search.status.solve_power_address, arguments)


@kernel
def solve_problem(search: Search, cutoff: float, margin_share: float) -> bool:
    """Solve `search.problem` into the trial, as far as `Stopping` describes.

    False if the budget allows no solve.
    """
    if not may_solve(search.budget):
        return False
    run_solve(search, Stopping(cutoff, search.status.tolerance, margin_share))
    return True


@kernel
def keep_trial(search: Search) -> None:
    copy(search.trial.choice, search.best.choice)
    copy(search.trial.power, search.best.power)
    copy(search.trial.price, search.best.price)
    search.best.score.value = search.trial.score.value
    search.best.score.bound = search.trial.score.bound


@kernel
def value_to_beat(search: Search, least_gain: float) -> float:
    return float(max(search.best.score.value * (1.0 + least_gain), NEGLIGIBLE * search.status.goal))
