"""Branch and bound. A node is a range of options for each RU, bounded by a solve at the top of each range."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import RUNNING, must_stop
from sarams.solver.choices import copy, fits, members_of, trim
from sarams.solver.fleet import Fleet
from sarams.solver.jit import kernel
from sarams.solver.search.frontier import Frontier, close, highest_bound, is_crowded, pop, push
from sarams.solver.search.knapsack import fit_du
from sarams.solver.search.refit import fill_demand, total_worth, worth_of
from sarams.solver.search.state import Search, cutoff, solve_trial, try_choice

# These steer the search. No bound depends on them.
_MARGIN_SHARE = 0.03
"""A node that cannot be pruned is solved only to this share of its lead over the cutoff."""
_REUSE_SHARE = 0.2
"""A child reuses its parent's solve while it has lost less than this share of that lead."""
_BEST_BLEND = 0.2
"""How much an RU's part in the best allocation counts. Those RUs decide the proof in every subtree."""
_SPLIT_POINT = 0.3
"""Where a range is cut between the fitted option and the top, on a log scale of weight."""


class Node(NamedTuple):
    """The node being expanded."""

    low: Indices
    high: Indices
    fitted: Indices
    """A choice within the ranges that fits every DU."""
    solved_weight: Floats
    share: Floats
    """Each RU's share of the solved value."""


def new_node(ru_count: int) -> Node:
    choices = np.empty((3, ru_count), np.int64)
    figures = np.empty((2, ru_count))
    return Node(choices[0], choices[1], choices[2], figures[0], figures[1])


@kernel
def _kept_share(fleet: Fleet, node: Node, k: int, option: int) -> float:
    """The share of its solved weight that RU k keeps under this option."""
    return float(fleet.options[option].weight / node.solved_weight[k] if node.solved_weight[k] > 0.0 else 1.0)


@kernel
def _extra_power(fleet: Fleet, node: Node, choice: Indices) -> float:
    """Roughly how much more power, as a share, this choice needs to match the solved value."""
    extra = 0.0
    for k in range(len(choice)):
        extra += node.share[k] * (1.0 / max(_kept_share(fleet, node, k, choice[k]), 1e-3) - 1.0)
    return extra


@kernel
def _choose_ru(fleet: Fleet, node: Node) -> int:
    """The RU that lost most by being fitted, in the DU that lost most. −1 if the tops fit."""
    winner = -1
    highest = -1.0
    for du in range(len(fleet.dus)):
        loser = -1
        largest_loss = -1.0
        du_loss = 0.0
        for k in members_of(fleet, du):
            if node.fitted[k] < node.high[k]:
                kept = _kept_share(fleet, node, k, node.fitted[k])
                loss = node.share[k] * (_kept_share(fleet, node, k, node.high[k]) - kept)
                du_loss += loss
                if loss > largest_loss:
                    loser = k
                    largest_loss = loss
        if loser >= 0 and largest_loss + du_loss > highest:
            winner = loser
            highest = largest_loss + du_loss
    return winner


@kernel
def _choose_split(fleet: Fleet, fitted: int, top: int) -> int:
    weight = fleet.options[fitted].weight ** (1.0 - _SPLIT_POINT) * fleet.options[top].weight ** _SPLIT_POINT
    split = fitted
    while split + 1 < top and fleet.options[split + 1].weight <= weight:
        split += 1
    return split


@kernel
def _branch(search: Search, frontier: Frontier, node: Node, value: float, bound: float) -> None:
    """Split off weak halves, and keep the strong one for as long as the node's solve still describes it."""
    fleet = search.fleet
    while not must_stop(search.budget):
        k = _choose_ru(fleet, node)
        if k < 0:
            break
        top = node.high[k]
        node.high[k] = _choose_split(fleet, node.fitted[k], top)
        push(frontier, node.low, node.high, bound)
        node.low[k] = node.high[k] + 1
        node.high[k] = top
        trim(fleet, fleet.rus[k].du, node.low, node.high)
        if _extra_power(fleet, node, node.high) >= _REUSE_SHARE * (value / cutoff(search) - 1.0):
            break
        fit_du(fleet, fleet.rus[k].du, search.demand, node.low, node.high, node.fitted, search.budget)
    push(frontier, node.low, node.high, bound)


@kernel
def _round_down(search: Search, node: Node) -> None:
    """Record the solved trial in the node, and fit it to the DUs."""
    fleet = search.fleet
    trial = search.trial
    fill_demand(fleet, trial, search.demand)
    own_scale = (1.0 - _BEST_BLEND) / total_worth(fleet, trial)
    best_scale = _BEST_BLEND / total_worth(fleet, search.best)
    for k in range(len(node.share)):
        node.solved_weight[k] = fleet.options[node.high[k]].weight
        node.share[k] = own_scale * worth_of(fleet, trial, k) + best_scale * worth_of(fleet, search.best, k)
    for du in range(len(fleet.dus)):
        fit_du(fleet, du, search.demand, node.low, node.high, node.fitted, search.budget)


@kernel
def explore(search: Search, frontier: Frontier, node: Node, node_count: int | np.int64) -> bool:
    """Expand up to this many nodes. Returns early, and true, if the frontier needs to grow."""
    fleet = search.fleet
    trial = search.trial
    budget = search.budget
    needs_room = False
    for _ in range(node_count):
        needs_room = frontier.state.can_grow and is_crowded(frontier)
        if needs_room or frontier.state.size == 0 or budget.stop != RUNNING:
            break
        bound = pop(frontier, node.low, node.high)
        is_root = bound == np.inf
        bound = min(bound, search.status.bound)
        if bound <= cutoff(search):
            close(frontier, bound)
            continue

        copy(node.high, trial.choice)
        is_leaf = fits(fleet, node.high)
        if is_leaf:
            try_choice(search, 0.0)
        else:
            solve_trial(search, cutoff(search), 0.0 if is_root else _MARGIN_SHARE)
        if budget.stop != RUNNING:
            push(frontier, node.low, node.high, bound)
            break
        value = trial.score.value
        bound = min(bound, trial.score.bound)
        if is_leaf or bound <= cutoff(search):
            close(frontier, bound)
            continue

        _round_down(search, node)
        if is_root or value > search.best.score.value * (1.0 + 0.5 * _extra_power(fleet, node, node.fitted)):
            copy(node.fitted, trial.choice)
            if try_choice(search, 0.0) and value <= cutoff(search):
                # The best has caught up with this node, so a tighter solve may close it.
                push(frontier, node.low, node.high, bound)
                continue
        _branch(search, frontier, node, value, bound)
    search.status.bound = min(search.status.bound, highest_bound(frontier))
    return needs_room
