"""Choices of one option for each RU, and the DU capacities that couple them."""

from sarams.solver.jit import entry_point, inlined, kernel
from sarams.solver.problem import Fleet, Floats, Indices


@kernel
def copy(source: Floats | Indices, destination: Floats | Indices) -> None:
    for k in range(len(source)):
        destination[k] = source[k]


@inlined
def members_of(fleet: Fleet, du: int) -> Indices:
    return fleet.members[fleet.dus[du].first : fleet.dus[du].end]


@kernel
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


@kernel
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


@entry_point
def fill_ranges(fleet: Fleet, low: Indices, high: Indices) -> None:
    """Each RU's lightest option, and the strongest that any feasible choice gives it."""
    for k, ru in enumerate(fleet.rus):
        low[k], high[k] = ru.lightest, ru.strongest
    for du in range(len(fleet.dus)):
        trim(fleet, du, low, high)


@entry_point
def repair(fleet: Fleet, low: Indices, choice: Indices) -> None:
    """The paper's repair: while a DU is overloaded, its RU with the largest load steps down one option.

    Among equal loads the RU listed first steps down. An RU is parked only when no other step is left.
    """
    for du in range(len(fleet.dus)):
        spare = spare_capacity(fleet, du, choice)
        while spare < 0.0:
            heaviest, rank = -1, (False, -1.0)
            for k in members_of(fleet, du):
                if choice[k] > low[k]:
                    own_rank = (fleet.options[choice[k] - 1].weight > 0.0, fleet.options[choice[k]].load)
                    if own_rank > rank:
                        heaviest, rank = k, own_rank
            if heaviest < 0:
                break
            choice[heaviest] -= 1
            spare = spare_capacity(fleet, du, choice)
