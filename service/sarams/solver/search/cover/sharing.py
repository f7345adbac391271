"""Which RUs should run, and with how many symbols, where a DU cannot carry all that cover wants.

Each RU is taken to send at its ceiling, and its options must rise in symbols as they do in load.
"""

import math

from sarams.arrays import Floats, Indices
from sarams.solver.choices import members_of, spare_capacity
from sarams.solver.fleet import Fleet
from sarams.solver.jit import kernel, long_entry_point
from sarams.solver.search.cover.ladders import Cover, level_within, move_to

_SWEEPS = 4
_MOST_TRIED_OPTIONS = 24
_LEAST_GAIN = 1e-9


@kernel
def _level_with(cover: Cover, fleet: Fleet, k: int, option: int) -> int:
    return level_within(cover, k, fleet.options[option].symbols * fleet.rus[k].upper_power)


@kernel
def _worth_between(cover: Cover, worth: Floats, low: int, high: int, coverings: int) -> float:
    """Of the points on these rungs that this many RUs cover."""
    total = 0.0
    for point in cover.points[low:high]:
        if cover.coverings[point] == coverings:
            total += worth[point]
    return total


@kernel
def _take(cover: Cover, fleet: Fleet, choice: Indices, k: int, option: int) -> None:
    choice[k] = option
    move_to(cover, cover.ladders[k], _level_with(cover, fleet, k, option))


@kernel
def _step_down(cover: Cover, fleet: Fleet, worth: Floats, choice: Indices, k: int, gain: float) -> float:
    """Lighten the neighbour of RU k that loses least for the room that it makes. Returns what is lost."""
    du = fleet.rus[k].du
    lacking = -spare_capacity(fleet, du, choice)
    best_ru = best_option = -1
    best_loss = least_rate = math.inf
    for j in members_of(fleet, du):
        loss = 0.0
        level = cover.ladders[j].level
        option = choice[j]
        while j != k and option > fleet.rus[j].lightest and loss < gain:
            option -= 1
            lower_level = _level_with(cover, fleet, j, option)
            loss += _worth_between(cover, worth, lower_level, level, 1)
            level = lower_level
            rate = loss / min(fleet.options[choice[j]].load - fleet.options[option].load, lacking)
            if rate < least_rate and loss < gain:
                best_ru, best_option, best_loss, least_rate = j, option, loss, rate
    if best_ru >= 0:
        _take(cover, fleet, choice, best_ru, best_option)
    return best_loss


@kernel
def _promote(
    cover: Cover, fleet: Fleet, worth: Floats, choice: Indices, before: Indices, k: int, option: int
) -> bool:
    """Give RU k this option, and make room for it, if more is covered then."""
    gain = _worth_between(cover, worth, cover.ladders[k].level, _level_with(cover, fleet, k, option), 0)
    if gain <= _LEAST_GAIN:
        return False
    du = fleet.rus[k].du
    for j in members_of(fleet, du):
        before[j] = choice[j]
    _take(cover, fleet, choice, k, option)
    while gain > _LEAST_GAIN and spare_capacity(fleet, du, choice) < 0.0:
        gain -= _step_down(cover, fleet, worth, choice, k, gain)
    if gain > _LEAST_GAIN:
        return True
    for j in members_of(fleet, du):
        _take(cover, fleet, choice, j, before[j])
    return False


@long_entry_point
def share_dus(
    cover: Cover, fleet: Fleet, worth: Floats, order: Indices, choice: Indices, scratch: Indices
) -> None:
    """Fill in the choice that covers the most worth, by a local search that visits the RUs in this order."""
    for k, ru in enumerate(fleet.rus):
        _take(cover, fleet, choice, k, ru.lightest)
    for _ in range(_SWEEPS):
        is_improved = False
        for k in order:
            ru = fleet.rus[k]
            stride = 1 + (ru.carried - ru.lightest) // _MOST_TRIED_OPTIONS
            for option in range(ru.carried, choice[k], -stride):
                if _promote(cover, fleet, worth, choice, scratch, k, option):
                    is_improved = True
                    break
        if not is_improved:
            return
