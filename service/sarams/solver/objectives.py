"""The two objectives, each as one or more searches."""

from typing import NamedTuple

import numpy as np

from sarams.solver.budget import RUNNING
from sarams.solver.outline import Outline, bisect
from sarams.solver.problem import Floats, Indices, Scene
from sarams.solver.search.state import Search
from sarams.solver.task import Portion, Task, run_search

REQUIREMENT = 1 + 1e-12
"""A hair above one, so that an accuracy is still met after rounding."""


class Found(NamedTuple):
    choice: Indices
    power: Floats
    bound: float
    """No feasible allocation has a higher value."""
    requirement: float
    """Which value that is, as in `Fleet`."""
    scene: Scene
    """With the scales that the value is in."""


def _found(search: Search) -> Found:
    best = search.best
    return Found(best.choice, best.power, search.status["bound"], search.fleet.requirement, search.scene)


def least_error(outline: Outline, task: Task, scene: Scene, first_choice: Indices) -> Found:
    found = _found(run_search(outline, task, scene, first_choice))
    if task.method != "equal_power":
        return found
    return found._replace(power=_at_level(outline, found.choice, _equal_share(outline, found.choice)))


def least_power(outline: Outline, task: Task, scene: Scene, first_choice: Indices) -> Found:
    """The least power that meets the requirement, or the least error if the method finds none that does."""
    # An accuracy looser than the give-up error must not let a target slip beyond that.
    needs = scene
    if scene.targets["scale"].max() > task.give_up_m2:
        needs = Scene(scene.targets.copy(), scene.echoes)
        needs.targets["scale"] = np.minimum(scene.targets["scale"], task.give_up_m2)

    def meets(choice: Indices, power: Floats) -> bool:
        is_precise = outline.precisions(needs, choice, power).min() >= REQUIREMENT
        return bool(is_precise and power.sum() <= outline.fleet.total_power * (1 + 1e-13))

    def improve(choice: Indices, power: Floats) -> Found:
        """Search on from an allocation that meets the requirement."""
        found = _found(run_search(outline, task, needs, choice, requirement=REQUIREMENT))
        if task.method == "equal_power":
            enough = _equal_share(outline, choice)
            level = bisect(lambda level: meets(choice, _at_level(outline, choice, level)), enough, 0)
            return found._replace(choice=choice, power=_at_level(outline, choice, level))
        if meets(found.choice, found.power) and found.power.sum() <= power.sum():
            return found
        return found._replace(choice=choice.copy(), power=power.copy())

    if task.method != "equal_power":
        if meets(first_choice, outline.even_power):
            return improve(first_choice, outline.even_power)
        # It may be impossible, and the answer for that case needs some of the budget too.
        first_half = Portion(task.budget)
        with first_half.in_force():
            found = _found(run_search(outline, task, needs, first_choice, requirement=REQUIREMENT))
        if meets(found.choice, found.power):
            return found if first_half.stop == RUNNING else improve(found.choice, found.power)
    found = least_error(outline, task, scene, first_choice)
    return improve(found.choice, found.power) if meets(found.choice, found.power) else found


def _equal_share(outline: Outline, choice: Indices) -> float:
    """The highest level of power that the budget allows."""
    fleet = outline.fleet
    level = fleet.total_power / int(np.count_nonzero(fleet.options["weight"][choice]))
    if _at_level(outline, choice, level).sum() <= fleet.total_power * (1 + 1e-13):
        return level
    # Floors above the equal share leave less for the others.
    return bisect(lambda level: _at_level(outline, choice, level).sum() <= fleet.total_power, 0, level)


def _at_level(outline: Outline, choice: Indices, level: float) -> Floats:
    """The same power for every RU that is not parked, as far as its own limits allow."""
    fleet = outline.fleet
    power: Floats = np.clip(level, fleet.rus["lower_power"], fleet.rus["upper_power"])
    return np.where(fleet.options["weight"][choice] > 0, power, 0.0)
