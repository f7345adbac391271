"""Choices of one option for each RU, and the DU capacities that couple them."""

from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats, Indices, Records
from sarams.solver.fleet import DU, Fleet
from sarams.solver.jit import compile_for, entry_point, hot_kernel, inlined, kernel, unchecked
from sarams.solver.power import Waveforms


@kernel
def copy(source: Floats | Indices, destination: Floats | Indices) -> None:
    for k in range(len(source)):
        destination[k] = source[k]


@kernel
def fill_weights(fleet: Fleet, choice: Indices, weight: Floats) -> None:
    for k in range(len(choice)):
        weight[k] = fleet.options[choice[k]].weight


@inlined
def members_of(fleet: Fleet, du: int) -> Indices:
    return fleet.members[fleet.dus[du].first : fleet.dus[du].end]


@hot_kernel
def spare_capacity(fleet: Fleet, du: int, choice: Indices) -> float:
    spare: float = fleet.dus[du].capacity
    for k in members_of(fleet, du):
        spare -= fleet.options[choice[k]].load
    return spare


@entry_point
def fits(fleet: Fleet, choice: Indices) -> bool:
    for du in range(len(fleet.dus)):
        if spare_capacity(fleet, du, choice) < 0.0:
            return False
    return True


@hot_kernel
def strongest_within(fleet: Fleet, low: int, high: int, load: float) -> int:
    """The strongest of the options `low` to `high` with at most this load, or `low` if there is none."""
    while low < high:
        middle = (low + high + 1) // 2
        if fleet.options[middle].load <= load:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def trim(fleet: Fleet, du: int, low: Indices, high: Indices) -> None:
    """Lower each RU's `high` to what its DU can carry while the other RUs are at their `low`."""
    spare = spare_capacity(fleet, du, low)
    for k in members_of(fleet, du):
        high[k] = strongest_within(fleet, low[k], high[k], fleet.options[low[k]].load + spare)


@kernel
def _repair(fleet: Fleet, low: Indices, choice: Indices) -> None:
    """The paper's repair: while a DU is overloaded, its RU with the largest load steps down one option.

    Among equal loads the RU listed first steps down. An RU is parked only when no other step is left.
    """
    for du in range(len(fleet.dus)):
        spare = spare_capacity(fleet, du, choice)
        while spare < 0.0:
            heaviest = -1
            rank = (False, -1.0)
            for k in members_of(fleet, du):
                if choice[k] > low[k]:
                    candidate_rank = (
                        fleet.options[choice[k] - 1].weight > 0.0,
                        fleet.options[choice[k]].load,
                    )
                    if candidate_rank > rank:
                        heaviest = k
                        rank = candidate_rank
            if heaviest < 0:
                break
            choice[heaviest] -= 1
            spare = spare_capacity(fleet, du, choice)


@entry_point
def _fill_choices(
    fleet: Fleet, lightest: Indices, carried: Indices, lightest_start: Indices, first_choice: Indices
) -> None:
    for du in range(len(fleet.dus)):
        trim(fleet, du, lightest, carried)
    _repair(fleet, lightest_start, first_choice)


@kernel
def _lightest_active(fleet: Fleet, k: int) -> int:
    ru = fleet.rus[k]
    return int(min(ru.lightest + (fleet.options[ru.lightest].weight == 0.0), ru.strongest))


@kernel
def _wake(fleet: Fleet, choice: Indices) -> None:
    """Park no RU that its DU has room for."""
    for k, ru in enumerate(fleet.rus):
        option = _lightest_active(fleet, k)
        if choice[k] < option and fleet.options[option].load <= spare_capacity(fleet, ru.du, choice):
            choice[k] = option


@kernel
def _lengthen(fleet: Fleet, choice: Indices, k: int) -> None:
    """Give RU k the most symbols that fit its DU, with no less weight: hearing an echo takes energy."""
    options = fleet.options
    weight = options[choice[k]].weight
    room = options[choice[k]].load + spare_capacity(fleet, fleet.rus[k].du, choice)
    for option in range(choice[k] + 1, fleet.rus[k].strongest + 1):
        is_longer = options[option].symbols > options[choice[k]].symbols
        if is_longer and options[option].load <= room and options[option].weight >= weight:
            choice[k] = option


@entry_point
def settle_options(fleet: Fleet, choice: Indices, power: Floats, lighten: bool, wake: bool) -> None:
    """Fit the options to the final powers. With `lighten`, a silent RU takes its lightest."""
    for k, ru in enumerate(fleet.rus):
        if lighten and power[k] == 0.0:
            choice[k] = min(choice[k], _lightest_active(fleet, k)) if wake else ru.lightest
    if wake:
        _wake(fleet, choice)
    for k, ru in enumerate(fleet.rus):
        if ru.is_probing:
            _lengthen(fleet, choice, k)


def build_fleet(
    options: Records, rus: Records, du_capacities: Sequence[float] | Floats, total_power: float
) -> Fleet:
    """From tables of OPTION and of RU, whose ranges may overlap. The power may be infinite."""
    rus = rus.copy()
    rus["upper_power"] = np.minimum(rus["upper_power"], total_power)
    # Past this the budget binds nothing, not even equal shares of it.
    total_power = min(total_power, len(rus) * float(rus["upper_power"].max(initial=0)))
    dus = np.empty(len(du_capacities), DU)
    sizes = np.bincount(rus["du"], minlength=len(dus))
    dus["capacity"] = du_capacities
    dus["end"] = np.cumsum(sizes)
    dus["first"] = dus["end"] - sizes
    fleet = Fleet(options, rus, dus, np.argsort(rus["du"], kind="stable"), float(total_power))

    carried = fleet.column("strongest")
    first_choice = rus["preferred"].clip(rus["lightest"], rus["strongest"])
    unchecked(_fill_choices)(fleet, fleet.column("lightest"), carried, fleet.lightest_start(), first_choice)
    rus["carried"] = carried
    rus["first_choice"] = first_choice
    floors = fleet.floors()
    room = rus["upper_power"] - floors
    share = max(total_power - floors.sum(), 0) / room.sum() if room.any() else 0
    rus["even_power"] = np.minimum(floors + share * room, rus["upper_power"])
    return fleet


def nearest_choice(fleet: Fleet, wanted: Waveforms, *, counts_symbols: bool) -> Indices:
    """Each RU's lightest option that is no worse, or else the one that comes nearest. It need not fit."""
    options = fleet.carried_options()
    offered = fleet.waveforms(options)
    shares = (offered.weight + 1e-9) / (wanted.weight[:, None] + 1e-9)
    if counts_symbols:
        shares = np.minimum(shares, (offered.symbols + 1e-9) / (wanted.symbols[:, None] + 1e-9))
    return np.asarray(fleet.lightest + np.minimum(shares, 1).argmax(axis=1))


def reordered(fleet: Fleet, order: Indices) -> Fleet:
    return build_fleet(fleet.options, fleet.rus[order], fleet.dus["capacity"], fleet.total_power)


def load_kernels(fleet: Fleet) -> None:
    choice = fleet.members
    compile_for(fits, fleet, choice)
    compile_for(_fill_choices, fleet, choice, choice, choice, choice)
    compile_for(settle_options, fleet, choice, np.empty(0), False, False)
