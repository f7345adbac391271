"""The paper's searches: block coordinate descent, and enumeration."""

import math

from sarams.arrays import Indices
from sarams.solver.budget import RUNNING, must_stop
from sarams.solver.choices import copy, fits, spare_capacity, strongest_within
from sarams.solver.fleet import Fleet
from sarams.solver.jit import kernel, long_entry_point
from sarams.solver.search.chain.solves import bound_at, solve_start, solve_trial, start_evenly, try_choice
from sarams.solver.search.state import Search, is_proved

NO_SEARCH, DESCENT, ENUMERATION = range(3)

_LEAST_GAIN = 1e-6


@kernel
def _strongest_beside(fleet: Fleet, choice: Indices, k: int) -> int:
    """The strongest option that RU k can take while the others keep theirs."""
    room = fleet.options[choice[k]].load + spare_capacity(fleet, fleet.rus[k].du, choice)
    return strongest_within(fleet, choice[k], fleet.rus[k].strongest, room)


@kernel
def _may_gain(search: Search) -> bool:
    """False if the best allocation's own cut rules the trial out, as it often does for a silent RU."""
    bound = bound_at(search, search.best.price, search.trial.choice)
    return bool(bound > search.best.score.value * (1.0 + _LEAST_GAIN))


@kernel
def descend(search: Search, solve_quota: float) -> None:
    """Algorithm 1: sweep the RUs in order, improving one at a time, until none can.

    More weight never hurts, so an RU's best candidate is the strongest that fits its DU, and one solve
    stands for the paper's one for each candidate.
    """
    best = search.best
    budget = search.budget
    ru_count = len(best.choice)
    k = unimproved = 0
    while unimproved < ru_count and solve_quota > 0 and budget.stop == RUNNING:
        unimproved += 1
        candidate = _strongest_beside(search.fleet, best.choice, k)
        if candidate > best.choice[k]:
            copy(best.choice, search.trial.choice)
            search.trial.choice[k] = candidate
            if _may_gain(search):
                solve_quota -= 1
                if try_choice(search, _LEAST_GAIN):
                    unimproved = 1
        k = (k + 1) % ru_count


@kernel
def _is_maximal(fleet: Fleet, choice: Indices) -> bool:
    for k in range(len(choice)):
        if _strongest_beside(fleet, choice, k) > choice[k]:
            return False
    return True


@kernel
def _advance(choice: Indices, low: Indices, high: Indices) -> bool:
    """Count down like an odometer. False after the last choice."""
    for k in range(len(choice)):
        if choice[k] > low[k]:
            choice[k] -= 1
            return True
        choice[k] = high[k]
    return False


@kernel
def _enumerate(search: Search) -> None:
    """Solve every choice that fits and in which no RU could be stronger."""
    fleet = search.fleet
    choice = search.trial.choice
    copy(search.strongest, choice)
    bound = 0.0
    while not must_stop(search.budget):
        if fits(fleet, choice) and _is_maximal(fleet, choice):
            try_choice(search, 0.0)
            bound = max(bound, search.trial.score.bound)
        if not _advance(choice, search.lightest, search.strongest):
            break
    if search.budget.stop == RUNNING:
        search.status.bound = min(search.status.bound, bound)


@long_entry_point
def run_baseline(search: Search, first_choice: Indices, kind: int) -> None:
    """The solve with every RU at its strongest takes no part in the search. It gives the answer its bound."""
    start_evenly(search, first_choice)
    solve_start(search)
    if kind == DESCENT:
        descend(search, math.inf)
    if not is_proved(search):
        copy(search.strongest, search.trial.choice)
        solve_trial(search, 0.0, 0.0)
    if kind == ENUMERATION:
        _enumerate(search)
