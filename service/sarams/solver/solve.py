"""The solver's front door: triage the targets, pursue the objective, and tidy the answer."""

from typing import NamedTuple

import numpy as np

from sarams.solver.objectives import Found, least_error, least_power
from sarams.solver.outline import Outline
from sarams.solver.problem import Floats, Indices, Scene
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.task import Portion, Task
from sarams.solver.tidy import tidy
from sarams.solver.triage import Triage, triage

_SHED_MARGIN = 1 + 1e-5
"""Room for what the last solve and the tidying may lose."""


class Solution(NamedTuple):
    choice: Indices
    power: Floats
    precisions: Floats
    """Of all the scene's targets, scaled."""
    bound: float
    """No feasible allocation has a higher value, over the targets that were kept."""
    is_least_power: bool
    """The value is then 1 / the power spent, and otherwise the worst precision."""
    triage: Triage
    warm_started: bool


def screen(outline: Outline, task: Task) -> Triage:
    """The targets to serve."""
    if task.needs_m2 is None:
        return triage(outline, task)
    return triage(outline, task, np.minimum(task.needs_m2, task.give_up_m2) / _SHED_MARGIN)


def solve(outline: Outline, task: Task, screened: Triage | None = None) -> Solution:
    """The budget says afterwards what was spent, and whether it ran out."""
    screened = screened or screen(outline, task)
    if task.needs_m2 is None or np.isfinite(task.needs_m2[screened.kept]).all():
        return _serve(outline, task, screened)
    # The objective weighs a target that names no accuracy as if it needed 1 m, which may cost others theirs.
    first_half = Portion(task.budget)
    with first_half.in_force():
        solution = _serve(outline, task, screened)
    scales = task.scene.targets["scale"]
    margins = solution.precisions / scales * np.minimum(task.needs_m2, task.give_up_m2)
    if (margins[screened.kept] >= 1).all():
        task.budget["stop"] = first_half.stop
        return solution
    return _serve(outline, task, triage(outline, task, scales / _SHED_MARGIN))


def _serve(outline: Outline, task: Task, sorted_out: Triage) -> Solution:
    scene = task.scene if sorted_out.keeps_all else task.scene.only(sorted_out.kept)
    if len(scene.targets) == 0:
        first_choice = None
        found = Found(outline.lightest.copy(), outline.fleet.rus["lower_power"].copy(), np.inf, 0.0, scene)
    else:
        first_choice = _first_choice(outline, task, scene, sorted_out.witness)
        found = (least_power if task.least_power else least_error)(outline, task, scene, first_choice)

    choice, power, bound, requirement, scene = found
    fleet = outline.fleet._replace(requirement=requirement) if requirement else outline.fleet
    allowed_loss = 0.0 if task.method == "equal_power" else task.slack
    lighten, wake = task.method == "exact", not task.parks_freely
    tidy(fleet, scene, choice, power, allowed_loss, lighten, wake, np.empty((3, len(choice))))
    precisions = outline.precisions(task.scene, choice, power)
    warm_started = first_choice is not None and first_choice is task.warm_choice
    is_least_power = requirement > 0 or (task.least_power and first_choice is None)
    return Solution(
        choice, power, precisions, float(bound) * (1 + task.slack), is_least_power, sorted_out, warm_started
    )


def _first_choice(outline: Outline, task: Task, scene: Scene, witness: Indices | None) -> Indices:
    """The first of the method's usual starts that parks no RU that a target depends on."""
    if witness is not None and task.needs_m2 is not None and task.method == "exact":
        return witness  # it is known to meet the needs, which a search that is cut short may not find again
    usual = [task.warm_choice] if task.method in ("exact", "bcd") else []
    if witness is None or task.method != "exact":
        usual.append(outline.first_choice)
    for choice in usual:
        if (
            choice is not None
            and (choice >= outline.lightest).all()
            and not _leaves_one_unseen(outline, task, scene, choice)
        ):
            return choice
    return outline.first_choice if witness is None else witness


def _leaves_one_unseen(outline: Outline, task: Task, scene: Scene, choice: Indices) -> bool:
    if np.count_nonzero(outline.fleet.options["weight"][choice]) == len(choice):
        return False
    precisions = outline.precisions(scene, choice, outline.even_power, scaled=False)
    return bool(precisions.min() * task.give_up_m2 <= NEGLIGIBLE)
