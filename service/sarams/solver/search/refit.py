"""The moves that coordinate descent lacks: taking compute from one RU to give it to its neighbour."""

from sarams.solver.budget import RUNNING
from sarams.solver.jit import entry_point, kernel
from sarams.solver.power.solve import Trial
from sarams.solver.problem import Fleet, Floats, Indices, Record
from sarams.solver.search.choices import copy, members_of
from sarams.solver.search.knapsack import fit_du
from sarams.solver.search.state import Search, is_proved, try_choice

_LEAST_GAIN = 1e-6


@kernel
def fill_demand(fleet: Fleet, solved: Trial, demand: Floats) -> None:
    """Each RU's information, weight × power, times what its power is worth.

    The worth is the same for all RUs that only the budget holds back, and higher at an RU's own ceiling.
    The mean worth is added, or one RU at its ceiling would make all the others look free to weaken.
    """
    mean_worth = solved.score.value / fleet.total_power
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
        fit_du(search.fleet, du, search.demand, search.lightest, search.strongest, choice, search.budget)
    return _differs(choice, search.best.choice) and try_choice(search, _LEAST_GAIN)


@kernel
def refit(search: Search, solved: Trial) -> None:
    """Refit from `solved`, then from the best allocation for as long as that helps."""
    _refit(search, solved)
    while not is_proved(search) and _refit(search, search.best):
        pass


@kernel
def _uniform(status: Record) -> float:
    """Lehmer's generator. Each search has its own, so an answer never depends on other requests."""
    status.random_state = status.random_state * 48271 % 2147483647
    return float(status.random_state / 2147483647)


@kernel
def _pick_promotion(search: Search) -> int:
    """Draw an RU, favouring those whose power would be worth most at their strongest. −1 if none can gain."""
    best, options = search.best, search.fleet.options
    winner, highest = -1, 0.0
    for k in range(len(best.choice)):
        if best.choice[k] < search.strongest[k]:
            draw = (best.price[k] * options[search.strongest[k]].weight) ** 0.25 * _uniform(search.status)
            if draw > highest:
                winner, highest = k, draw
    return winner


@entry_point
def kick(search: Search, kick_count: int) -> int:
    """Promote a random RU at its neighbours' cost, and refit their DU. Returns how often that helped."""
    fleet, demand, choice = search.fleet, search.demand, search.trial.choice
    gains = 0
    for _ in range(kick_count):
        promoted = _pick_promotion(search)
        if promoted < 0 or search.budget.stop != RUNNING or is_proved(search):
            break
        du = fleet.rus[promoted].du
        fill_demand(fleet, search.best, demand)
        largest = 0.0
        for k in members_of(fleet, du):
            largest = max(largest, demand[k])
            demand[k] *= _uniform(search.status) ** 4
        demand[promoted] = max(demand[promoted], largest * _uniform(search.status) ** 2)
        copy(search.best.choice, choice)
        fit_du(fleet, du, demand, search.lightest, search.strongest, choice, search.budget)
        if _differs(choice, search.best.choice) and try_choice(search, _LEAST_GAIN):
            gains += 1
            while _refit(search, search.best):
                pass
    return gains
