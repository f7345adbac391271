"""The node being expanded, and the power problem that bounds it."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.choices import fits, trim
from sarams.solver.fleet import Fleet
from sarams.solver.jit import kernel
from sarams.solver.power import HEARING_MARGIN, REQUIREMENT, Aim
from sarams.solver.scene import Scene
from sarams.solver.search.ladder.cuts import GOALS, Cuts
from sarams.solver.search.state import Search, cutoff

_RUNG = record_type(
    need=np.float64,
    echo=np.int64,
    target=np.int64,
    # A mix of the goals' cuts, summed over the RU's rungs up to and including this one.
    per_ranging=np.float64,
    per_energy=np.float64,
    # What hearing it costs the bound, less what has been charged to the targets on the way up.
    toll=np.float64,
)
_RU_STATE = record_type(
    # What the node's power solve gave it.
    weight=np.float64,
    symbols=np.float64,
    power=np.float64,
    level=np.int64,
    # What the cheapest way to make that real costs, as a share of the value.
    rounding_cost=np.float64,
)


class LadderNode(NamedTuple):
    low: Indices
    high: Indices
    """Each RU's range of options, and then each RU's range of levels."""
    rungs: Records
    first_rung: Indices
    """RU k's ladder is `rungs[first_rung[k] : first_rung[k + 1]]`.

    A level is the index after its last rung.
    """
    rung_of_echo: Indices
    rus: Records
    fitted: Indices
    levels: Indices
    """With `fitted`, a real allocation's options and levels."""
    by_option: Floats
    """Scratch space with a row for each RU, and a column for each of its options."""
    by_goal: Floats
    by_ru: Floats
    mix: Floats
    """The weight of each goal's cut."""


def new_ladder_node(fleet: Fleet, scene: Scene) -> LadderNode:
    """It holds the root."""
    ru_count = len(fleet.rus)
    rows, target, _ = scene.echo_rows()
    needs = scene.echoes["need"][rows]
    rus = scene.echoes["ru"][rows]
    order = np.lexsort((needs, rus))
    rungs = np.empty(len(rows), _RUNG)
    rungs["need"] = needs[order]
    rungs["echo"] = rows[order]
    rungs["target"] = target[order]
    first_rung = rus[order].searchsorted(np.arange(ru_count + 1))
    rung_of_echo = np.empty(len(scene.echoes), np.int64)
    rung_of_echo[rows[order]] = np.arange(len(rows))
    most_options = int((fleet.rus["carried"] - fleet.rus["lightest"]).max(initial=0)) + 1
    return LadderNode(
        low=np.concatenate([fleet.rus["lightest"], first_rung[:-1]]),
        high=np.concatenate([fleet.rus["carried"], first_rung[1:]]),
        rungs=rungs,
        first_rung=first_rung,
        rung_of_echo=rung_of_echo,
        rus=np.empty(ru_count, _RU_STATE),
        fitted=np.empty(ru_count, np.int64),
        levels=np.empty(ru_count, np.int64),
        by_option=np.empty((ru_count, most_options)),
        by_goal=np.empty((len(scene.targets), len(GOALS))),
        by_ru=np.empty(ru_count),
        mix=np.empty((len(scene.targets), len(GOALS))),
    )


@kernel
def level_slot(node: LadderNode, k: int) -> int:
    """Where RU k's levels lie in `low` and `high`."""
    return len(node.rus) + k


@kernel
def level_at(node: LadderNode, k: int, energy: float, highest: int) -> int:
    """The level that this energy reaches, up to `highest`."""
    level = int(node.first_rung[k])
    while level < highest and node.rungs[level].need <= energy:
        level += 1
    return level


@kernel
def need_of(node: LadderNode, k: int, level: int) -> float:
    return float(node.rungs[level - 1].need if level > node.first_rung[k] else 0.0)


@kernel
def least_power(ru: Record, symbols: float, energy: float) -> float:
    """With which the RU keeps its own floors, and has this energy. Infinite if it is idle and must not be."""
    energy = max(energy, ru.least_energy)
    return float(max(ru.lower_power, energy * HEARING_MARGIN / symbols if energy > 0.0 else 0.0))


@kernel
def energy_ceiling(node: LadderNode, k: int) -> float:
    """From here on the RU would hear more than its highest level. Such allocations lie in other nodes."""
    level = node.high[level_slot(node, k)]
    return float(node.rungs[level].need if level < node.first_rung[k + 1] else math.inf)


