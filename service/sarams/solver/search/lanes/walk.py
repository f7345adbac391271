"""Simulated annealing over options and places at given powers, to propose each RU's width."""

import math

import numpy as np

from sarams.arrays import Floats, Record
from sarams.solver.budget import UNLIMITED, may_solve, must_stop, new_budget
from sarams.solver.carrier import Carrier, Places, empty_carrier, new_line
from sarams.solver.catalogue import Catalogue, empty_catalogue
from sarams.solver.choices import copy
from sarams.solver.fleet import OPTION, Fleet
from sarams.solver.host import perf_counter_ns
from sarams.solver.jit import compile_for, kernel, long_entry_point, unchecked
from sarams.solver.scene import Scene
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, Cooling, uniform
from sarams.solver.search.lanes.moves import SAVED, Walk, draw, propose_move, sent_power
from sarams.solver.search.lanes.seating import Seating, has_floor
from sarams.solver.search.surrogate import (
    BLIND,
    RuChange,
    Surrogate,
    most_added_terms,
    new_surrogate,
    refresh,
    reset,
    settle,
    shift,
    squared_error,
)
from sarams.solver.search.task import Task

_LAST_TEMPERATURE = 0.02
_MULTIPLIER_RATE = 0.125
_SWEEPS_A_REFRESH = 8
_MOST_CHANGED_RUS = 8
_MANY_TARGETS = 24
_BLIND_COST = 1e4
"""More than the logarithm of any error."""


@kernel
def _move(walk: Walk, surrogate: Surrogate, k: int, temperature: float) -> None:
    walk.saved_count[0] = 0
    is_kept = propose_move(walk, k)
    changed = walk.saved[: walk.saved_count[0]]
    if is_kept:
        for saved in changed:
            before, after = walk.options[saved.row], walk.options[walk.rows[saved.ru]]
            power, new_power = walk.power[saved.ru], sent_power(walk, saved.ru)
            ranging = before.weight * power
            change = RuChange(
                after.weight * new_power - ranging, ranging, before.symbols * power, after.symbols * new_power
            )
            shift(surrogate, saved.ru, change, math.inf)
        rise = -temperature * math.log(uniform(walk))
        is_kept = settle(surrogate, 0.0, most_added_terms(surrogate.totals, 0.0, rise))
    for saved in changed:
        if is_kept:
            walk.power[saved.ru] = sent_power(walk, saved.ru)
        else:
            walk.rows[saved.ru] = saved.row
            walk.places.spots[saved.ru], walk.places.widths[saved.ru] = saved.spot, saved.width


@kernel
def _helper_of_a_poor_target(walk: Walk, surrogate: Surrogate, scene: Scene) -> int:
    """An RU with an echo of the worst of some targets. Among many, few other moves change the worst error."""
    worst = draw(walk, len(scene.targets))
    for _ in range(_MANY_TARGETS):
        q = draw(walk, len(scene.targets))
        worst = q if surrogate.tallies[q].term > surrogate.tallies[worst].term else worst
    first, end = scene.targets[worst].first, scene.targets[worst].end
    return int(scene.echoes[first + draw(walk, end - first)].ru) if first < end else 0


@kernel
def _keep_if_best(walk: Walk, surrogate: Surrogate, least_cost: float) -> float:
    """The fewest targets without a position, and then the least worst error."""
    worst, blind_count = 1e-300, 0
    for tally in surrogate.tallies:
        error = squared_error(tally)
        blind_count += error >= BLIND
        worst = worst if error >= BLIND else max(worst, error)
    cost = _BLIND_COST * blind_count + math.log(worst)
    if cost < least_cost:
        copy(walk.rows, walk.best_rows)
        copy(walk.places.spots, walk.best_places.spots)
        copy(walk.places.widths, walk.best_places.widths)
    return min(cost, least_cost)


