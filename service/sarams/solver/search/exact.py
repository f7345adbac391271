"""The exact method: descend, refit, then alternate between proving and improving."""

import time

import numpy as np

from sarams.solver.budget import RUNNING
from sarams.solver.jit import compile_for, long_entry_point, unchecked
from sarams.solver.power import Start
from sarams.solver.search.anneal import Cooling, anneal, new_walker
from sarams.solver.search.chain.branch import new_chain_node
from sarams.solver.search.effort import EffortSplit
from sarams.solver.search.frontier import Frontier, clear, grown, new_frontier, push
from sarams.solver.search.ladder.node import new_ladder_node
from sarams.solver.search.state import Search
from sarams.solver.search.surrogate import new_surrogate
from sarams.solver.search.tree import Node, adopt, begin, explore, improve

_WARM_BOOSTS = (1.15, 2.0)
"""The last answer sits just on its echoes' thresholds, and the targets have moved since: a little, or far."""

_ROOT_ONLY = np.int64(1)  # for a plain 1, Numba would compile a second copy of the tree search
_EXPLORE_ONLY, _OPEN, _OPEN_WARM, _ADOPT = range(4)
_FINISHED, _UNFINISHED, _NEEDS_ROOM = range(3)


@long_entry_point
def advance(
    search: Search, frontier: Frontier, node: Node, stage: int, start: Start, proposal: Start, node_count: int
) -> int:
    """Take in the start and a proposal, as the stage says, then explore. Returns how the search stands.

    This is one entry point because calling one costs as much as a small power solve.
    """
    is_opening = stage in (_OPEN, _OPEN_WARM)
    if is_opening:
        clear(frontier)
        push(frontier, node.low, node.high, np.inf)
        begin(node, search, start)
    if stage == _OPEN_WARM:
        for boost in _WARM_BOOSTS:
            adopt(node, search, proposal, boost)
    elif stage == _ADOPT:
        for allocation in (start, proposal):
            adopt(node, search, allocation, 1.0)
    if is_opening:
        improve(node, search, False)
        explore(search, frontier, node, _ROOT_ONLY)
        improve(node, search, True)
    if explore(search, frontier, node, node_count):
        return _NEEDS_ROOM
    return _FINISHED if frontier.state.size == 0 or search.budget.stop != RUNNING else _UNFINISHED


def _new_node(search: Search) -> Node:
    return (new_ladder_node if search.scene.HAS_THRESHOLDS else new_chain_node)(search.fleet, search.scene)


def run_exact(search: Search, start: Start, warm: Start | None) -> None:
    """Search until the gap is closed or the budget is spent.

    `warm` is tried first, and need not be feasible.
    """
    started_ns = time.perf_counter_ns()
    ru_count = len(start.choice)
    geometry = type(search.scene)
    node = _new_node(search)
    frontier = new_frontier(len(node.low))
    effort = EffortSplit(search.scene, ru_count)
    stage = _OPEN_WARM if warm else _OPEN
    proposal = warm or start
    surrogate = None
    opening_ns = 0
    sweep_ns = 0.0
    while True:
        node_count = effort.tree_nodes()
        standing = unchecked(advance, geometry)(search, frontier, node, stage, start, proposal, node_count)
        if standing == _FINISHED:
            return
        if standing == _NEEDS_ROOM:
            stage = _EXPLORE_ONLY
            frontier = grown(frontier)
            continue
        run_started_ns = time.perf_counter_ns()
        opening_ns = opening_ns or run_started_ns - started_ns
        surrogate = surrogate or new_surrogate(ru_count, search.scene)
        walker = new_walker(search.best.choice, search.best.power, seed=effort.run_count)
        cooling = effort.next_run(search.budget, sweep_ns=sweep_ns, opening_ns=opening_ns)
        unchecked(anneal, geometry)(search, node, surrogate, walker, cooling)
        sweep_ns = sweep_ns or (time.perf_counter_ns() - run_started_ns) / cooling.sweeps
        stage = _ADOPT
        start = walker.best
        proposal = Start(walker.choice, walker.power)


def load_tree(search: Search) -> None:
    node = _new_node(search)
    start = search.fleet.cold_start
    frontier = new_frontier(len(node.low))
    compile_for(advance, search, frontier, node, 0, start, start, 0, variant=type(search.scene))


def load_annealing(search: Search) -> None:
    walker = new_walker(*search.fleet.cold_start, seed=0)
    arguments = search, _new_node(search), new_surrogate(0, search.scene), walker, Cooling(0.0, 0, 0)
    compile_for(anneal, *arguments, variant=type(search.scene))