@kernel
def mix_cuts(node: LadderNode, cuts: Cuts) -> None:
    """Sum the goals' cuts, weighted by `node.mix`, up each ladder as far as the solve counted."""
    for k, state in enumerate(node.rus):
        per_ranging = per_energy = 0.0
        for rung in node.rungs[node.first_rung[k] : state.level]:
            for goal in GOALS:
                per_ranging += node.mix[rung.target, goal] * cuts.per_ranging[rung.echo, goal]
                per_energy += node.mix[rung.target, goal] * cuts.per_energy[rung.echo, goal]
            rung.per_ranging = per_ranging
            rung.per_energy = per_energy


@kernel
def worth_at(node: LadderNode, k: int, level: int, weight: float, symbols: float) -> float:
    """What one unit of RU k's power adds to the mixed cut."""
    if level == node.first_rung[k]:
        return 0.0
    return float(weight * node.rungs[level - 1].per_ranging + symbols * node.rungs[level - 1].per_energy)


@kernel
def spendable(search: Search) -> float:
    """No allocation that spends more is of interest."""
    return 1.0 / cutoff(search) if search.problem.aim == Aim.MIN_POWER else search.fleet.total_power


@kernel
def needed_precision(search: Search) -> float:
    """No allocation that gives some target less is of interest."""
    return REQUIREMENT if search.problem.aim == Aim.MIN_POWER else cutoff(search)


@kernel
def must_be_heard(search: Search, target: Record) -> bool:
    """False if its prior alone gives it the precision that is needed."""
    for goal in GOALS:
        variance = target.prior_variance[goal]
        if target.scale[goal] < math.inf and (
            variance == math.inf or target.scale[goal] / variance < needed_precision(search)
        ):
            return True
    return False


@kernel
def _drop_unusable_ends(node: LadderNode, fleet: Fleet) -> bool:
    """Narrow each range to the options that can reach the lowest level and fit the DU.

    False if none is left.
    """
    for k, ru in enumerate(fleet.rus):
        energy = need_of(node, k, node.low[level_slot(node, k)])
        while least_power(ru, fleet.options[node.low[k]].symbols, energy) > ru.upper_power:
            node.low[k] += 1
            if node.low[k] > node.high[k]:
                return False
    if not fits(fleet, node.low):
        return False
    for du in range(len(fleet.dus)):
        trim(fleet, du, node.low, node.high)
    for k, ru in enumerate(fleet.rus):
        energy = need_of(node, k, node.low[level_slot(node, k)])
        while least_power(ru, fleet.options[node.high[k]].symbols, energy) > ru.upper_power:
            node.high[k] -= 1
    return True


@kernel
def _relax_ru(node: LadderNode, search: Search, k: int) -> None:
    """An option that outdoes all of RU k's range, with power limits that admit all that those deliver."""
    ru = search.fleet.rus[k]
    energy = need_of(node, k, node.low[level_slot(node, k)])
    weight = symbols = weight_a_symbol = 0.0
    for option in search.fleet.options[node.low[k] : node.high[k] + 1]:
        if option.symbols > 0.0 and least_power(ru, option.symbols, energy) <= ru.upper_power:
            weight = max(weight, option.weight)
            symbols = max(symbols, option.symbols)
            weight_a_symbol = max(weight_a_symbol, option.weight / option.symbols)
    search.problem.weight[k] = weight
    search.problem.symbols[k] = symbols
    limits = search.problem.rus[k]
    limits.lower_power = limits.upper_power = least_power(ru, symbols, energy)
    if symbols > 0.0:
        ceiling = energy_ceiling(node, k) * max(weight_a_symbol / weight, 1.0 / symbols)
        limits.upper_power = max(min(ru.upper_power, ceiling), limits.lower_power)


@kernel
def pose_relaxation(node: LadderNode, search: Search) -> bool:
    """Set `search.problem` to the node's bounding problem. False if the node holds nothing of interest."""
    if not _drop_unusable_ends(node, search.fleet):
        return False
    problem = search.problem
    spare = spendable(search)
    for k, limits in enumerate(problem.rus):
        _relax_ru(node, search, k)
        spare -= limits.lower_power
    if spare < -1e-13 * spendable(search):
        return False
    for k, limits in enumerate(problem.rus):
        slot = level_slot(node, k)
        energy = problem.symbols[k] * min(limits.upper_power, limits.lower_power + spare)
        node.rus[k].level = max(level_at(node, k, energy, node.high[slot]), node.low[slot])
        limits.reach = need_of(node, k, node.rus[k].level)
    return True
