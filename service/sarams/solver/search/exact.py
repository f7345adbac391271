"""The exact method: descend, refit, then alternate between proving and improving."""

import itertools

from sarams.solver.budget import RUNNING
from sarams.solver.jit import entry_point
from sarams.solver.problem import Indices
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, anneal, new_walker
from sarams.solver.search.baselines import descend
from sarams.solver.search.energy import new_energy
from sarams.solver.search.frontier import grown, new_frontier
from sarams.solver.search.refit import adopt, refit
from sarams.solver.search.state import Search, is_proved, solve_relaxation, start
from sarams.solver.search.tree import explore, new_node

_DESCENT_SOLVES = 8.0
"""On a large network descent would go on for hundreds of solves, and one refit gains more."""
_EVEN_SHARE_RUS = 36
"""At this size the tree gets as much work as annealing. Its chance to finish falls steeply with size."""
_LEAST_TREE_SHARE, _MOST_TREE_SHARE = 0.1, 30.0
_FIRST_SWEEPS = 128
_MOST_SWEEPS_AN_RU = 48
_TEMPERATURES = (0.1, 0.25)
"""In turn: one keeps most of the best choice, and one forgets much of it."""


@entry_point
def open_search(search: Search, first_choice: Indices) -> bool:
    """Descend and refit. True if that already closes the gap."""
    start(search, first_choice)
    if not is_proved(search):
        descend(search, _DESCENT_SOLVES)
    if solve_relaxation(search) and not is_proved(search):
        refit(search, search.trial)
    return is_proved(search)


def run_exact(search: Search, first_choice: Indices) -> None:
    """Search until the gap is closed or the budget is spent."""
    if open_search(search, first_choice) or search.budget["stop"] != RUNNING:
        return
    ru_count = len(first_choice)
    frontier = new_frontier(search.lightest, search.strongest, search.status["bound"])
    node = new_node(ru_count)
    energy = None
    tree_share = min(max((_EVEN_SHARE_RUS / ru_count) ** 3, _LEAST_TREE_SHARE), _MOST_TREE_SHARE)
    sweeps = _FIRST_SWEEPS
    for round_number in itertools.count():
        while explore(search, frontier, node, int(tree_share * sweeps / SWEEPS_A_SOLVE)):
            frontier = grown(frontier)
        if frontier.state["size"] == 0 or search.budget["stop"] != RUNNING:
            return
        energy = energy or new_energy(ru_count, search.scene)
        walker = new_walker(search.best.choice, search.best.power, seed=round_number)
        temperature = _TEMPERATURES[round_number % len(_TEMPERATURES)]
        anneal(search.fleet, search.scene, energy, walker, search.budget, sweeps, temperature)
        adopt(search, walker.choice)
        # The time limit must not shape the search, so runs start short and double.
        sweeps = min(2 * sweeps, _MOST_SWEEPS_AN_RU * ru_count + _FIRST_SWEEPS)
