"""Simulated annealing over options and places at given powers, to propose each RU's width.

Every state fits the DUs and the carrier. An RU that takes more pushes others to narrower options, or out.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask, Record, Records, record_type
from sarams.solver.budget import UNLIMITED, may_solve, must_stop, new_budget
from sarams.solver.carrier import NO_SPOT, Carrier, Places, empty_carrier, first_free, mark_rivals, new_line
from sarams.solver.catalogue import Catalogue, empty_catalogue
from sarams.solver.choices import copy, members_of
from sarams.solver.fleet import OPTION, Fleet
from sarams.solver.host import perf_counter_ns
from sarams.solver.jit import compile_for, hot_kernel, kernel, long_entry_point, unchecked
from sarams.solver.scene import Scene
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, Cooling, uniform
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
_SILENCING_SHARE = 0.1
_LONGEST_SHARE = 0.6
"""Of the moves, those that ask for the most symbols."""
_BLIND_COST = 1e4
"""More than the logarithm of any error."""
_SAVED = record_type(ru=np.int64, row=np.int64, spot=np.int64, width=np.int64)


class Walk(NamedTuple):
    carrier: Carrier
    catalogue: Catalogue
    fleet: Fleet
    options: Records
    """The catalogue's rows, as options."""
    row_at: Indices
    """Shape (channels, symbol counts)."""
    is_allowed: Mask
    silent_rows: Indices
    has_floor: Mask
    given_power: Floats
    """What each RU sends while it has a place, if its channel's ceiling allows."""
    rows: Indices
    places: Places
    power: Floats
    best_rows: Indices
    best_places: Places
    saved: Records
    """The RUs that the pending move has changed, as they were."""
    saved_count: Indices
    is_taken: Mask
    random_state: Indices


@hot_kernel
def _draw(walk: Walk, count: int) -> int:
    return int(uniform(walk) * count)


@hot_kernel
def _load(walk: Walk, k: int, row: int) -> float:
    return float(walk.catalogue.entries[walk.catalogue.rus[k].table, row].load)


@hot_kernel
def _channel(walk: Walk, row: int) -> int:
    return int(walk.catalogue.entries[0, row].channel)


@kernel
def _room(walk: Walk, k: int) -> float:
    """The load that RU k's DU could carry for it."""
    du = walk.fleet.rus[k].du
    room: float = walk.fleet.dus[du].capacity * (1.0 - 1e-13)
    for j in members_of(walk.fleet, du):
        if j != k:
            room -= _load(walk, j, walk.rows[j])
    return room


@hot_kernel
def _power(walk: Walk, k: int) -> float:
    if walk.places.spots[k] == NO_SPOT:
        return 0.0
    return float(min(walk.given_power[k], walk.carrier.ceilings[k, _channel(walk, walk.rows[k])]))


@kernel
def _longest(walk: Walk, k: int, channel: int, counts: int, room: float) -> int:
    """The row with the most symbols, among the first `counts` of this channel, that RU k can take; or 0."""
    for count in range(counts - 1, -1, -1):
        row: int = walk.row_at[channel, count]
        if walk.is_allowed[row, k] and _load(walk, k, row) <= room:
            return row
    return 0


@kernel
def _assign(walk: Walk, k: int, row: int, spot: int) -> bool:
    """False if the move has grown too large. With NO_SPOT, the RU is silent."""
    count = walk.saved_count[0]
    is_saved = False
    for saved in walk.saved[:count]:
        is_saved = is_saved or saved.ru == k
    if not is_saved:
        if count == len(walk.saved):
            return False
        saved = walk.saved[count]
        saved.ru, saved.row = k, walk.rows[k]
        saved.spot, saved.width = walk.places.spots[k], walk.places.widths[k]
        walk.saved_count[0] += 1
    walk.rows[k] = walk.silent_rows[k] if spot == NO_SPOT else row
    walk.places.spots[k] = spot
    walk.places.widths[k] = 0 if spot == NO_SPOT else walk.carrier.widths[_channel(walk, row)]
    return True


@kernel
def _resettle(walk: Walk, k: int, widest: int) -> bool:
    """Give RU k the widest channel up to this one for which its DU and the carrier have room, or silence."""
    room = _room(walk, k)
    mark_rivals(walk.carrier, walk.places, k, walk.is_taken)
    for channel in range(widest, -1, -1):
        row = _longest(walk, k, channel, walk.row_at.shape[1], room)
        spot = first_free(walk.carrier, walk.is_taken, walk.carrier.widths[channel]) if row else NO_SPOT
        if spot != NO_SPOT:
            return _assign(walk, k, row, spot)
    return not walk.has_floor[k] and _assign(walk, k, 0, NO_SPOT)


