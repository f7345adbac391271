"""The solver's front door: triage the targets, pursue the objective, and tidy the answer."""

from typing import NamedTuple

import numpy as np

from sarams.solver.objectives import Found, least_error, least_power
from sarams.solver.outline import Outline
from sarams.solver.problem import Floats, Indices, Scene
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.task import Task
from sarams.solver.tidy import tidy
from sarams.solver.triage import Triage, triage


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


def solve(outline: Outline, task: Task) -> Solution:
    """The budget says afterwards what was spent, and whether it ran out."""
    sorted_out = triage(outline, task)
    scene = (
        task.scene if sorted_out.keeps_all else Scene(task.scene.targets[sorted_out.kept], task.scene.echoes)
    )
    if len(scene.targets) == 0:
        first_choice = None
        found = Found(outline.lightest.copy(), outline.fleet.rus["lower_power"].copy(), np.inf, 0.0)
    else:
        first_choice = _first_choice(outline, task, scene, sorted_out.witness)
        found = (least_power if task.least_power else least_error)(outline, task, scene, first_choice)

    choice, power, bound, requirement = found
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
    usual = [task.warm_choice] if task.method in ("exact", "bcd") else []
    if witness is None or task.method != "exact":
        usual.append(outline.first_choice)
    for choice in usual:
        if choice is not None and not _leaves_one_unseen(outline, task, scene, choice):
            return choice
    return outline.first_choice if witness is None else witness


def _leaves_one_unseen(outline: Outline, task: Task, scene: Scene, choice: Indices) -> bool:
    if np.count_nonzero(outline.fleet.options["weight"][choice]) == len(choice):
        return False
    precisions = outline.precisions(scene, choice, outline.even_power, scaled=False)
    return bool(precisions.min() <= NEGLIGIBLE * task.least_precision)
