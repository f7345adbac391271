"""Solve and pack. Where that fails, walk to places that pack, and among a few RUs, branch on the widths."""

import math
from dataclasses import replace

import numpy as np

from sarams.solver.budget import RUNNING, exhaustion
from sarams.solver.carrier import place, unplaced, widest_first
from sarams.solver.fleet import Fleet
from sarams.solver.search.lanes.bound import bound_by_width
from sarams.solver.search.lanes.branching import branch
from sarams.solver.search.lanes.channels import Channels
from sarams.solver.search.lanes.problem import Hint, LaneProblem, Standing
from sarams.solver.search.lanes.proposals import propose
from sarams.solver.search.settled import solve_unsettled
from sarams.solver.search.solution import Solution
from sarams.solver.search.solve import bound_on, solve
from sarams.solver.search.task import Portion, Strategy, Task
from sarams.solver.search.triage import Triage

_SHARE_WITHOUT_LANES = 0.25
_SHARE_FOR_LAST_PLACES = 0.3
_SHARE_FOR_WIDTHS_BOUND = 0.2
_SHARE_TO_GO_ON = 0.8
"""Of what is left, for a step that may fail, or that holding must follow."""
_SOLVES_FOR_A_BOUND = 30
_MOST_WALKS = 48
_MOST_BRANCHING_RUS = 8


def solve_in_carrier(fleet: Fleet, task: Task, *, screened: Triage | None = None) -> Solution:
    """As `solve`. With a carrier the solution has places, and the floors that find none are lowered."""
    return solve_unsettled(_solve_in_carrier, fleet, task, screened)


def _solve_in_carrier(fleet: Fleet, task: Task, screened: Triage | None) -> Solution:
    if task.carrier is None:
        return solve(fleet, task, screened=screened)
    problem = LaneProblem(fleet, task)
    with Portion(task.budget, 1 if _is_roomy(problem) else _SHARE_WITHOUT_LANES).in_force():
        relaxed = problem.pinned(
            solve(problem.fleet, task, screened=screened if problem.fleet is fleet else None)
        )
    if placed := problem.placed(relaxed):
        goes_on = (placed.stop or placed.triage.stop) and not exhaustion(task.budget)
        return _continued(problem, placed) if goes_on else placed

    holds = bool(task.hold and task.last)
    hint = (fleet.waveforms(task.warm.choice), task.warm.power) if task.warm else None
    with Portion(task.budget, _SHARE_TO_GO_ON if holds else 1).in_force():
        as_last = _in_last_places(problem, hint)
        hope, stop = _search(problem, relaxed)
    assert problem.best
    solution = _held(problem, problem.best, as_last) if holds else problem.best
    return _bounded(problem, replace(solution, stop=stop), relaxed, hope)


def _is_roomy(problem: LaneProblem) -> bool:
    """Whether every allocation can be sent."""
    carrier = problem.carrier
    return bool(
        carrier.are_rivals.sum(axis=1).max(initial=0) < carrier.lane_count
        and (carrier.ceilings[:, 0] >= problem.fleet.rus["upper_power"]).all()
    )


def _continued(problem: LaneProblem, first: Solution) -> Solution:
    """The lanes do not seem to bind, so the search goes on without them."""
    hint = first.waveforms, first.power
    channels = Channels.all_of(problem.catalogue)
    longer = problem.placed(problem.solve_within(channels, hint, hold=problem.task.hold))
    if longer and problem.standing(longer).raised(problem.task.hold) >= problem.standing(first):
        return replace(longer, warm_started=first.warm_started)
    return first


def _in_last_places(problem: LaneProblem, hint: Hint | None) -> Solution | None:
    if (last := problem.task.last_places) is None:
        return None
    places = unplaced(last.widths)
    if len(place(problem.carrier, places, widest_first(last.widths), last.spots)):
        return None
    with Portion(problem.task.budget, _SHARE_FOR_LAST_PLACES).in_force():
        solution = problem.solve_in(places, hint)
    problem.offer(solution)
    return solution


def _search(problem: LaneProblem, relaxed: Solution) -> tuple[Standing, int]:
    """Returns what no allocation exceeds, and why the search was cut short, if it was."""
    budget, hope = problem.task.budget, problem.hope(relaxed)
    is_small = np.count_nonzero(problem.seating.is_allowed.any(axis=0)) <= _MOST_BRANCHING_RUS
    # If it was cut short, more targets or the task's own aim may be within reach after all.
    is_rank_sure = not (relaxed.triage.stop or (relaxed.stop and not hope.reaches_aim))
    for number in range(_MOST_WALKS):
        if problem.best and (stop := exhaustion(budget)):
            return hope, stop
        if is_rank_sure and problem.reaches(hope):
            break
        propose(problem, relaxed, number)
        if number > 0 or not is_rank_sure:
            continue
        if is_small and problem.task.strategy in (Strategy.EXACT, Strategy.ENUMERATION):
            with Portion(budget, _SHARE_TO_GO_ON).in_force():
                if proved := branch(problem, hope):
                    hope = proved
            if proved:
                break
        if not (problem.reaches(hope) or exhaustion(budget)) and relaxed.triage.kept.any():
            with Portion(budget, _SHARE_FOR_WIDTHS_BOUND).in_force():
                hope = hope._replace(value=bound_by_width(problem, relaxed))
    return hope, RUNNING


def _held(problem: LaneProblem, best: Solution, as_last: Solution | None) -> Solution:
    """Hold within the last places if they are nearly as good, and else within the best."""
    hold, wanted = problem.task.hold, problem.standing(best)
    if as_last and (standing := problem.standing(as_last)).raised(hold) >= wanted:
        price = wanted.value / standing.value if standing < wanted else 1
        best, hold = as_last, (1 + hold) / price - 1
    assert best.places
    held = problem.solve_in(best.places, (best.waveforms, best.power), hold=hold)
    return held if held and problem.standing(held).raised(problem.task.hold) >= wanted else best


def _bounded(problem: LaneProblem, solution: Solution, relaxed: Solution, hope: Standing) -> Solution:
    """With a bound and a triage that hold for all widths, and not only for those that it was found within."""
    task = problem.task
    triage = replace(
        solution.triage,
        hopeless=solution.triage.hopeless & relaxed.triage.hopeless,
        stop=solution.triage.stop and solution.stop,
    )
    standing = problem.standing(solution)
    is_like_relaxed = solution.aim is relaxed.aim and (triage.kept >= relaxed.triage.kept).all()
    bound = relaxed.bound if is_like_relaxed else math.inf
    if hope.rank == standing.rank and (is_like_relaxed or triage.keeps_all):
        bound = min(bound, hope.value)
    if bound == math.inf:
        with Portion(task.budget, 1).in_force(most_solves=_SOLVES_FOR_A_BOUND):
            bound = bound_on(problem.fleet, replace(task, aim=solution.aim), triage)
    is_crowded = standing.rank < problem.standing(relaxed).rank
    return replace(
        solution, bound=bound, triage=triage, warm_started=relaxed.warm_started, is_crowded=is_crowded
    )
