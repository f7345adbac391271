"""The exact method: descend, refit, then alternate between proving and improving."""

import itertools

import numpy as np

from sarams.arrays import Indices
from sarams.solver.budget import RUNNING
from sarams.solver.jit import compile_for, entry_point, unchecked
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, anneal, new_walker
from sarams.solver.search.baselines import descend
from sarams.solver.search.energy import new_energy
from sarams.solver.search.frontier import Frontier, grown, new_frontier
from sarams.solver.search.refit import adopt, refit
from sarams.solver.search.state import Search, is_proved, start
from sarams.solver.search.tree import Node, explore, new_node

_DESCENT_SOLVES_TIMES_RUS = 120
"""On a large network descent would go on for hundreds of solves, and one refit gains more."""
_EVEN_SHARE_RUS = 36
"""At this size the tree gets as much work as annealing. Its chance to finish falls steeply with size."""
_LEAST_TREE_SHARE = 0.1
_MOST_TREE_SHARE = 30.0
_FIRST_SWEEPS = 128
_LONG_RUN_SWEEPS = 2048
_MOST_SWEEPS_AN_RU = 48
_TEMPERATURES = (0.25, 0.1)
"""In turn: one forgets much of the best choice, and one keeps most of it."""

_ROOT_ONLY = np.int64(1)  # for a plain 1, Numba would compile a second copy of the tree search
_EXPLORE_ONLY, _OPEN, _ADOPT = range(3)


@entry_point
def advance(
    search: Search, frontier: Frontier, node: Node, stage: int, choice: Indices, node_count: int
) -> bool:
    """Take in the first `choice` or a proposed one, then explore. True if the frontier needs to grow.

    This is one entry point because calling one costs as much as a small power solve.
    """
    if stage == _OPEN:
        start(search, choice)
        if not is_proved(search):
            descend(search, _DESCENT_SOLVES_TIMES_RUS / len(choice))
        explore(search, frontier, node, _ROOT_ONLY)
        refit(search)
    elif stage == _ADOPT:
        adopt(search, choice)
    return explore(search, frontier, node, node_count)


def run_exact(search: Search, first_choice: Indices) -> None:
    """Search until the gap is closed or the budget is spent."""
    ru_count = len(first_choice)
    geometry = type(search.scene)
    frontier = new_frontier(search.lightest, search.strongest)
    node = new_node(ru_count)
    tree_share = min(max((_EVEN_SHARE_RUS / ru_count) ** 3, _LEAST_TREE_SHARE), _MOST_TREE_SHARE)
    stage = _OPEN
    choice = first_choice
    sweeps = _FIRST_SWEEPS
    energy = None
    for round_number in itertools.count():
        # A good answer comes before its proof, so the tree gets its full share only once the runs are long.
        node_count = int(tree_share * min(sweeps / _LONG_RUN_SWEEPS, 1) * sweeps / SWEEPS_A_SOLVE)
        while unchecked(advance, geometry)(search, frontier, node, stage, choice, node_count):
            stage = _EXPLORE_ONLY
            frontier = grown(frontier)
        if frontier.state["size"] == 0 or search.budget["stop"] != RUNNING:
            return
        energy = energy or new_energy(ru_count, search.scene)
        walker = new_walker(search.best.choice, search.best.power, seed=round_number)
        temperature = _TEMPERATURES[round_number % len(_TEMPERATURES)]
        unchecked(anneal, geometry)(search, energy, walker, sweeps, temperature)
        stage = _ADOPT
        choice = walker.choice
        # The time limit must not shape the search, so runs start short and double.
        sweeps = min(2 * sweeps, _MOST_SWEEPS_AN_RU * ru_count + _FIRST_SWEEPS)


def load_kernels(search: Search) -> None:
    geometry = type(search.scene)
    choice = search.lightest
    compile_for(advance, search, new_frontier(choice, choice), new_node(0), 0, choice, 0, variant=geometry)
    walker = new_walker(choice, search.demand, seed=0)
    compile_for(anneal, search, new_energy(0, search.scene), walker, 0, 0.0, variant=geometry)
