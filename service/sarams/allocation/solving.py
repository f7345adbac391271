"""Each objective's way to a solution."""

from dataclasses import replace

import numpy as np

from sarams.allocation.airtime import Solved, least_airtime
from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Mask
from sarams.schema.report import Objective
from sarams.solver.fleet import Fleet
from sarams.solver.power import Waveforms
from sarams.solver.search.solve import Solution, screen, solve
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage


def solve_for(
    objective: Objective, state: NetworkState, fleet: Fleet, task: Task, *, screened: Triage | None = None
) -> Solved:
    """`fleet` is the state's own, or that with probing RUs' floors."""
    screened = screened or screen(fleet, task)
    if objective == "min_airtime":
        return least_airtime(state, fleet, task, screened)
    return Solved(state, solve(fleet, task, screened=screened), None)


def are_served(task: Task, objective: Objective, waveforms: Waveforms, power: Floats) -> Mask:
    """Which targets an allocation locates as well as the objective demands."""
    limits_m2 = task.limits_m2
    if objective != "min_error":
        limits_m2 = np.minimum(limits_m2, task.scene.targets["scale"])
    return task.scene.with_scales(limits_m2).precisions(waveforms, power) >= 1


def with_lucky_targets(solution: Solution, task: Task, objective: Objective) -> Solution:
    """Count those that were given up and are served all the same. With more targets, a bound still holds."""
    triage = solution.triage
    if triage.keeps_all or not triage.kept.any():
        return solution
    kept = triage.kept | are_served(task, objective, solution.waveforms, solution.power)
    return replace(solution, triage=replace(triage, kept=kept, hopeless=triage.hopeless & ~kept))
