"""Each aim as one or more searches."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import RUNNING
from sarams.solver.fleet import Fleet, bisect
from sarams.solver.power import REQUIREMENT, Aim
from sarams.solver.scene import Scene
from sarams.solver.search.task import Portion, Strategy, Task, run_search


class Found(NamedTuple):
    choice: Indices
    power: Floats
    aim: Aim
    bound: float
    """No feasible allocation has a higher value."""
    scene: Scene
    """With the scales that the value is in."""


def pursue(fleet: Fleet, task: Task, scene: Scene, first_choice: Indices) -> Found:
    """The best that the task's strategy finds for its aim."""
    return (_least_power if task.aim is Aim.THRIFT else _least_error)(fleet, task, scene, first_choice)


def _search(fleet: Fleet, task: Task, scene: Scene, first_choice: Indices, aim: Aim) -> Found:
    search = run_search(fleet, task, scene, first_choice, aim=aim)
    return Found(search.best.choice, search.best.power, aim, float(search.status["bound"]), scene)


def _least_error(fleet: Fleet, task: Task, scene: Scene, first_choice: Indices) -> Found:
    found = _search(fleet, task, scene, first_choice, Aim.PRECISION)
    if task.strategy is not Strategy.EQUAL_POWER:
        return found
    active = np.flatnonzero(fleet.waveforms(found.choice).weight)
    return found._replace(power=fleet.at_level(_equal_share(fleet, active), active))


def _least_power(fleet: Fleet, task: Task, scene: Scene, first_choice: Indices) -> Found:
    """The least power that meets the requirement, or the least error if the strategy finds none that does."""
    needs = scene
    if scene.targets["scale"].max() > task.give_up_m2:
        # An accuracy looser than the give-up error must not let a target slip beyond that.
        needs = scene.with_scales(np.minimum(scene.targets["scale"], task.give_up_m2))

    def meets(choice: Indices, power: Floats) -> bool:
        return needs.precisions(fleet.waveforms(choice), power).min() >= REQUIREMENT and fleet.affords(power)

    def improve(choice: Indices, power: Floats) -> Found:
        """Search on from an allocation that meets the requirement."""
        found = _search(fleet, task, needs, choice, Aim.THRIFT)
        if task.strategy is Strategy.EQUAL_POWER:
            active = np.flatnonzero(fleet.waveforms(choice).weight)
            enough = _equal_share(fleet, active)
            level = bisect(lambda level: meets(choice, fleet.at_level(level, active)), good=enough, bad=0)
            return found._replace(choice=choice, power=fleet.at_level(level, active))
        if meets(found.choice, found.power) and found.power.sum() <= power.sum():
            return found
        return found._replace(choice=choice.copy(), power=power.copy())

    if task.strategy is not Strategy.EQUAL_POWER:
        if meets(first_choice, even_power := fleet.column("even_power")):
            return improve(first_choice, even_power)
        # It may be impossible, and the answer for that case needs some of the budget too.
        first_half = Portion(task.budget)
        with first_half.in_force():
            found = _search(fleet, task, needs, first_choice, Aim.THRIFT)
        if meets(found.choice, found.power):
            return found if first_half.stop == RUNNING else improve(found.choice, found.power)
    found = _least_error(fleet, task, scene, first_choice)
    return improve(found.choice, found.power) if meets(found.choice, found.power) else found


def _equal_share(fleet: Fleet, active: Indices) -> float:
    return fleet.affordable_level(fleet.total_power / len(active), active)
