"""Simulated annealing over options and powers together, to propose a choice on a large network.

A power solve weighs one choice in the time that this takes for thousands, because a move here touches only
the targets of a few RUs. Its result is a proposal: a true solve decides whether it is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import may_solve, must_stop
from sarams.solver.jit import entry_point, kernel
from sarams.solver.search.energy import Energy, refresh, reset, update_price
from sarams.solver.search.state import Search
from sarams.solver.search.tree import Node

SWEEPS_A_SOLVE = 32
"""This many sweeps take about as long as a power solve, and count as one against the work limit."""

# Temperatures are in shares of one RU's part of the objective.
_LAST_TEMPERATURE = 0.012
_SWEEPS_A_REFRESH = 8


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
def uniform(walker: Walker) -> float:
    """A draw from (0, 1), by Knuth's 64-bit linear congruential generator."""
    state = np.uint64(walker.random_state[0]) * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    walker.random_state[0] = np.int64(state)
    return float(np.int64(state >> np.uint64(12)) + 0.5) / 2.0**52


def begin_walk(node: Node, search: Search, energy: Energy, walker: Walker) -> float:
    """Hook: adjust the energy's totals. Returns about how many RUs share the objective."""
    raise NotImplementedError


def move(node: Node, search: Search, energy: Energy, walker: Walker, k: int, allowed_rise: float) -> None:
    """Hook: try one change at RU k, and keep it if it raises the energy by less than allowed."""


@entry_point
def anneal(
    search: Search, node: Node, energy: Energy, walker: Walker, sweeps: int, temperature: float
) -> None:
    """Cool the walker from `temperature`, with one move for each RU a sweep. Its choice always fits."""
    budget = search.budget
    reset(energy, search.scene, search.fleet.total_power)
    sharing_rus = begin_walk(node, search, energy, walker)
    cooling = (_LAST_TEMPERATURE / temperature) ** (1.0 / sweeps)
    for sweep in range(sweeps):
        if must_stop(budget) or (sweep % SWEEPS_A_SOLVE == 0 and not may_solve(budget)):
            return
        if sweep % _SWEEPS_A_REFRESH == 0:
            refresh(energy, search.scene, search.fleet.options, walker.choice, walker.power)
        update_price(energy.totals)
        temperature *= cooling
        for k in range(len(walker.power)):
            if energy.first_link[k] < energy.first_link[k + 1]:
                move(node, search, energy, walker, k, -temperature / sharing_rus * math.log(uniform(walker)))
