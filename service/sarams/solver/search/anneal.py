"""Simulated annealing over options and powers together, to propose a choice on a large network.

A power solve weighs one choice in the time that this takes for thousands, because a move here touches only
the targets of a few RUs. Its result is a proposal: a true solve decides whether it is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import may_solve, must_stop
from sarams.solver.choices import fill_weights, members_of, spare_capacity, strongest_within
from sarams.solver.fleet import Fleet
from sarams.solver.jit import entry_point, kernel
from sarams.solver.power import Aim
from sarams.solver.search.energy import Energy, Step, refresh, reset, settle, shift, update_price
from sarams.solver.search.state import Search

SWEEPS_A_SOLVE = 32
"""This many sweeps take about as long as a power solve, and count as one against the work limit."""

# Temperatures are in shares of one RU's part of the objective.
_LAST_TEMPERATURE = 0.012
_SWEEPS_A_REFRESH = 8
_POWER_MOVE_SHARE = 0.75


class Walker(NamedTuple):
    choice: Indices
    weight: Floats
    power: Floats
    new_choice: Indices
    new_power: Floats
    random_state: Indices


def new_walker(choice: Indices, power: Floats, seed: int) -> Walker:
    """The seed is the caller's, so that an answer never depends on other requests."""
    return Walker(
        choice.copy(), np.empty(len(choice)), power.copy(), choice.copy(), power.copy(), np.array([seed])
    )


@kernel
def _uniform(walker: Walker) -> float:
    """A draw from (0, 1), by Knuth's 64-bit linear congruential generator."""
    state = np.uint64(walker.random_state[0]) * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    walker.random_state[0] = np.int64(state)
    return float(np.int64(state >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def _move_power(fleet: Fleet, energy: Energy, walker: Walker, k: int, allowed_rise: float) -> None:
    """Mostly small steps, in proportion to the RU's power; large enough to wake a silent one."""
    ru = fleet.rus[k]
    power = walker.power[k]
    draw = 2.0 * _uniform(walker) - 1.0
    step = 0.7 * draw * abs(draw) * (power + 0.2 * energy.totals.budget / len(fleet.rus))
    new_power = min(max(power + step, ru.lower_power), ru.upper_power)
    if new_power != power:
        shift(energy, k, Step((new_power - power) * walker.weight[k]))
        if settle(energy, new_power - power, allowed_rise):
            walker.power[k] = new_power


@kernel
def _promote(fleet: Fleet, walker: Walker, k: int) -> bool:
    """Draw a stronger option for RU k, weaken others on its DU until it fits, and hand out what is left."""
    du = fleet.rus[k].du
    choice = walker.new_choice
    options = fleet.options
    members = members_of(fleet, du)
    for j in members:
        choice[j] = walker.choice[j]
    choice[k] += 1 + int(_uniform(walker) * (fleet.rus[k].strongest - choice[k]))
    spare = spare_capacity(fleet, du, choice)
    for attempt in range(3 * len(members)):
        j = members[int(_uniform(walker) * len(members))]
        if j != k or spare >= 0.0:
            # While the DU is overloaded this weakens RU j, and after that it strengthens it.
            room = options[choice[j]].load + spare
            choice[j] = strongest_within(fleet, fleet.rus[j].lightest, fleet.rus[j].strongest, room)
            spare = room - options[choice[j]].load
        if spare >= 0.0 and attempt >= 2 * len(members):
            break
    return spare_capacity(fleet, du, choice) >= 0.0


@kernel
def _power_after_change(walker: Walker, power: float, ratio: float, fair_share: float) -> float:
    """A power to try once an RU's weight is divided by `ratio`. A `fair_share` above zero may wake it."""
    kind = _uniform(walker)
    draw = _uniform(walker)
    if kind < 0.5 and fair_share > 0.0:
        return 2.0 * fair_share * draw
    if ratio < 1.0 or (kind < 0.5 and ratio < 4.0):
        return float(power * ratio**draw)
    return power * draw * draw


@kernel
def _move_options(fleet: Fleet, energy: Energy, walker: Walker, k: int, allowed_rise: float) -> None:
    if walker.choice[k] == fleet.rus[k].strongest or not _promote(fleet, walker, k):
        return
    members = members_of(fleet, fleet.rus[k].du)
    options = fleet.options
    keeps_information = _uniform(walker) < 0.35
    extra_power = 0.0
    for j in members:
        power = walker.power[j]
        weight = options[walker.new_choice[j]].weight
        if weight == 0.0:
            power = 0.0
        elif keeps_information:
            power *= walker.weight[j] / weight
        elif weight != walker.weight[j]:
            fair_share = energy.totals.budget / len(fleet.rus) if j == k else 0.0
            power = _power_after_change(walker, power, walker.weight[j] / weight, fair_share)
        walker.new_power[j] = min(max(power, fleet.rus[j].lower_power), fleet.rus[j].upper_power)
        extra_power += walker.new_power[j] - walker.power[j]
    # Gains go first: a target left blind halfway would swamp the running sum.
    for sign in (1.0, -1.0):
        for j in members:
            before = walker.weight[j] * walker.power[j]
            change = options[walker.new_choice[j]].weight * walker.new_power[j] - before
            if sign * change > 1e-9 * before:
                shift(energy, j, Step(change))
    if settle(energy, extra_power, allowed_rise):
        for j in members:
            walker.choice[j] = walker.new_choice[j]
            walker.power[j] = walker.new_power[j]
            walker.weight[j] = options[walker.choice[j]].weight


@entry_point
def anneal(search: Search, energy: Energy, walker: Walker, sweeps: int, temperature: float) -> None:
    """Cool the walker from `temperature`, with one move for each RU a sweep. Its choice always fits."""
    fleet = search.fleet
    scene = search.scene
    budget = search.budget
    # Under a requirement, a choice that is more precise at the present power can also do with less.
    spent = 0.0
    for power in walker.power:
        spent += power
    reset(
        energy,
        scene,
        min(spent, fleet.total_power) if search.problem.aim == Aim.THRIFT else fleet.total_power,
    )
    fill_weights(fleet, walker.choice, walker.weight)
    ru_count = len(fleet.rus)
    cooling = (_LAST_TEMPERATURE / temperature) ** (1.0 / sweeps)
    for sweep in range(sweeps):
        if must_stop(budget) or (sweep % SWEEPS_A_SOLVE == 0 and not may_solve(budget)):
            return
        if sweep % _SWEEPS_A_REFRESH == 0:
            refresh(energy, scene, walker.weight, walker.power)
        update_price(energy.totals)
        temperature *= cooling
        for k, ru in enumerate(fleet.rus):
            if energy.first_link[k] < energy.first_link[k + 1]:
                allowed_rise = -temperature / ru_count * math.log(_uniform(walker))
                if _uniform(walker) >= _POWER_MOVE_SHARE and ru.lightest < ru.strongest:
                    _move_options(fleet, energy, walker, k, allowed_rise)
                elif walker.weight[k] > 0.0:
                    _move_power(fleet, energy, walker, k, allowed_rise)
