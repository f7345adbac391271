"""From a node's solve to a real allocation near it, and what each RU loses on the way.

Costs here are rough shares of the value. They steer the search, and no bound depends on them.
"""

import math

from sarams.solver.jit import kernel
from sarams.solver.power import REQUIREMENT, Aim
from sarams.solver.search.knapsack import fit_dus
from sarams.solver.search.ladder.cuts import GOALS
from sarams.solver.search.ladder.node import (
    LadderNode,
    least_power,
    level_at,
    level_slot,
    mix_cuts,
    need_of,
    worth_at,
)
from sarams.solver.search.state import Search

_UNUSABLE = 1e6
_EVEN_SHARE = 0.2
"""How much the goals count together beyond their shares, which are zero for one that rides on the others."""


@kernel
def spent_in(node: LadderNode) -> float:
    spent = 1e-300
    for state in node.rus:
        spent += state.power
    return spent


@kernel
def lost_share(node: LadderNode, k: int, level: int, weight: float, symbols: float) -> float:
    """What RU k loses of its part in the solve, at the same power. A large loss counts up to double."""
    state = node.rus[k]
    whole = worth_at(node, k, state.level, state.weight, state.symbols)
    loss = whole - worth_at(node, k, level, weight, symbols)
    return float(state.power * loss * (1.0 + loss / whole) if loss > 0.0 else 0.0)


@kernel
def extra_power_share(node: LadderNode, k: int, power: float, spent: float) -> float:
    """A little more power than the solve gave costs nothing at first, since it is not wasted."""
    extra = power - node.rus[k].power
    return float(extra * extra / (power * spent) if extra > 0.0 else 0.0)


@kernel
def cheapest_level(
    node: LadderNode, search: Search, k: int, weight: float, symbols: float, spent: float
) -> tuple[int, float]:
    """The level at which this option loses least, by paying for echoes or doing without them;
    and that cost.
    """
    ru = search.fleet.rus[k]
    slot = level_slot(node, k)
    highest = min(node.rus[k].level, node.high[slot])
    best = max(level_at(node, k, symbols * node.rus[k].power, highest), node.low[slot])
    least = _UNUSABLE
    for level in range(best, max(highest, best) + 1):
        power = least_power(ru, symbols, need_of(node, k, level))
        if power > ru.upper_power:
            break
        cost = lost_share(node, k, min(level, node.rus[k].level), weight, symbols) + extra_power_share(
            node, k, power, spent
        )
        if cost <= least:
            best = level
            least = cost
    return best, least


@kernel
def _weigh_goals(node: LadderNode, search: Search, level: float) -> None:
    """Mix the cuts so that each counts for its goal's share of the value, and no goal for nothing."""
    cuts = search.workspace.cuts
    for q in range(len(node.mix)):
        for goal in GOALS:
            precision = cuts.precision[q, goal]
            nearness = min(level / precision, 1.0)
            share = min(cuts.share[q, goal] / nearness, 1.0) if nearness > 0.0 else 0.0
            node.mix[q, goal] = (share + _EVEN_SHARE * nearness / len(node.mix)) / precision
    mix_cuts(node, cuts)


@kernel
def _fit_options(node: LadderNode, search: Search, spent: float) -> None:
    fleet = search.fleet
    for k, ru in enumerate(fleet.rus):
        # The knapsack expects that a heavier option is no worse. So each costs as the best up to it does.
        least = math.inf
        for row in range(node.low[k], node.high[k] + 1):
            option = fleet.options[row]
            least = min(least, cheapest_level(node, search, k, option.weight, option.symbols, spent)[1])
            node.by_option[k, row - ru.lightest] = least
        search.demand[k] = 1.0
    fit_dus(fleet, search.demand, node.by_option, node.low, node.high, node.fitted, search.budget)
    for k, ru in enumerate(fleet.rus):
        costs = node.by_option[k]
        while (
            node.fitted[k] > node.low[k]
            and costs[node.fitted[k] - 1 - ru.lightest] <= costs[node.fitted[k] - ru.lightest]
        ):
            node.fitted[k] -= 1


@kernel
def round_down(node: LadderNode, search: Search, value: float) -> float:
    """Fill `fitted`, `levels` and each RU's `rounding_cost`, and return the total of that cost."""
    spent = spent_in(node)
    _weigh_goals(node, search, REQUIREMENT if search.problem.aim == Aim.MIN_POWER else value)
    _fit_options(node, search, spent)
    total = 0.0
    for k, state in enumerate(node.rus):
        option = search.fleet.options[node.fitted[k]]
        level, cost = cheapest_level(node, search, k, option.weight, option.symbols, spent)
        node.levels[k] = level
        state.rounding_cost = cost
        total += cost
    return total
