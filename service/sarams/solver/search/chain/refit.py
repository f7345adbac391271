"""The moves that coordinate descent lacks: taking compute from one RU to give it to its neighbour."""

from sarams.arrays import Floats, Indices
from sarams.solver.choices import copy
from sarams.solver.fleet import Fleet
from sarams.solver.jit import kernel
from sarams.solver.power import Trial
from sarams.solver.search.chain.solves import try_choice
from sarams.solver.search.knapsack import fit_du
from sarams.solver.search.state import Search, is_proved

_LEAST_GAIN = 1e-6


@kernel
def worth_of(fleet: Fleet, solved: Trial, k: int) -> float:
    """RU k's part of the cut."""
    return float(solved.price[k] * fleet.options[solved.choice[k]].weight * solved.power[k])


@kernel
def total_worth(fleet: Fleet, solved: Trial) -> float:
    """Never zero, so that it can divide."""
    total = 1e-300
    for k in range(len(solved.power)):
        total += worth_of(fleet, solved, k)
    return total


@kernel
def fill_demand(fleet: Fleet, solved: Trial, demand: Floats) -> None:
    """Each RU's information, weight × power, times what its power is worth.

    The worth is the same for all RUs that only the budget holds back, and higher at an RU's own ceiling.
    The mean worth is added, or one RU at its ceiling would make all the others look free to weaken.
    """
    spent = 1e-300
    for power in solved.power:
        spent += power
    mean_worth = total_worth(fleet, solved) / spent
    for k in range(len(demand)):
        weight = fleet.options[solved.choice[k]].weight
        demand[k] = (solved.price[k] * weight + mean_worth) * weight * solved.power[k]


@kernel
def _differs(first: Indices, second: Indices) -> bool:
    for k in range(len(first)):
        if first[k] != second[k]:
            return True
    return False


@kernel
def _refit(search: Search, solved: Trial) -> bool:
    """Let every DU deliver the information of `solved` at least cost, and keep the result if it is better."""
    choice = search.trial.choice
    fill_demand(search.fleet, solved, search.demand)
    for du in range(len(search.fleet.dus)):
        fit_du(
            search.fleet, du, search.demand, None, search.lightest, search.strongest, choice, search.budget
        )
    return _differs(choice, search.best.choice) and try_choice(search, _LEAST_GAIN)


@kernel
def refit(search: Search) -> None:
    """Refit from the best allocation for as long as that helps."""
    while not is_proved(search) and _refit(search, search.best):
        pass


@kernel
def try_and_refit(search: Search, proposal: Indices) -> None:
    """Try a choice that fits, then refit from its solve, even if it lost."""
    copy(proposal, search.trial.choice)
    if _differs(proposal, search.best.choice) and (
        try_choice(search, _LEAST_GAIN) or _refit(search, search.trial)
    ):
        refit(search)
