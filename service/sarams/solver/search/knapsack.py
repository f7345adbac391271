"""Share one DU's capacity among its RUs: a multiple-choice knapsack, solved heuristically.

RU k must deliver a fixed `demand` of information, which at weight w takes power demand / w.
A table of `costs` by RU and option, which must not rise with the load, may stand in for 1 / w.
The aim is the least total cost. Proofs never rest on the result being the best.
"""

from sarams.arrays import Floats, Indices, Record
from sarams.solver.budget import must_stop
from sarams.solver.choices import members_of, spare_capacity, strongest_within
from sarams.solver.fleet import Fleet
from sarams.solver.jit import entry_point, kernel

_IDLE_WEIGHT_SHARE = 1e-3
"""An idle RU is costed as one this much weaker than its lightest real option."""
_GREEDY_OPTIONS = 32
"""The greedy pass samples long menus down to about this many options; the exchanges see them all."""
_EXCHANGE_PASSES = 4


@kernel
def _unit_cost(fleet: Fleet, costs: Floats | None, k: int, option: int) -> float:
    if costs is not None:
        return float(costs[k, option - fleet.rus[k].lightest])
    weight: float = fleet.options[option].weight
    if weight == 0.0:
        weight = _IDLE_WEIGHT_SHARE * fleet.options[min(option + 1, fleet.rus[k].strongest)].weight
    return 1.0 / weight if weight > 0.0 else 0.0


@kernel
def _best_upgrade(
    fleet: Fleet, costs: Floats | None, k: int, current: int, low: int, high: int, spare: float
) -> tuple[int, float]:
    """The affordable option that saves most cost for each unit of load, and that saving."""
    load = fleet.options[current].load
    cost = _unit_cost(fleet, costs, k, current)
    best = current
    best_saving = 0.0
    stride = 1 + (high - low) // _GREEDY_OPTIONS
    for option in range(strongest_within(fleet, current, high, load + spare), current + stride - 1, -stride):
        saving = (cost - _unit_cost(fleet, costs, k, option)) / (fleet.options[option].load - load)
        if saving > best_saving:
            best = option
            best_saving = saving
    return best, best_saving


@kernel
def _exchange(
    fleet: Fleet,
    demand: Floats,
    costs: Floats | None,
    low: Indices,
    high: Indices,
    choice: Indices,
    j: int,
    k: int,
    spare: float,
) -> bool:
    """Divide what RUs j and k hold, and the spare capacity, between them in the best way."""
    options = fleet.options
    room = spare + options[choice[j]].load + options[choice[k]].load
    least = demand[j] * _unit_cost(fleet, costs, j, choice[j]) + demand[k] * _unit_cost(
        fleet, costs, k, choice[k]
    )
    improved = False
    second = high[k]
    for first in range(low[j], high[j] + 1):
        while second >= low[k] and options[first].load + options[second].load > room:
            second -= 1
        if second < low[k]:
            break
        cost = demand[j] * _unit_cost(fleet, costs, j, first) + demand[k] * _unit_cost(
            fleet, costs, k, second
        )
        if cost < least:
            least = cost
            choice[j] = first
            choice[k] = second
            improved = True
    return improved


@kernel
def fit_du(
    fleet: Fleet,
    du: int,
    demand: Floats,
    costs: Floats | None,
    low: Indices,
    high: Indices,
    choice: Indices,
    budget: Record,
) -> None:
    """Set this DU's part of `choice` within the ranges: greedy upgrades, then exchanges between pairs."""
    members = members_of(fleet, du)
    has_room = spare_capacity(fleet, du, high) >= 0.0
    for k in members:
        choice[k] = high[k] if has_room else low[k]
    if has_room:
        return

    while not must_stop(budget):
        spare = spare_capacity(fleet, du, choice)
        winner = -1
        winning_option = -1
        most_saved = -1.0
        for k in members:
            option, saving = _best_upgrade(fleet, costs, k, choice[k], low[k], high[k], spare)
            if option > choice[k] and saving * demand[k] > most_saved:
                winner = k
                winning_option = option
                most_saved = saving * demand[k]
        if winner < 0:
            break
        choice[winner] = winning_option

    for _ in range(_EXCHANGE_PASSES):
        improved = False
        spare = spare_capacity(fleet, du, choice)
        for position, j in enumerate(members):
            if must_stop(budget):
                return
            for k in members[:position]:
                if _exchange(fleet, demand, costs, low, high, choice, j, k, spare):
                    improved = True
                    spare = spare_capacity(fleet, du, choice)
        if not improved:
            return


@entry_point
def fit_dus(
    fleet: Fleet, demand: Floats, costs: Floats, low: Indices, high: Indices, choice: Indices, budget: Record
) -> None:
    for du in range(len(fleet.dus)):
        fit_du(fleet, du, demand, costs, low, high, choice, budget)
