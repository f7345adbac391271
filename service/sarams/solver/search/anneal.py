"""Simulated annealing over options and powers together, to propose a choice on a large network.

A power solve weighs one choice in the time that this takes for thousands, because a move here touches only
the targets of a few RUs. Its result is a proposal: a true solve decides whether it is kept.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import UNLIMITED, may_solve, must_stop
from sarams.solver.choices import copy
from sarams.solver.host import perf_counter_ns
from sarams.solver.jit import hot_kernel, kernel, long_entry_point
from sarams.solver.power import Start
from sarams.solver.search.state import Search
from sarams.solver.search.surrogate import Surrogate, estimated_error, refresh, reset, update_price
from sarams.solver.search.tree import Node

SWEEPS_A_SOLVE = 32
"""This many sweeps take about as long as a power solve, and count as one against the work limit."""

# Temperatures are in shares of one RU's part of the objective.
_LAST_TEMPERATURE = 0.011
_SWEEPS_A_REFRESH = 8
_HOT_SHARE = 0.3
"""This much of a run passes before its best state is looked for."""
_SHARE_A_SHARPNESS = 0.35
_USUAL_SHARES = 2.0
"""An RU with more of the surrogate than this many even shares is a bottleneck."""
_HEAT_A_SHARE = 0.15
_MOST_EXTRA_MOVES = 8.0


class Cooling(NamedTuple):
    temperature: float
    """At the start."""
    sweeps: int
    end_ns: int
    """A run that would end later than this cools faster."""


class Walker(NamedTuple):
    choice: Indices
    weight: Floats
    power: Floats
    new_choice: Indices
    new_power: Floats
    best: Start
    """Where the walk looked best. Where a few targets decide, that is seldom where it ends."""
    random_state: Indices


def new_walker(choice: Indices, power: Floats, seed: int) -> Walker:
    """The seed is the caller's, so that an answer never depends on other requests."""
    return Walker(
        choice=choice.copy(),
        weight=np.empty(len(choice)),
        power=power.copy(),
        new_choice=choice.copy(),
        new_power=power.copy(),
        best=Start(choice.copy(), power.copy()),
        random_state=np.array([seed]),
    )


@hot_kernel
def uniform(walker: Any) -> float:
    """A draw from (0, 1), by Knuth's 64-bit linear congruential generator on its `random_state`."""
    state = np.uint64(walker.random_state[0]) * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    walker.random_state[0] = np.int64(state)
    return float(np.int64(state >> np.uint64(12)) + 0.5) / 2.0**52


@hot_kernel
def draw_rise(walker: Walker, temperature: float) -> float:
    """By how much a move may raise the surrogate, by Metropolis's rule."""
    return -temperature * math.log(uniform(walker))


def begin_walk(node: Node, search: Search, surrogate: Surrogate, walker: Walker) -> float:
    """Hook: set the sharpnesses and the multipliers' rate. Returns about how many RUs share the objective."""
    raise NotImplementedError


def move(
    node: Node, search: Search, surrogate: Surrogate, walker: Walker, k: int, temperature: float
) -> None:
    """Hook: try a change or two at RU k, and keep each that raises the surrogate by less than `draw_rise`."""


@hot_kernel
def _sweep(
    node: Node, search: Search, surrogate: Surrogate, walker: Walker, temperature: float, rus: float
) -> None:
    """Visit each RU, of which about `rus` share the objective.

    A few RUs that have frozen in a poor state come to hold most of the surrogate, and the temperature is then
    far too low to free them. So those get more heat, and more moves.
    """
    for k in range(len(walker.power)):
        if surrogate.first_link[k] < surrogate.first_link[k + 1]:
            excess = max(surrogate.shares[k] * rus - _USUAL_SHARES, 0.0)
            for _ in range(1 + int(min(excess, _MOST_EXTRA_MOVES))):
                move(node, search, surrogate, walker, k, (temperature + _HEAT_A_SHARE * excess) / rus)


@kernel
def _keep_if_best(surrogate: Surrogate, walker: Walker, least_error: float) -> float:
    error = estimated_error(surrogate)
    if error < least_error:
        copy(walker.choice, walker.best.choice)
        copy(walker.power, walker.best.power)
    return min(least_error, error)


@long_entry_point
def anneal(search: Search, node: Node, surrogate: Surrogate, walker: Walker, cooling: Cooling) -> None:
    """Cool the walker. Its choice always fits."""
    budget = search.budget
    totals = surrogate.totals
    reset(surrogate, search.scene, search.fleet.total_power)
    sharing_rus = begin_walk(node, search, surrogate, walker)
    started_ns = perf_counter_ns()
    least_error = math.inf
    for sweep in range(cooling.sweeps):
        progress = (sweep + 1) / cooling.sweeps
        if cooling.end_ns < UNLIMITED:
            progress = max(progress, (perf_counter_ns() - started_ns) / max(cooling.end_ns - started_ns, 1))
        if progress > 1.0 or must_stop(budget) or (sweep % SWEEPS_A_SOLVE == 0 and not may_solve(budget)):
            return
        if sweep % _SWEEPS_A_REFRESH == 0:
            doublings = int(progress / _SHARE_A_SHARPNESS)
            totals.sharpness = min(totals.first_sharpness << doublings, totals.last_sharpness)
            refresh(surrogate, search.scene, search.fleet.options, walker.choice, walker.power)
        if progress > _HOT_SHARE and sweep % 2 == 0:
            least_error = _keep_if_best(surrogate, walker, least_error)
        update_price(totals)
        temperature = cooling.temperature * (_LAST_TEMPERATURE / cooling.temperature) ** progress
        _sweep(node, search, surrogate, walker, temperature, sharing_rus)
