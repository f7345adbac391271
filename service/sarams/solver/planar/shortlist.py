"""A power solve over a shortlist of the RUs, for a few targets among many masts.

Its cut is then priced on every RU's echoes, so the bound covers those that were left out. If one of them is
worth its power, it joins the list and the solve is repeated.
"""

from sarams.arrays import Record
from sarams.solver.banded import Banded
from sarams.solver.budget import RUNNING
from sarams.solver.cut import keep_if_tighter, price_of_power
from sarams.solver.interior import Powers
from sarams.solver.jit import call_at, entry_point, inlined, kernel
from sarams.solver.planar.iterate import Iterate, Shortlist
from sarams.solver.planar.precision import fill_prices
from sarams.solver.power import PowerProblem, Stopping, Trial, is_settled
from sarams.solver.scene import Scene

_LISTED_WORTH_SHARE = 0.7
"""An RU is listed if its power is worth this share of what power costs."""
_LISTED_SOLVES = 8
"""It then stays for this many solves, since nearby choices want the same RUs."""
_ATTEMPTS = 6
_WEIGHT, _POWER, _PRICE = range(3)
"""Rows of `Shortlist.vectors`."""


@kernel
def _copy_listed(problem: PowerProblem, scene: Scene, shortlist: Shortlist) -> int:
    """Fill the shortlist's own tables, and return how many RUs they hold."""
    count = 0
    for k, ru in enumerate(problem.rus):
        is_listed = shortlist.marks[k].solves_left > 0 or ru.lower_power > 0.0
        shortlist.marks[k].row = count if is_listed else -1
        if is_listed:
            shortlist.rus[count] = ru
            shortlist.vectors[_WEIGHT, count] = problem.weight[k]
            count += 1
    end = 0
    for q, target in enumerate(scene.targets):
        shortlist.targets[q] = target
        shortlist.targets[q].first = end
        for echo in scene.echoes[target.first : target.end]:
            if shortlist.marks[echo.ru].row >= 0:
                shortlist.echoes[end] = echo
                shortlist.echoes[end].ru = shortlist.marks[echo.ru].row
                end += 1
        shortlist.targets[q].end = end
    return count


@inlined
def _narrowed(iterate: Iterate, count: int) -> Iterate:
    power, rus, system, vectors = iterate.powers
    positions = iterate.shortlist.positions[:count]
    system = Banded(
        system.matrix, positions, system.reach[:count], system.pivots[:count], system.scratch[:count]
    )
    powers = Powers(power[:count], rus[:count], system, vectors)
    return Iterate(powers, iterate.targets, iterate.echoes, iterate.rows, iterate.shortlist, False)


def scene_like(scene: Scene, shortlist: Shortlist) -> Scene:
    """Hook: the shortlist's tables as a scene of the same type."""
    raise NotImplementedError


@kernel
def _widen(problem: PowerProblem, scene: Scene, iterate: Iterate, trial: Trial) -> None:
    """Turn the shortlist's solve into one for all RUs. The bound stays infinite if its duals make no cut."""
    shortlist = iterate.shortlist
    for k, mark in enumerate(shortlist.marks):
        trial.power[k] = shortlist.vectors[_POWER, mark.row] if mark.row >= 0 else 0.0
    trial.score.bound = float("inf")
    for state in iterate.targets:
        if not state.share >= 0.0:
            return
    price = iterate.powers.system.scratch
    fill_prices(scene, iterate.targets, price)
    keep_if_tighter(problem, price, 0.0, trial)


@kernel
def _list_worthy(problem: PowerProblem, trial: Trial, shortlist: Shortlist) -> bool:
    """List the RUs that the trial's cut values. True if one of them is new."""
    least_worth = _LISTED_WORTH_SHARE * price_of_power(problem, trial.price, 0.0)
    is_any_new = False
    for k, mark in enumerate(shortlist.marks):
        if trial.price[k] * problem.weight[k] > least_worth:
            is_any_new = is_any_new or mark.row < 0
            mark.solves_left = _LISTED_SOLVES
    return is_any_new


@entry_point
def solve_by_shortlist(
    problem: PowerProblem, scene: Scene, iterate: Iterate, trial: Trial, budget: Record, stopping: Stopping
) -> None:
    """Fill the trial, as `solve_power` does."""
    shortlist = iterate.shortlist
    for mark in shortlist.marks:
        mark.solves_left -= 1
    # With no cutoff that could be beaten, the caller wants evenly spread powers, which serve every target.
    for _ in range(_ATTEMPTS if stopping.cutoff < float("inf") else 0):
        count = _copy_listed(problem, scene, shortlist)
        if count == 0 or 3 * count > 2 * len(problem.rus):
            break
        weight = shortlist.vectors[_WEIGHT][:count]
        arguments = (
            PowerProblem(problem.aim, shortlist.rus[:count], problem.total_power, weight, weight),
            scene_like(scene, shortlist),
            _narrowed(iterate, count),
            Trial(
                trial.choice,
                shortlist.vectors[_POWER][:count],
                shortlist.vectors[_PRICE][:count],
                trial.score,
            ),
            budget,
            stopping,
        )
        call_at(shortlist.solve_power_address, arguments)
        _widen(problem, scene, iterate, trial)
        if trial.score.bound == float("inf"):
            break
        is_any_new = _list_worthy(problem, trial, shortlist)
        if is_settled(trial.score, stopping) or budget.stop != RUNNING:
            return
        if not is_any_new:
            break
    call_at(shortlist.solve_power_address, (problem, scene, iterate, trial, budget, stopping))
    _list_worthy(problem, trial, shortlist)
