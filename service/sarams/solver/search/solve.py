"""The solver's front door: choose the targets to serve, pursue the objective, and tidy the answer."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.choices import settle_options
from sarams.solver.fleet import Fleet
from sarams.solver.jit import unchecked
from sarams.solver.power import Aim
from sarams.solver.scene import Scene
from sarams.solver.search.objectives import Found, pursue
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.search.task import Portion, Strategy, Task
from sarams.solver.search.triage import Triage, triage

_SHED_MARGIN = 1 + 1e-5
"""Room for what the last solve and the tidying may lose."""


class Solution(NamedTuple):
    choice: Indices
    power: Floats
    precisions: Floats
    """Of all the scene's targets."""
    aim: Aim
    """The task's, unless that could not be met."""
    bound: float
    """No feasible allocation has a higher value, over the targets that were kept."""
    triage: Triage
    warm_started: bool


def screen(fleet: Fleet, task: Task) -> Triage:
    """The targets to serve."""
    if task.needs_m2 is None:
        return triage(fleet, task)
    return triage(fleet, task, limits_m2=task.limits_m2 / _SHED_MARGIN)


def solve(fleet: Fleet, task: Task, *, screened: Triage | None = None) -> Solution:
    """The budget says afterwards what was spent, and whether it ran out."""
    screened = screened or screen(fleet, task)
    if task.needs_m2 is None or np.isfinite(task.needs_m2[screened.kept]).all():
        return _serve(fleet, task, screened)
    # The objective weighs a target that names no accuracy as if it needed 1 m, which may cost others theirs.
    first_half = Portion(task.budget)
    with first_half.in_force():
        solution = _serve(fleet, task, screened)
    needs = task.scene.with_scales(task.limits_m2).only(screened.kept)
    if needs.precisions(fleet.waveforms(solution.choice), solution.power).min() >= 1:
        task.budget["stop"] = first_half.stop
        return solution
    return _serve(fleet, task, triage(fleet, task, limits_m2=task.scene.targets["scale"] / _SHED_MARGIN))


def _serve(fleet: Fleet, task: Task, screened: Triage) -> Solution:
    scene = task.scene if screened.keeps_all else task.scene.only(screened.kept)
    first_choice = None
    if len(scene.targets):
        first_choice = _first_choice(fleet, task, scene, screened.witness)
        found = pursue(fleet, task, scene, first_choice)
    else:
        found = Found(fleet.column("lightest"), fleet.column("lower_power"), task.aim, np.inf, scene)

    if task.strategy is not Strategy.EQUAL_POWER:
        found.scene.drop_traces(fleet.power_problem(found.aim, found.choice), found.power, task.slack)
    lighten = task.strategy is Strategy.EXACT
    unchecked(settle_options)(fleet, found.choice, found.power, lighten, not task.parks_freely)
    return Solution(
        choice=found.choice,
        power=found.power,
        precisions=task.scene.precisions(fleet.waveforms(found.choice), found.power),
        aim=found.aim,
        bound=found.bound * (1 + task.slack),
        triage=screened,
        warm_started=first_choice is not None and first_choice is task.warm_choice,
    )


def _first_choice(fleet: Fleet, task: Task, scene: Scene, witness: Indices | None) -> Indices:
    """The first of the strategy's usual starts that parks no RU that a target depends on."""
    is_exact = task.strategy is Strategy.EXACT
    if witness is not None and is_exact and task.needs_m2 is not None:
        return witness  # it is known to meet the needs, which a search that is cut short may not find again
    warm = task.warm_choice if is_exact or task.strategy is Strategy.DESCENT else None
    if warm is not None and (warm >= fleet.rus["lightest"]).all() and _sees_all(fleet, task, scene, warm):
        return warm
    cold = fleet.column("first_choice")
    return cold if witness is None or (not is_exact and _sees_all(fleet, task, scene, cold)) else witness


def _sees_all(fleet: Fleet, task: Task, scene: Scene, choice: Indices) -> bool:
    waveforms = fleet.waveforms(choice)
    if np.count_nonzero(waveforms.weight) == len(choice):
        return True
    margins = scene.with_scales(task.give_up_m2).precisions(waveforms, fleet.column("even_power"))
    return bool(margins.min() > NEGLIGIBLE)
