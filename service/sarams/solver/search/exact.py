"""The exact method: descend, refit, then alternate between proving and improving."""

import functools
import itertools

import numpy as np

from sarams.solver.budget import RUNNING
from sarams.solver.jit import compile_for, entry_point, unchecked
from sarams.solver.power import Start
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, anneal, new_walker
from sarams.solver.search.chain.branch import new_chain_node
from sarams.solver.search.energy import new_energy
from sarams.solver.search.frontier import Frontier, grown, new_frontier, push
from sarams.solver.search.ladder.node import new_ladder_node
from sarams.solver.search.state import Search
from sarams.solver.search.tree import Node, adopt, begin, explore, improve

_EVEN_SHARE_RUS = 36
"""At this size the tree gets as much work as annealing. Its chance to finish falls steeply with size."""
_LEAST_TREE_SHARE = 0.1
_MOST_TREE_SHARE = 30.0
_FIRST_SWEEPS = 128
_LONG_RUN_SWEEPS = 2048
_MOST_SWEEPS_AN_RU = 48
_TEMPERATURES = (0.25, 0.1)
"""In turn: one forgets much of the best choice, and one keeps most of it."""

_LADDER_TREE_FACTOR = 3
_LADDER_HEAT = 3
"""Where echoes have thresholds, proofs come sooner, and a walk has higher barriers to cross."""
_WARM_BOOSTS = (1.15, 2.0)
"""The last answer sits just on its echoes' thresholds, and the targets have moved since: a little, or far."""

_ROOT_ONLY = np.int64(1)  # for a plain 1, Numba would compile a second copy of the tree search
_EXPLORE_ONLY, _OPEN, _OPEN_WARM, _ADOPT = range(4)


@entry_point
def advance(
    search: Search, frontier: Frontier, node: Node, stage: int, start: Start, proposal: Start, node_count: int
) -> bool:
    """Take in the start or a proposal, as the stage says, then explore. True if the frontier needs to grow.

    This is one entry point because calling one costs as much as a small power solve.
    """
    is_opening = stage in (_OPEN, _OPEN_WARM)
    if is_opening:
        push(frontier, node.low, node.high, np.inf)
        begin(node, search, start)
    if stage == _OPEN_WARM:
        for boost in _WARM_BOOSTS:
            adopt(node, search, proposal, boost)
    elif stage == _ADOPT:
        adopt(node, search, proposal, 1.0)
    if is_opening:
        improve(node, search, False)
        explore(search, frontier, node, _ROOT_ONLY)
        improve(node, search, True)
    return explore(search, frontier, node, node_count)


def _new_node(search: Search) -> Node:
    return (new_ladder_node if search.scene.HAS_THRESHOLDS else new_chain_node)(search.fleet, search.scene)


@functools.lru_cache(maxsize=1024)
def _tree_nodes(size: int, sweeps: int, has_thresholds: bool) -> int:
    """How many nodes to expand before a run of annealing with this many sweeps."""
    tree_share = min(max((_EVEN_SHARE_RUS / size) ** 3, _LEAST_TREE_SHARE), _MOST_TREE_SHARE)
    tree_share *= _LADDER_TREE_FACTOR if has_thresholds else 1
    # A good answer comes before its proof, so the tree gets its full share only once the runs are long.
    return int(tree_share * min(sweeps / _LONG_RUN_SWEEPS, 1) * sweeps / SWEEPS_A_SOLVE)


def run_exact(search: Search, start: Start, warm: Start | None) -> None:
    """Search until the gap is closed or the budget is spent.

    `warm` is tried first, and need not be feasible.
    """
    ru_count = len(start.choice)
    scene = search.scene
    geometry = type(scene)
    node = _new_node(search)
    frontier = new_frontier(len(node.low))
    # A few targets among many masts compete for few DUs.
    size = len(scene.targets) if scene.is_shortlisted(ru_count) else ru_count
    stage = _OPEN_WARM if warm else _OPEN
    proposal = warm or start
    sweeps = _FIRST_SWEEPS
    energy = None
    for round_number in itertools.count():
        node_count = _tree_nodes(size, sweeps, scene.HAS_THRESHOLDS)
        while unchecked(advance, geometry)(search, frontier, node, stage, start, proposal, node_count):
            stage = _EXPLORE_ONLY
            frontier = grown(frontier)
        if frontier.state["size"] == 0 or search.budget["stop"] != RUNNING:
            return
        energy = energy or new_energy(ru_count, scene)
        walker = new_walker(search.best.choice, search.best.power, seed=round_number)
        temperature = _TEMPERATURES[round_number % len(_TEMPERATURES)]
        temperature *= _LADDER_HEAT if scene.HAS_THRESHOLDS else 1
        unchecked(anneal, geometry)(search, node, energy, walker, sweeps, temperature)
        stage = _ADOPT
        proposal = Start(walker.choice, walker.power)
        # The time limit must not shape the search, so runs start short and double.
        sweeps = min(2 * sweeps, _MOST_SWEEPS_AN_RU * ru_count + _FIRST_SWEEPS)


def load_kernels(search: Search) -> None:
    geometry = type(search.scene)
    node = _new_node(search)
    start = search.fleet.cold_start
    compile_for(advance, search, new_frontier(len(node.low)), node, 0, start, start, 0, variant=geometry)
    energy = new_energy(0, search.scene)
    compile_for(anneal, search, node, energy, new_walker(*start, seed=0), 0, 0.0, variant=geometry)
