"""The tree's steps on a ladder node."""

import math
from typing import NamedTuple

from sarams.arrays import Record
from sarams.solver.budget import RUNNING
from sarams.solver.choices import fits
from sarams.solver.jit import implements, kernel
from sarams.solver.power import Aim, Start, Stopping
from sarams.solver.search import tree
from sarams.solver.search.frontier import Frontier, close, push
from sarams.solver.search.ladder.incumbent import set_levels, take_as_it_is, try_levels
from sarams.solver.search.ladder.narrow import narrow
from sarams.solver.search.ladder.node import LadderNode, least_power, level_at, level_slot, pose_relaxation
from sarams.solver.search.ladder.rounding import (
    cheapest_level,
    extra_power_share,
    lost_share,
    round_down,
    spent_in,
)
from sarams.solver.search.state import Search, cutoff, is_proved, run_solve, solve_problem

_SPLIT_POINT = 0.3
"""Where a range is cut between the fitted option and the top, on a log scale."""


class _Split(NamedTuple):
    slot: int
    """Which range of `low` and `high` to cut; −1 for none."""
    last: int
    """The last option or level of the lower part."""
    gain: float


@implements(tree.begin, LadderNode)
def _begin(node: LadderNode, search: Search, start: Start) -> None:
    take_as_it_is(node, search, start.choice, start.power)
    # The root, with evenly spread power, gives a first bound for no solve.
    search.status.bound = cutoff(search)
    if pose_relaxation(node, search):
        run_solve(search, Stopping(math.inf, 0.0, 0.0))
        search.status.bound = max(
            search.trial.score.bound, cutoff(search) if search.problem.aim == Aim.MIN_POWER else 0.0
        )


@implements(tree.improve, LadderNode)
def _improve(node: LadderNode, search: Search, is_root_solved: bool) -> None:
    if not (is_root_solved or is_proved(search)):
        set_levels(node, search, search.best.choice, search.best.power, 1.0)
        try_levels(node, search)


@implements(tree.adopt, LadderNode)
def _adopt(node: LadderNode, search: Search, proposal: Start, boost: float) -> None:
    set_levels(node, search, proposal.choice, proposal.power, boost)
    try_levels(node, search)


@implements(tree.relax, LadderNode)
def _relax(node: LadderNode, search: Search, frontier: Frontier, margin_share: float) -> bool:
    score = search.trial.score
    # What is ruled out without a bound of its own cannot beat the cutoff.
    close(frontier, cutoff(search))
    if not pose_relaxation(node, search):
        score.bound = cutoff(search)
        return True
    if solve_problem(search, cutoff(search), margin_share) and search.budget.stop == RUNNING:
        for k, state in enumerate(node.rus):
            state.weight = search.problem.weight[k]
            state.symbols = search.problem.symbols[k]
            state.power = search.trial.power[k]
        if score.bound > cutoff(search):
            score.bound = min(score.bound, narrow(node, search))
    return False


@implements(tree.propose, LadderNode)
def _propose(node: LadderNode, search: Search, value: float, is_root: bool) -> bool:
    if not fits(search.fleet, node.low):
        return False
    cost = round_down(node, search, value)
    is_promising = is_root or value > search.best.score.value * (1.0 + cost)
    return is_promising and try_levels(node, search)


@kernel
def _split_levels(node: LadderNode, search: Search, k: int, spent: float) -> _Split:
    """At the unheard echo that costs most whichever way it is settled: by paying for it, or by
    doing without.
    """
    state = node.rus[k]
    slot = level_slot(node, k)
    best = _Split(-1, 0, -1.0)
    heard = max(level_at(node, k, state.symbols * state.power, state.level), node.low[slot])
    for level in range(heard, min(state.level, node.high[slot])):
        power = least_power(search.fleet.rus[k], state.symbols, node.rungs[level].need)
        paying = extra_power_share(node, k, power, spent)
        forgoing = lost_share(node, k, level, state.weight, state.symbols)
        gain = 2.0 * math.sqrt(paying * forgoing)
        if gain > best.gain:
            best = _Split(slot, level, gain)
    return best


@kernel
def _split_options(node: LadderNode, search: Search, k: int, spent: float) -> _Split:
    """Between the fitted option and one that has the weight, or the symbols, that it lacks."""
    options = search.fleet.options
    state = node.rus[k]
    fitted = node.fitted[k]
    if state.level == node.first_rung[k] and search.fleet.rus[k].least_energy == 0.0:
        return _Split(-1, 0, -1.0)
    weight = options[fitted].weight
    symbols = options[fitted].symbols
    ideal = cheapest_level(node, search, k, state.weight, state.symbols, spent)[1]
    cost_of_weight = cheapest_level(node, search, k, weight, state.symbols, spent)[1]
    cost_of_symbols = cheapest_level(node, search, k, state.weight, symbols, spent)[1]
    by_weight = symbols >= state.symbols or (weight < state.weight and cost_of_weight > cost_of_symbols)
    top = fitted
    for row in range(node.low[k], node.high[k] + 1):
        if _figure(options[row], by_weight) > _figure(options[top], by_weight):
            top = row
    if top == fitted:
        return _Split(-1, 0, -1.0)
    limit = (
        _figure(options[fitted], by_weight) ** (1.0 - _SPLIT_POINT)
        * _figure(options[top], by_weight) ** _SPLIT_POINT
    )
    direction = 1 if top > fitted else -1
    last_kept = fitted
    while last_kept + direction != top and _figure(options[last_kept + direction], by_weight) <= limit:
        last_kept += direction
    return _Split(k, min(last_kept, last_kept + direction), max(state.rounding_cost - ideal, 0.0))


@kernel
def _figure(option: Record, by_weight: bool) -> float:
    return float(option.weight if by_weight else option.symbols)


@kernel
def _staleness(node: LadderNode, search: Search, spent: float) -> float:
    """How much of the solve no longer holds now that the node is narrowed; −1 if all of it does."""
    staleness = -1.0
    for k, state in enumerate(node.rus):
        weight = symbols = 0.0
        for option in search.fleet.options[node.low[k] : node.high[k] + 1]:
            weight = max(weight, option.weight)
            symbols = max(symbols, option.symbols)
        level = min(state.level, node.high[level_slot(node, k)])
        if weight < state.weight or symbols < state.symbols or level < state.level:
            kept = cheapest_level(
                node, search, k, min(weight, state.weight), min(symbols, state.symbols), spent
            )[1]
            whole = cheapest_level(node, search, k, state.weight, state.symbols, spent)[1]
            loss = lost_share(node, k, level, state.weight, state.symbols) + max(kept - whole, 0.0)
            staleness = max(staleness, 0.0) + loss
    return staleness


@implements(tree.branch, LadderNode)
def _branch(node: LadderNode, search: Search, frontier: Frontier, _value: float, bound: float) -> None:
    if not fits(search.fleet, node.low):
        return
    spent = spent_in(node)
    best = _Split(-1, 0, -1.0)
    for k in range(len(node.rus)):
        for split in (_split_options(node, search, k, spent), _split_levels(node, search, k, spent)):
            if split.gain > best.gain:
                best = split
    staleness = _staleness(node, search, spent)
    if staleness > best.gain:
        push(frontier, node.low, node.high, bound)
    elif best.slot < 0:
        # The solve was of a real allocation, which has been tried.
        close(frontier, bound)
    else:
        high = node.high[best.slot]
        node.high[best.slot] = best.last
        push(frontier, node.low, node.high, bound)
        node.low[best.slot] = best.last + 1
        node.high[best.slot] = high
        push(frontier, node.low, node.high, bound)