@long_entry_point
def _anneal(walk: Walk, surrogate: Surrogate, scene: Scene, cooling: Cooling, budget: Record) -> None:
    reset(surrogate, scene, math.inf)
    for k in range(len(walk.rows)):
        walk.power[k] = sent_power(walk, k)
    totals = surrogate.totals
    totals.multiplier_rate = _MULTIPLIER_RATE
    sharing_rus = max(min(len(walk.rows), len(scene.targets)), 4)
    started_ns = perf_counter_ns()
    least_cost = math.inf
    for sweep in range(cooling.sweeps):
        progress = sweep / cooling.sweeps
        if cooling.end_ns < UNLIMITED and sweep:
            progress = max(progress, (perf_counter_ns() - started_ns) / max(cooling.end_ns - started_ns, 1))
        # One sweep is always made, so that a late answer still lights some RUs.
        if sweep and (progress > 1.0 or must_stop(budget)):
            return
        if sweep % SWEEPS_A_SOLVE == 1 and not may_solve(budget):
            return
        if sweep % _SWEEPS_A_REFRESH == 0 or sweep < _SWEEPS_A_REFRESH:
            totals.sharpness = 2 << int(3.99 * progress)
            refresh(surrogate, scene, walk.options, walk.rows, walk.power)
        temperature = cooling.temperature * (_LAST_TEMPERATURE / cooling.temperature) ** progress
        for k, power in enumerate(walk.given_power):
            if power > 0.0 and surrogate.first_link[k] < surrogate.first_link[k + 1]:
                _move(walk, surrogate, k, temperature / sharing_rus)
            if len(scene.targets) >= _MANY_TARGETS:
                j = _helper_of_a_poor_target(walk, surrogate, scene)
                if walk.given_power[j] > 0.0:
                    _move(walk, surrogate, j, temperature / sharing_rus)
        least_cost = _keep_if_best(walk, surrogate, least_cost)


def _new_walk(catalogue: Catalogue, carrier: Carrier, seating: Seating, power: Floats, seed: int) -> Walk:
    entries = catalogue.entries[:1].ravel()
    options = np.zeros(len(entries), OPTION)
    options["weight"], options["symbols"] = entries["weight"], entries["symbols"]
    # After the idle row, a frame's rows go by symbols and then by channel.
    channels = entries["channel"][1:]
    row_at = np.zeros((len(carrier.widths), np.count_nonzero(channels == channels.max(initial=0))), np.int64)
    row_at[channels, np.unique(entries["symbols"][1:], return_inverse=True)[1]] = np.arange(1, len(entries))
    return Walk(
        carrier=carrier,
        catalogue=catalogue,
        fleet=seating.fleet,
        options=options,
        row_at=row_at,
        is_allowed=np.ascontiguousarray(seating.is_allowed),
        silent_rows=seating.silent_rows,
        has_floor=has_floor(seating.fleet),
        given_power=power,
        rows=seating.rows.copy(),
        places=Places(*map(np.copy, seating.places)),
        power=np.zeros(len(power)),
        best_rows=seating.rows.copy(),
        best_places=Places(*map(np.copy, seating.places)),
        saved=np.empty(_MOST_CHANGED_RUS, SAVED),
        saved_count=np.zeros(1, np.int64),
        is_taken=new_line(carrier),
        random_state=np.array([seed]),
    )


def walked(
    task: Task, start: Seating, scene: Scene, power: Floats, *, cooling: Cooling, seed: int
) -> Seating:
    """The seating with the least worst error that a walk from this one finds."""
    assert task.catalogue
    assert task.carrier
    walk = _new_walk(task.catalogue, task.carrier, start, power, seed)
    scene = scene.heard_with(power * (start.is_allowed * walk.options["symbols"][:, None]).max(axis=0))
    unchecked(_anneal, type(scene))(walk, new_surrogate(len(power), scene), scene, cooling, task.budget)
    return start._replace(rows=walk.best_rows, places=walk.best_places)


def load_kernels(fleet: Fleet, scene: Scene) -> None:
    indices = np.empty(0, np.int64)
    seating = Seating(fleet, indices, Places(indices, indices), np.empty((0, 0), np.bool_), indices)
    walk = _new_walk(empty_catalogue(), empty_carrier(), seating, np.empty(0), 0)
    arguments = walk, new_surrogate(0, scene), scene, Cooling(1.0, 0, 0), new_budget()
    compile_for(_anneal, *arguments, variant=type(scene))
