"""Real allocations: options that fit, and levels that are paid for."""

import math

from sarams.arrays import Floats, Indices
from sarams.solver.choices import copy
from sarams.solver.jit import kernel
from sarams.solver.power import REQUIREMENT, Aim
from sarams.solver.search.ladder.cuts import GOALS, measure_goals
from sarams.solver.search.ladder.node import (
    LadderNode,
    least_power,
    level_at,
    must_be_heard,
    need_of,
    spendable,
)
from sarams.solver.search.state import Search, keep_trial, solve_problem, value_to_beat


@kernel
def set_waveforms(search: Search, choice: Indices) -> None:
    for k in range(len(choice)):
        search.problem.weight[k] = search.fleet.options[choice[k]].weight
        search.problem.symbols[k] = search.fleet.options[choice[k]].symbols


@kernel
def set_levels(node: LadderNode, search: Search, choice: Indices, power: Floats, boost: float) -> None:
    """Take this choice, at the levels that it would reach with `boost` times these powers."""
    for k, ru in enumerate(search.fleet.rus):
        energy = search.fleet.options[choice[k]].symbols * min(boost * power[k], ru.upper_power)
        node.fitted[k] = choice[k]
        node.levels[k] = level_at(node, k, energy, node.first_rung[k + 1])


@kernel
def _hear_every_target(node: LadderNode, search: Search) -> None:
    """For each target that must be heard and is not, raise the RU that needs the least power more."""
    for target in search.scene.targets:
        if not must_be_heard(search, target):
            continue
        cheapest = -1
        least_extra = math.inf
        for e in range(target.first, target.end):
            k = search.scene.echoes[e].ru
            ru = search.fleet.rus[k]
            symbols = search.problem.symbols[k]
            power = least_power(ru, symbols, search.scene.echoes[e].need)
            extra = power - least_power(ru, symbols, need_of(node, k, node.levels[k]))
            if power <= ru.upper_power and extra < least_extra:
                cheapest = e
                least_extra = extra
        if cheapest >= 0:
            k = search.scene.echoes[cheapest].ru
            node.levels[k] = max(node.levels[k], node.rung_of_echo[cheapest] + 1)


@kernel
def _pose_levels(node: LadderNode, search: Search) -> bool:
    """Set `search.problem` to the fitted options at `node.levels`. False if those cost too much."""
    set_waveforms(search, node.fitted)
    _hear_every_target(node, search)
    spare = spendable(search)
    for k, ru in enumerate(search.fleet.rus):
        limits = search.problem.rus[k]
        symbols = search.problem.symbols[k]
        # An echo that the RU hears only at its very ceiling leaves no room for the usual margin.
        limits.reach = need_of(node, k, node.levels[k])
        limits.lower_power = min(least_power(ru, symbols, limits.reach), ru.upper_power)
        limits.upper_power = ru.upper_power
        spare -= limits.lower_power
        if symbols * ru.upper_power < max(limits.reach, ru.least_energy):
            return False
    return spare >= -1e-13 * spendable(search)


@kernel
def try_levels(node: LadderNode, search: Search) -> bool:
    """Solve for `node.fitted` at `node.levels`, and keep the result if it beats the best. True if it did."""
    improved = False
    while _pose_levels(node, search):
        copy(node.fitted, search.trial.choice)
        to_beat = value_to_beat(search, 0.0)
        if not (solve_problem(search, to_beat, 0.0) and search.trial.score.value > to_beat):
            break
        keep_trial(search)
        improved = True
        # Its powers may reach echoes that were not counted, which call for other powers in turn.
        is_higher = False
        for k, level in enumerate(node.levels):
            energy = search.problem.symbols[k] * search.best.power[k]
            node.levels[k] = max(level_at(node, k, energy, node.first_rung[k + 1]), level)
            is_higher = is_higher or node.levels[k] > level
        if not is_higher:
            break
    return improved


@kernel
def take_as_it_is(node: LadderNode, search: Search, choice: Indices, power: Floats) -> None:
    """Make a feasible allocation the best so far, which costs no solve."""
    set_waveforms(search, choice)
    measure_goals(search.scene, search.problem.weight, search.problem.symbols, power, node.by_goal)
    worst = math.inf
    for q in range(len(node.by_goal)):
        for goal in GOALS:
            worst = min(worst, node.by_goal[q, goal])
    spent = 0.0
    for ru_power in power:
        spent += ru_power
    copy(choice, search.best.choice)
    copy(power, search.best.power)
    if search.problem.aim == Aim.MIN_POWER:
        search.best.score.value = 1.0 / spent if worst >= REQUIREMENT else 0.0
    else:
        search.best.score.value = worst
