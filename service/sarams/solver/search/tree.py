"""Branch and bound, best bound first.

`chain/` and `ladder/` each implement the hooks for their kind of node.
"""

from typing import Any

import numpy as np

from sarams.solver.budget import RUNNING
from sarams.solver.jit import kernel
from sarams.solver.power import Start
from sarams.solver.search.frontier import Frontier, close, highest_bound, is_crowded, pop, push
from sarams.solver.search.state import Search, cutoff

_MARGIN_SHARE = 0.03
"""A node that cannot be pruned is solved only to this share of its lead over the cutoff."""

Node = Any
"""A named tuple whose arrays `low` and `high` are the ranges that the frontier keeps."""


def begin(node: Node, search: Search, start: Start) -> None:
    """Hook: make the start the best so far, and give the search a first bound, even with no budget left."""


def improve(node: Node, search: Search, is_root_solved: bool) -> None:
    """Hook: try to better the best allocation by local moves."""


def adopt(node: Node, search: Search, proposal: Start, boost: float) -> None:
    """Hook: solve for a proposal, as if its powers were `boost` times higher, and keep it if it
    is the best.
    """


def relax(node: Node, search: Search, frontier: Frontier, margin_share: float) -> bool:
    """Hook: leave the node's bound in the trial. True if that settles the node."""
    raise NotImplementedError


def propose(node: Node, search: Search, value: float, is_root: bool) -> bool:
    """Hook: round the node's solve to a real allocation, and try it if it promises.

    True if it became the best.
    """
    raise NotImplementedError


def branch(node: Node, search: Search, frontier: Frontier, value: float, bound: float) -> None:
    """Hook: put the node's parts on the frontier."""


@kernel
def explore(search: Search, frontier: Frontier, node: Node, node_count: int | np.int64) -> bool:
    """Expand up to this many nodes. Returns early, and true, if the frontier needs to grow."""
    needs_room = False
    for _ in range(node_count):
        needs_room = frontier.state.can_grow and is_crowded(frontier)
        if needs_room or frontier.state.size == 0 or search.budget.stop != RUNNING:
            break
        bound = pop(frontier, node.low, node.high)
        is_root = bound == np.inf
        bound = min(bound, search.status.bound)
        if bound <= cutoff(search):
            close(frontier, bound)
            continue

        is_settled = relax(node, search, frontier, 0.0 if is_root else _MARGIN_SHARE)
        if search.budget.stop != RUNNING:
            push(frontier, node.low, node.high, bound)
            break
        value = search.trial.score.value
        bound = min(bound, search.trial.score.bound)
        if is_settled or bound <= cutoff(search):
            close(frontier, bound)
        elif propose(node, search, value, is_root) and value <= cutoff(search):
            # The best has caught up with this node, so a tighter solve may close it.
            push(frontier, node.low, node.high, bound)
        else:
            branch(node, search, frontier, value, bound)
    search.status.bound = min(search.status.bound, highest_bound(frontier))
    return needs_room
