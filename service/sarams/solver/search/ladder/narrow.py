"""Using a solve's cuts to rule out options and levels without another solve.

Put a price on power, and a cut falls apart into one term for each RU: the most that any of its real options
and powers can add to the cut, less the price of that power. The terms' sum bounds the node, more tightly than
the solve did. Its lead over the cutoff is the *margin*, and an option or level that would cost the whole
margin is ruled out.
"""

import math
from typing import NamedTuple

from sarams.arrays import Record
from sarams.solver.budget import is_late
from sarams.solver.cut import price_of_power
from sarams.solver.jit import kernel
from sarams.solver.power import REQUIREMENT, Aim
from sarams.solver.search.ladder.cuts import GOALS
from sarams.solver.search.ladder.node import (
    LadderNode,
    energy_ceiling,
    least_power,
    level_at,
    level_slot,
    mix_cuts,
    must_be_heard,
    need_of,
    needed_precision,
    spendable,
    worth_at,
)
from sarams.solver.search.state import Search, cutoff

_RUS_A_CLOCK_READING = 32
_NEAR_CUTOFF = 4.0
"""A goal with more precision than this many times the cutoff is not worth a look of its own."""


class _Rates(NamedTuple):
    """What the cut and the power count for."""

    cut: float
    power: float


@kernel
def _rates(node: LadderNode, search: Search, constant: float) -> _Rates:
    problem = search.problem
    floor_worth = constant
    for k, state in enumerate(node.rus):
        worth = worth_at(node, k, state.level, state.weight, state.symbols)
        node.by_ru[k] = worth / state.weight if worth > 0.0 else 0.0
        floor_worth += worth * problem.rus[k].lower_power
    price = price_of_power(problem, node.by_ru, constant)
    if problem.aim == Aim.MIN_ERROR or price == 0.0:
        return _Rates(1.0, price)
    # Where the floors meet the requirement, precision is worth nothing more.
    return _Rates(0.0 if floor_worth >= REQUIREMENT else 1.0 / price, 1.0)


@kernel
def _most_power(node: LadderNode, ru: Record, k: int, option: Record) -> float:
    return float(
        min(ru.upper_power, energy_ceiling(node, k) / option.symbols) if option.symbols > 0.0 else 0.0
    )


@kernel
def _weigh_options(node: LadderNode, search: Search, k: int, rates: _Rates) -> float:
    """Fill in each option's term, and each rung's toll for being heard. Returns the RU's best term."""
    ru = search.fleet.rus[k]
    low_level = node.low[level_slot(node, k)]
    rungs = node.rungs[low_level : node.rus[k].level]
    for rung in rungs:
        rung.toll = -math.inf
    best = -math.inf
    for row in range(node.low[k], node.high[k] + 1):
        option = search.fleet.options[row]
        lower = least_power(ru, option.symbols, need_of(node, k, low_level))
        upper = max(_most_power(node, ru, k, option), lower)
        term = -math.inf
        if lower <= ru.upper_power:
            level = max(level_at(node, k, option.symbols * upper, node.rus[k].level), low_level)
            gain = rates.cut * worth_at(node, k, level, option.weight, option.symbols) - rates.power
            term = gain * (upper if gain > 0.0 else lower)
            for rung in rungs[: level - low_level]:
                rung.toll = max(
                    rung.toll, term if gain > 0.0 else gain * max(lower, rung.need / option.symbols)
                )
        node.by_option[k, row - ru.lightest] = term
        best = max(best, term)
    for rung in node.rungs[node.first_rung[k] : low_level]:
        rung.toll = 0.0
    for rung in rungs:
        rung.toll = best - rung.toll
    return best


@kernel
def _charge_targets(node: LadderNode, search: Search) -> float:
    """Returns a least total of the tolls that it takes to hear each target that must be, by dual ascent.

    Each target in turn is charged as much as the rungs from each of its echoes upward have left. `by_ru` gets
    the charges on each RU's ladder.
    """
    for k in range(len(node.by_ru)):
        node.by_ru[k] = 0.0
    total = 0.0
    for target in search.scene.targets:
        if not must_be_heard(search, target):
            continue
        charge = math.inf
        for e in range(target.first, target.end):
            for rung in node.rungs[node.rung_of_echo[e] : node.rus[search.scene.echoes[e].ru].level]:
                charge = min(charge, rung.toll)
        total += charge
        if 0.0 < charge < math.inf:
            for e in range(target.first, target.end):
                k = search.scene.echoes[e].ru
                node.by_ru[k] += charge if node.rung_of_echo[e] < node.rus[k].level else 0.0
                for rung in node.rungs[node.rung_of_echo[e] : node.rus[k].level]:
                    rung.toll -= charge
    return total


