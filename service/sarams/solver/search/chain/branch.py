"""The tree's steps on a chain node.

A node allows each RU a range of options. Giving each RU the strongest one in its range can only help, so that
power solve bounds the node.
"""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import must_stop
from sarams.solver.choices import copy, fits, members_of, trim
from sarams.solver.fleet import Fleet
from sarams.solver.jit import implements, kernel
from sarams.solver.power import Start
from sarams.solver.scene import Scene
from sarams.solver.search import tree
from sarams.solver.search.chain.baselines import descend
from sarams.solver.search.chain.refit import fill_demand, refit, total_worth, try_and_refit, worth_of
from sarams.solver.search.chain.solves import solve_start, solve_trial, start_evenly, try_choice
from sarams.solver.search.frontier import Frontier, push
from sarams.solver.search.knapsack import fit_du
from sarams.solver.search.state import Search, cutoff, is_proved

# These steer the search. No bound depends on them.
_DESCENT_SOLVES_TIMES_RUS = 120
"""On a large network descent would go on for hundreds of solves, and one refit gains more."""
_TINY_RUS = 8
_SOLVES_TO_A_TINY_PROOF = 100
"""With less work, or with a slow helper for every solve, the first solve must give an answer."""
_REUSE_SHARE = 0.2
"""A child reuses its parent's solve while it has lost less than this share of that lead."""
_BEST_BLEND = 0.2
"""How much an RU's part in the best allocation counts. Those RUs decide the proof in every subtree."""
_SPLIT_POINT = 0.3
"""Where a range is cut between the fitted option and the top, on a log scale of weight."""


class ChainNode(NamedTuple):
    """The node being expanded."""

    low: Indices
    high: Indices
    fitted: Indices
    """A choice within the ranges that fits every DU."""
    solved_weight: Floats
    share: Floats
    """Each RU's share of the solved value."""


def new_chain_node(fleet: Fleet, _scene: Scene) -> ChainNode:
    """It holds the root."""
    count = len(fleet.rus)
    return ChainNode(
        fleet.lightest.copy(),
        fleet.carried.copy(),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty(count),
    )


@kernel
def _kept_share(fleet: Fleet, node: ChainNode, k: int, option: int) -> float:
    """The share of its solved weight that RU k keeps under this option."""
    return float(fleet.options[option].weight / node.solved_weight[k] if node.solved_weight[k] > 0.0 else 1.0)


@kernel
def _extra_power(fleet: Fleet, node: ChainNode, choice: Indices) -> float:
    """Roughly how much more power, as a share, this choice needs to match the solved value."""
    extra = 0.0
    for k in range(len(choice)):
        extra += node.share[k] * (1.0 / max(_kept_share(fleet, node, k, choice[k]), 1e-3) - 1.0)
    return extra


@kernel
def _choose_ru(fleet: Fleet, node: ChainNode) -> int:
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


@implements(tree.branch, ChainNode)
def _branch(node: ChainNode, search: Search, frontier: Frontier, value: float, bound: float) -> None:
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
        fit_du(fleet, fleet.rus[k].du, search.demand, None, node.low, node.high, node.fitted, search.budget)
    push(frontier, node.low, node.high, bound)


@kernel
def _has_demand(fleet: Fleet, du: int, demand: Floats) -> bool:
    for k in members_of(fleet, du):
        if demand[k] > 0.0:
            return True
    return False


@kernel
def _round_down(search: Search, node: ChainNode) -> None:
    """Record the solved trial in the node, and fit it to the DUs."""
    fleet = search.fleet
    trial = search.trial
    fill_demand(fleet, trial, search.demand)
    trial_scale = (1.0 - _BEST_BLEND) / total_worth(fleet, trial)
    best_scale = _BEST_BLEND / total_worth(fleet, search.best)
    for k in range(len(node.share)):
        node.solved_weight[k] = fleet.options[node.high[k]].weight
        node.share[k] = trial_scale * worth_of(fleet, trial, k) + best_scale * worth_of(fleet, search.best, k)
    for du in range(len(fleet.dus)):
        if _has_demand(fleet, du, search.demand):
            fit_du(fleet, du, search.demand, None, node.low, node.high, node.fitted, search.budget)
        else:
            for k in members_of(fleet, du):
                node.fitted[k] = node.low[k]


@kernel
def _goes_straight_to_the_root(search: Search) -> bool:
    """On a tiny network the rounded root nearly always beats a cold start, so solving that is wasted."""
    budget = search.budget
    may_be_cut_short = (
        budget.solve_limit - budget.solves < _SOLVES_TO_A_TINY_PROOF or not budget.newton_step_limit
    )
    if len(search.lightest) > _TINY_RUS or may_be_cut_short:
        return False
    for k, ru in enumerate(search.fleet.rus):
        if search.best.choice[k] != ru.first_choice:
            return False
    return True


@implements(tree.begin, ChainNode)
def _begin(_node: ChainNode, search: Search, start: Start) -> None:
    start_evenly(search, start.choice)
    if not _goes_straight_to_the_root(search):
        solve_start(search)


@implements(tree.improve, ChainNode)
def _improve(_node: ChainNode, search: Search, is_root_solved: bool) -> None:
    if is_root_solved:
        refit(search)
    elif not (is_proved(search) or _goes_straight_to_the_root(search)):
        descend(search, _DESCENT_SOLVES_TIMES_RUS / len(search.lightest))


@implements(tree.adopt, ChainNode)
def _adopt(_node: ChainNode, search: Search, proposal: Start, _boost: float) -> None:
    try_and_refit(search, proposal.choice)


@implements(tree.relax, ChainNode)
def _relax(node: ChainNode, search: Search, _frontier: Frontier, margin_share: float) -> bool:
    copy(node.high, search.trial.choice)
    if fits(search.fleet, node.high):
        try_choice(search, 0.0)
        return True
    solve_trial(search, cutoff(search), margin_share)
    return False


@implements(tree.propose, ChainNode)
def _propose(node: ChainNode, search: Search, value: float, is_root: bool) -> bool:
    _round_down(search, node)
    if is_root or value > search.best.score.value * (
        1.0 + 0.5 * _extra_power(search.fleet, node, node.fitted)
    ):
        copy(node.fitted, search.trial.choice)
        return try_choice(search, 0.0)
    return False
