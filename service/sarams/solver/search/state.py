"""What every method shares: the best allocation so far, the bound, and a way to try a choice."""

import functools
from typing import NamedTuple

import numpy as np

from sarams.solver.budget import may_solve, new_budget
from sarams.solver.jit import call_at, compile_for, kernel
from sarams.solver.power.iterate import Iterate, new_iterate
from sarams.solver.power.solve import Stopping, Trial, new_trial, solve_power
from sarams.solver.precision import cut_bound, fill_weights
from sarams.solver.problem import (
    ECHO,
    OPTION,
    RU,
    TARGET,
    Fleet,
    Floats,
    Indices,
    Record,
    Scene,
    build_fleet,
    new_record,
    record_type,
)
from sarams.solver.search.choices import copy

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
    iterate: Iterate
    budget: Record
    status: Record
    trial: Trial
    best: Trial
    lightest: Indices
    strongest: Indices
    """As `fill_ranges` gives them."""
    demand: Floats
    """Scratch space for the knapsack."""


def _blank_search(
    fleet: Fleet, scene: Scene, ranges: tuple[Indices, Indices], budget: Record, status: Record
) -> Search:
    ru_count = len(fleet.rus)
    iterate, trial, best = new_iterate(ru_count, scene), new_trial(ru_count), new_trial(ru_count)
    return Search(fleet, scene, iterate, budget, status, trial, best, *ranges, np.empty(ru_count))


def example_search() -> Search:
    """Has the types of a search, to compile for. It must not be run."""
    fleet = build_fleet(np.empty(0, OPTION), np.empty(0, RU), [], 0.0)
    scene = Scene(np.empty(0, TARGET), np.empty(0, ECHO))
    return _blank_search(fleet, scene, (fleet.members, fleet.members), new_budget(), np.zeros(1, STATUS)[0])


@functools.cache
def solve_power_address() -> int:
    like = example_search()
    stopping = Stopping(0.0, 0.0, 0.0)
    return compile_for(solve_power, like.fleet, like.scene, like.iterate, like.trial, like.budget, stopping)


def new_search(
    fleet: Fleet,
    scene: Scene,
    ranges: tuple[Indices, Indices],
    budget: Record,
    *,
    gap: float,
    tolerance: float,
    goal: float = 0.0,
) -> Search:
    status = new_record(STATUS, (np.inf, gap, tolerance, goal, solve_power_address()))
    return _blank_search(fleet, scene, ranges, budget, status)


@kernel
def cutoff(search: Search) -> float:
    """Choices that cannot beat this value are of no interest."""
    value, goal = search.best.score.value, search.status.goal
    if goal > 0.0:
        return float(np.inf if value >= goal else goal)
    within_budget = 1.0 / search.fleet.total_power if search.fleet.requirement > 0.0 else 0.0
    return float(max(value * (1.0 + search.status.gap), (1.0 - 1e-9) * within_budget))


@kernel
def is_proved(search: Search) -> bool:
    return bool(search.status.bound <= cutoff(search))


@kernel
def _run_solve(search: Search, stopping: Stopping) -> None:
    """Solve the trial. Its cut holds for all choices, so at the strongest options it bounds the optimum."""
    arguments = (search.fleet, search.scene, search.iterate, search.trial, search.budget, stopping)
    call_at(search.status.solve_power_address, arguments)
    fill_weights(search.fleet, search.strongest, search.iterate.weight)
    bound = cut_bound(search.fleet, search.trial.price, search.iterate.weight)
    search.status.bound = min(search.status.bound, bound)


@kernel
def solve_trial(search: Search, cutoff: float, margin_share: float) -> bool:
    """Solve for `trial.choice`, as far as `Stopping` describes. False if the budget allows no solve."""
    if not may_solve(search.budget):
        return False
    _run_solve(search, Stopping(cutoff, search.status.tolerance, margin_share))
    return True


@kernel
def copy_trial(source: Trial, destination: Trial) -> None:
    copy(source.choice, destination.choice)
    copy(source.power, destination.power)
    copy(source.price, destination.price)
    destination.score.value, destination.score.bound = source.score.value, source.score.bound


@kernel
def try_choice(search: Search, least_gain: float) -> bool:
    """Solve for `trial.choice`, which must fit, and keep it if it beats the best by this relative gain."""
    to_beat = max(search.best.score.value * (1.0 + least_gain), NEGLIGIBLE * search.status.goal)
    if not (solve_trial(search, to_beat, 0.0) and search.trial.score.value > to_beat):
        return False
    copy_trial(search.trial, search.best)
    return True


@kernel
def start(search: Search, choice: Indices) -> None:
    """Make `choice` the best so far: with evenly spread power, which costs no solve, and then solved."""
    copy(choice, search.trial.choice)
    _run_solve(search, Stopping(np.inf, 0.0, 0.0))
    copy_trial(search.trial, search.best)
    if not is_proved(search) and solve_trial(search, NEGLIGIBLE * search.status.goal, 0.0):
        copy_trial(search.trial, search.best)