@kernel
def _trim_options(node: LadderNode, search: Search, k: int, allowed_loss: float) -> None:
    """Drop the options at both ends of the range whose `by_option` falls this far short of the best."""
    terms = node.by_option[k]
    lightest = search.fleet.rus[k].lightest
    best = -math.inf
    for row in range(node.low[k], node.high[k] + 1):
        best = max(best, terms[row - lightest])
    while node.low[k] < node.high[k] and best - terms[node.low[k] - lightest] >= allowed_loss:
        node.low[k] += 1
    while node.low[k] < node.high[k] and best - terms[node.high[k] - lightest] >= allowed_loss:
        node.high[k] -= 1


@kernel
def _narrow_by_goal(node: LadderNode, search: Search, q: int, goal: int) -> float:
    """The same with one goal's cut, and power for free. Returns that goal's bound."""
    cuts = search.workspace.cuts
    target = search.scene.targets[q]
    bound = float(cuts.constant[q, goal])
    for e in range(target.first, target.end):
        k = search.scene.echoes[e].ru
        ru = search.fleet.rus[k]
        best = 0.0
        for row in range(node.low[k], node.high[k] + 1):
            option = search.fleet.options[row]
            is_heard = (
                node.rung_of_echo[e] < node.rus[k].level
                and option.symbols * ru.upper_power >= search.scene.echoes[e].need
            )
            worth = option.weight * cuts.per_ranging[e, goal] + option.symbols * cuts.per_energy[e, goal]
            node.by_option[k, row - ru.lightest] = worth * ru.upper_power if is_heard else 0.0
            best = max(best, node.by_option[k, row - ru.lightest])
        bound += best
    if bound > cutoff(search):
        for e in range(target.first, target.end):
            _trim_options(node, search, search.scene.echoes[e].ru, bound - cutoff(search))
    return bound


@kernel
def narrow(node: LadderNode, search: Search) -> float:
    """Narrow the solved node to what could beat the cutoff, and return a bound on it."""
    cuts = search.workspace.cuts
    constant = 0.0
    for q in range(len(node.mix)):
        for goal in GOALS:
            node.mix[q, goal] = cuts.share[q, goal]
            constant += cuts.share[q, goal] * cuts.constant[q, goal]
    mix_cuts(node, cuts)
    rates = _rates(node, search, constant)
    is_min_power = search.problem.aim == Aim.MIN_POWER
    margin = rates.power * spendable(search) - rates.cut * (needed_precision(search) - constant)
    for k in range(len(node.rus)):
        if (k + 1) % _RUS_A_CLOCK_READING == 0 and is_late(search.budget):
            return math.inf
        margin += _weigh_options(node, search, k, rates)
    margin -= _charge_targets(node, search)
    if math.isnan(margin):
        return math.inf
    if margin <= 0.0:
        return cutoff(search)

    for k, state in enumerate(node.rus):
        _trim_options(node, search, k, margin + node.by_ru[k])
        slot = level_slot(node, k)
        level = state.level
        while level > node.low[slot] and node.rungs[level - 1].toll >= margin:
            level -= 1
        if level < state.level:
            node.high[slot] = level
    if is_min_power:
        least_spent = spendable(search) - margin
        return 1.0 / least_spent if rates.power > 0.0 and least_spent > 0.0 else math.inf
    bound = cutoff(search) + margin
    if rates.power == 0.0:
        for q in range(len(node.mix)):
            for goal in GOALS:
                if cuts.precision[q, goal] < _NEAR_CUTOFF * cutoff(search) and bound > cutoff(search):
                    bound = min(bound, _narrow_by_goal(node, search, q, goal))
    return max(bound, cutoff(search))
