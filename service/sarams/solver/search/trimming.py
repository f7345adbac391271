"""Taking power or airtime from one RU after another, for as long as every target stays served.

This needs no power solve: a change to one RU is judged by the running sums of its own targets.
"""

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records
from sarams.solver.catalogue import IDLE_ROW, Catalogue, broken_limits, empty_catalogue
from sarams.solver.choices import members_of
from sarams.solver.fleet import Fleet
from sarams.solver.jit import compile_for, kernel, long_entry_point, unchecked
from sarams.solver.power import Start, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.surrogate import (
    RuChange,
    Surrogate,
    add_to_tally,
    is_touched,
    new_surrogate,
    reset,
    squared_error,
    sum_tallies,
)

_MOST_ERROR = 1 - 1e-7
"""Squared, over a target's scale. The rest is left to rounding in the running sums."""
_FACTORS = (0.3, 0.7, 0.9, 0.97, 0.995)
"""All RUs come down together by each of these, so that none is left with the others' share."""
_SWEEPS_A_FACTOR = 24


@kernel
def _try_change(
    surrogate: Surrogate, k: int, before: Record, power: float, after: Record, new_power: float
) -> bool:
    """Give RU k this option and power, unless a target is then not served."""
    ranging = before.weight * power
    change = RuChange(
        after.weight * new_power - ranging, ranging, before.symbols * power, after.symbols * new_power
    )
    first = surrogate.first_link[k]
    size = 0
    for index in range(first, surrogate.first_link[k + 1]):
        link = surrogate.links[index]
        if not is_touched(link, change):
            continue
        tally = surrogate.tallies[link.target]
        surrogate.journal[size] = tally
        size += 1
        add_to_tally(tally, link, change)
        if not squared_error(tally) <= _MOST_ERROR:
            for saved in surrogate.journal[:size]:
                surrogate.tallies[saved.target] = saved
            # The same target is likely to refuse the next change too, so it is asked first.
            surrogate.links[-1] = surrogate.links[first]
            surrogate.links[first] = link
            surrogate.links[index] = surrogate.links[-1]
            return False
    return True


@long_entry_point
def _lower_powers(surrogate: Surrogate, scene: Scene, options: Records, start: Start, floors: Floats) -> None:
    choice, power = start
    reset(surrogate, scene, 0.0)
    for factor in _FACTORS:
        sum_tallies(surrogate, scene, options, choice, power)
        for _ in range(_SWEEPS_A_FACTOR):
            is_lowered = False
            for k, option in enumerate(choice):
                lower = max(factor * power[k], floors[k])
                if lower < power[k] and _try_change(
                    surrogate, k, options[option], power[k], options[option], lower
                ):
                    power[k] = lower
                    is_lowered = True
            if not is_lowered:
                break
            if factor == _FACTORS[0]:  # what was subtracted may have been far more than what is left
                sum_tallies(surrogate, scene, options, choice, power)


def lowered_power(fleet: Fleet, scene: Scene, start: Start) -> Floats:
    """The start must serve every target. The result does too, short of rounding."""
    symbols = fleet.waveforms(start.choice).symbols
    scene = scene.heard_with(symbols * start.power)
    lowered = Start(start.choice, start.power.copy())
    surrogate = new_surrogate(len(symbols), scene)
    floors = least_powers(fleet.rus, symbols)
    unchecked(_lower_powers, type(scene))(surrogate, scene, fleet.options, lowered, floors)
    return lowered.power


@long_entry_point
def _step_down(
    surrogate: Surrogate,
    scene: Scene,
    catalogue: Catalogue,
    fleet: Fleet,
    start: Start,
    lowest_rows: Indices,
    order: Indices,
    rows: Indices,
) -> None:
    power = start.power
    reset(surrogate, scene, 0.0)
    sum_tallies(surrogate, scene, fleet.options, start.choice, power)
    for k in order:
        ru, member = fleet.rus[k], catalogue.rus[k]
        entries = catalogue.entries[member.table]
        taken = entries[rows[k]]
        room = taken.load + fleet.dus[ru.du].capacity * (1.0 - 1e-13)
        for j in members_of(fleet, ru.du):
            room -= catalogue.entries[catalogue.rus[j].table, rows[j]].load
        for row in range(lowest_rows[k], rows[k]):
            entry = entries[row]
            new_power = 0.0 if row == IDLE_ROW else power[k]
            if (
                entry.airtime < taken.airtime
                and entry.load <= room
                and entry.symbols * new_power >= ru.least_energy
                and (row == IDLE_ROW or not broken_limits(entry, member))
                and _try_change(surrogate, k, taken, power[k], entry, new_power)
            ):
                rows[k] = row
                power[k] = new_power
                break


def step_down(
    catalogue: Catalogue,
    fleet: Fleet,
    scene: Scene,
    rows: Indices,
    power: Floats,
    lowest_rows: Indices,
    order: Indices,
) -> None:
    """In this order, give each RU the first row that does no harm at these powers. The fleet is at `rows`."""
    scene = scene.heard_with(fleet.waveforms(fleet.lightest).symbols * power)
    surrogate = new_surrogate(len(rows), scene)
    start = Start(fleet.lightest, power)
    unchecked(_step_down, type(scene))(surrogate, scene, catalogue, fleet, start, lowest_rows, order, rows)


def load_kernels(fleet: Fleet, scene: Scene) -> None:
    surrogate, indices, vector = new_surrogate(0, scene), fleet.members, np.empty(0)
    start = Start(indices, vector)
    compile_for(_lower_powers, surrogate, scene, fleet.options, start, vector, variant=type(scene))
    arguments = surrogate, scene, empty_catalogue(), fleet, start, indices, indices, indices
    compile_for(_step_down, *arguments, variant=type(scene))
