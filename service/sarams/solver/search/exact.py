"""The exact method: descend, refit, then alternate between proving and improving."""

from sarams.solver.budget import RUNNING
from sarams.solver.jit import entry_point
from sarams.solver.problem import Indices
from sarams.solver.search.baselines import descend
from sarams.solver.search.frontier import grown, new_frontier
from sarams.solver.search.refit import kick, refit
from sarams.solver.search.state import Search, is_proved, solve_relaxation, start
from sarams.solver.search.tree import explore, new_node

_DESCENT_SOLVES = 8.0
"""On a large network descent would go on for hundreds of solves, and one refit gains more."""
_NODES_A_ROUND = 100
_KICKS_A_ROUND = 50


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
    frontier = new_frontier(search.lightest, search.strongest, search.status["bound"])
    node = new_node(len(first_choice))
    while frontier.state["size"] > 0 and search.budget["stop"] == RUNNING:
        if explore(search, frontier, node, _NODES_A_ROUND):
            frontier = grown(frontier)
        elif frontier.state["size"] > 0:
            kick(search, _KICKS_A_ROUND)