@kernel
def _spot_beside_a_rival(walk: Walk, k: int, width: int) -> int:
    """One that begins or ends where a rival does, or where RU k itself now does."""
    places, lane_length = walk.places, walk.carrier.lane_length
    chosen = count = 0
    for j, spot in enumerate(places.spots):
        if spot != NO_SPOT and (j == k or walk.carrier.are_rivals[k, j]):
            count += 1
            chosen = j if _draw(walk, count) == 0 else chosen
    if places.spots[k] != NO_SPOT and _draw(walk, 2):
        chosen = k
    lane_start = places.spots[chosen] // lane_length * lane_length
    spot = places.spots[chosen] + _draw(walk, 2) * places.widths[chosen] - _draw(walk, 2) * width
    return int(min(max(spot, lane_start), lane_start + lane_length - width))


@kernel
def _take(walk: Walk, k: int, row: int) -> bool:
    """Give RU k this row, at the cost of whichever RUs are in its way."""
    carrier, places = walk.carrier, walk.places
    width = carrier.widths[_channel(walk, row)]
    mark_rivals(carrier, places, k, walk.is_taken)
    spot = first_free(carrier, walk.is_taken, width)
    if spot == NO_SPOT:
        spot = _spot_beside_a_rival(walk, k, width)
    _assign(walk, k, row, spot)
    for j, first in enumerate(places.spots):
        is_in_the_way = first != NO_SPOT and spot - places.widths[j] < first < spot + width
        if is_in_the_way and carrier.are_rivals[k, j] and not _assign(walk, j, 0, NO_SPOT):
            return False
    pushed_count = walk.saved_count[0]
    siblings = members_of(walk.fleet, walk.fleet.rus[k].du)
    for _ in range(2 * len(siblings)):
        if _load(walk, k, row) <= _room(walk, k):
            break
        j = siblings[_draw(walk, len(siblings))]
        if j != k and places.spots[j] != NO_SPOT:
            _resettle(walk, j, _channel(walk, walk.rows[j]) - _draw(walk, 2))
    for saved in walk.saved[1:pushed_count]:
        if not _resettle(walk, saved.ru, _channel(walk, saved.row)):
            return False
    return _load(walk, k, row) <= _room(walk, k)


@kernel
def _propose(walk: Walk, k: int) -> bool:
    kind = uniform(walk)
    if kind < _SILENCING_SHARE:
        return walk.places.spots[k] != NO_SPOT and not walk.has_floor[k] and _assign(walk, k, 0, NO_SPOT)
    channels, counts = walk.row_at.shape
    room = _room(walk, k) if _draw(walk, 2) else math.inf
    counts = counts if kind < _SILENCING_SHARE + _LONGEST_SHARE else 1 + _draw(walk, counts)
    row = _longest(walk, k, _draw(walk, channels), counts, room)
    return row != 0 and _take(walk, k, row)


@kernel
def _move(walk: Walk, surrogate: Surrogate, k: int, temperature: float) -> None:
    walk.saved_count[0] = 0
    is_kept = _propose(walk, k)
    changed = walk.saved[: walk.saved_count[0]]
    if is_kept:
        for saved in changed:
            before, after = walk.options[saved.row], walk.options[walk.rows[saved.ru]]
            power, new_power = walk.power[saved.ru], _power(walk, saved.ru)
            ranging = before.weight * power
            change = RuChange(
                after.weight * new_power - ranging, ranging, before.symbols * power, after.symbols * new_power
            )
            shift(surrogate, saved.ru, change, math.inf)
        rise = -temperature * math.log(uniform(walk))
        is_kept = settle(surrogate, 0.0, most_added_terms(surrogate.totals, 0.0, rise))
    for saved in changed:
        if is_kept:
            walk.power[saved.ru] = _power(walk, saved.ru)
        else:
            walk.rows[saved.ru] = saved.row
            walk.places.spots[saved.ru], walk.places.widths[saved.ru] = saved.spot, saved.width


@kernel
def _helper_of_a_poor_target(walk: Walk, surrogate: Surrogate, scene: Scene) -> int:
    """An RU with an echo of the worst of some targets. Among many, few other moves change the worst error."""
    worst = _draw(walk, len(scene.targets))
    for _ in range(_MANY_TARGETS):
        q = _draw(walk, len(scene.targets))
        worst = q if surrogate.tallies[q].term > surrogate.tallies[worst].term else worst
    first, end = scene.targets[worst].first, scene.targets[worst].end
    return int(scene.echoes[first + _draw(walk, end - first)].ru) if first < end else 0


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
        walk.power[k] = _power(walk, k)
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
        saved=np.empty(_MOST_CHANGED_RUS, _SAVED),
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
