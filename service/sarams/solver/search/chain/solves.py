"""Power solves for a choice of options, each of whose cuts also bounds the whole search."""

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import may_solve
from sarams.solver.choices import copy, fill_weights
from sarams.solver.cut import cut_bound
from sarams.solver.jit import kernel
from sarams.solver.power import Stopping
from sarams.solver.search.state import NEGLIGIBLE, Search, is_proved, keep_trial, run_solve, value_to_beat


@kernel
def bound_at(search: Search, price: Floats, choice: Indices) -> float:
    """The highest value that a cut allows this choice."""
    fill_weights(search.fleet, choice, search.problem.weight)
    return cut_bound(search.problem, price, 0.0)


@kernel
def _solve(search: Search, stopping: Stopping) -> None:
    """The trial's cut holds for all choices, so at the strongest options it bounds the optimum."""
    fill_weights(search.fleet, search.trial.choice, search.problem.weight)
    run_solve(search, stopping)
    search.status.bound = min(search.status.bound, bound_at(search, search.trial.price, search.strongest))


@kernel
def solve_trial(search: Search, cutoff: float, margin_share: float) -> bool:
    """Solve for `trial.choice`, as far as `Stopping` describes. False if the budget allows no solve."""
    if not may_solve(search.budget):
        return False
    _solve(search, Stopping(cutoff, search.status.tolerance, margin_share))
    return True


@kernel
def try_choice(search: Search, least_gain: float) -> bool:
    """Solve for `trial.choice`, which must fit, and keep it if it beats the best by this relative gain."""
    to_beat = value_to_beat(search, least_gain)
    if not (solve_trial(search, to_beat, 0.0) and search.trial.score.value > to_beat):
        return False
    keep_trial(search)
    return True


@kernel
def start_evenly(search: Search, choice: Indices) -> None:
    """Make `choice` the best so far, with evenly spread power, which costs no solve."""
    copy(choice, search.trial.choice)
    _solve(search, Stopping(np.inf, 0.0, 0.0))
    keep_trial(search)


@kernel
def solve_start(search: Search) -> None:
    is_solved = not is_proved(search) and solve_trial(search, NEGLIGIBLE * search.status.goal, 0.0)
    if is_solved and search.trial.score.value >= search.best.score.value:
        keep_trial(search)
