"""Targets whose priors already meet their needs. The least power or airtime spends nothing on them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sarams.arrays import Floats, Mask, least_by_group
from sarams.solver.fleet import Fleet
from sarams.solver.power import REQUIREMENT, Aim, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.objectives import needs_of
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage


def solve_unsettled(
    solve: Callable[[Fleet, Task, Triage | None], Solution], fleet: Fleet, task: Task, screened: Triage | None
) -> Solution:
    """Solve for the other targets, so that every search for those aims can take it that power is needed."""
    if task.aim is Aim.MIN_ERROR:
        return solve(fleet, task, screened)
    prior_precisions = needs_of(task, task.scene).prior_precisions()
    if not prior_precisions.any():
        return solve(fleet, task, screened)
    is_open = prior_precisions < REQUIREMENT
    if screened:
        screened = replace(screened, kept=screened.kept[is_open], hopeless=screened.hopeless[is_open])
    unsettled = _only(task, is_open)
    solution = solve(fleet, unsettled, screened)

    power, bound = solution.power, solution.bound
    if solution.aim is Aim.MIN_POWER and solution.triage.kept.any():
        # An early cut's constant may meet the requirement by itself, and then bounds nothing.
        hearing_w = _least_power_to_hear_each(fleet, unsettled.scene.only(solution.triage.kept)).max()
        bound = min(bound, (1 + task.slack) / hearing_w)
    elif solution.aim is Aim.MIN_POWER:
        # Only the floors are left to pay for.
        power = np.minimum(least_powers(fleet.rus, solution.waveforms.symbols), power)
        floors_w = np.minimum(least_powers(fleet.rus, fleet.best_waveforms().symbols), power).sum()
        bound = (1 + task.slack) / floors_w if floors_w else np.inf
    kept, hopeless = ~is_open, np.zeros_like(is_open)
    kept[is_open], hopeless[is_open] = solution.triage.kept, solution.triage.hopeless
    return replace(
        solution,
        power=power,
        precisions=task.scene.precisions(solution.waveforms, power),
        bound=bound,
        triage=replace(solution.triage, kept=kept, hopeless=hopeless),
    )


def _least_power_to_hear_each(fleet: Fleet, scene: Scene) -> Floats:
    rows, target, _ = scene.echo_rows()
    symbols = np.maximum(fleet.best_waveforms().symbols, 1)[scene.echoes["ru"][rows]]
    return least_by_group(scene.echoes["need"][rows] / symbols, target, len(scene.targets))


def _only(task: Task, wanted: Mask) -> Task:
    return replace(
        task,
        scene=task.scene.only(wanted),
        priorities=None if task.priorities is None else task.priorities[wanted],
        needs_m2=None if task.needs_m2 is None else task.needs_m2[wanted],
    )
