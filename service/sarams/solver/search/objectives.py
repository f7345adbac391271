"""Each aim as one or more searches."""

from dataclasses import dataclass, replace

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import RUNNING
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import Fleet, bisect
from sarams.solver.power import REQUIREMENT, Aim, Start, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.task import Portion, Strategy, Task, run_search

_BOUNDING_SOLVES = 4


@dataclass(slots=True)
class Found:
    choice: Indices
    power: Floats
    aim: Aim
    bound: float
    """No feasible allocation has a higher value."""
    scene: Scene
    """With the scales that the value is in."""


def pursue(fleet: Fleet, task: Task, scene: Scene, start: Start) -> Found:
    """The best that the task's strategy finds for its aim."""
    return (_least_power if task.aim is Aim.MIN_POWER else _least_error)(fleet, task, scene, start)


def _search(fleet: Fleet, task: Task, scene: Scene, start: Start, aim: Aim) -> Found:
    search = run_search(fleet, task, scene, start, aim=aim, warm=task.warm)
    return Found(search.best.choice, search.best.power, aim, float(search.status["bound"]), scene)


def _least_error(fleet: Fleet, task: Task, scene: Scene, start: Start) -> Found:
    found = _search(fleet, task, scene, start, Aim.MIN_ERROR)
    if task.needs_m2 is not None and task.strategy is Strategy.EXACT:
        # A loose gap or a small budget can end the search before it has matched the start's own powers.
        start_value = scene.precisions(fleet.waveforms(start.choice), start.power).min()
        if start_value > scene.precisions(fleet.waveforms(found.choice), found.power).min():
            return replace(found, choice=start.choice.copy(), power=start.power.copy())
    if task.strategy is not Strategy.EQUAL_POWER:
        return found
    active = np.flatnonzero(fleet.waveforms(found.choice).weight)
    return replace(found, power=fleet.at_level(_equal_share(fleet, active), active))


def _least_power(fleet: Fleet, task: Task, scene: Scene, start: Start) -> Found:
    """The least power that meets the requirement, or the least error if the strategy finds none that does."""
    needs = needs_of(task, scene)

    def meets(choice: Indices, power: Floats) -> bool:
        return needs.precisions(fleet.waveforms(choice), power).min() >= REQUIREMENT and fleet.affords(power)

    def improve(choice: Indices, power: Floats) -> Found:
        """Search on from an allocation that meets the requirement."""
        found = _search(fleet, task, needs, Start(choice, power), Aim.MIN_POWER)
        if task.strategy is Strategy.EQUAL_POWER:
            active = np.flatnonzero(fleet.waveforms(choice).weight)
            enough = _equal_share(fleet, active)
            level = bisect(lambda level: meets(choice, fleet.at_level(level, active)), good=enough, bad=0)
            return replace(found, choice=choice, power=fleet.at_level(level, active))
        if meets(found.choice, found.power) and found.power.sum() <= power.sum():
            return found
        return replace(found, choice=choice.copy(), power=power.copy())

    if task.strategy is not Strategy.EQUAL_POWER:
        if meets(*start):
            return improve(*start)
        # It may be impossible, and the answer for that case needs some of the budget too.
        first_half = Portion(task.budget)
        with first_half.in_force():
            found = _search(fleet, task, needs, start, Aim.MIN_POWER)
        if meets(found.choice, found.power):
            return found if first_half.stop == RUNNING else improve(found.choice, found.power)
    found = _least_error(fleet, task, scene, start)
    return improve(found.choice, found.power) if meets(found.choice, found.power) else found


def _equal_share(fleet: Fleet, active: Indices) -> float:
    return fleet.affordable_level(fleet.total_power / len(active), active)


def needs_of(task: Task, scene: Scene) -> Scene:
    """An accuracy looser than the give-up error must not let a target slip beyond that."""
    scales = scene.targets["scale"]
    return scene.with_scales(np.minimum(scales, task.give_up_m2)) if scales.max() > task.give_up_m2 else scene


def with_equal_power(fleet: Fleet) -> Fleet:
    """Each RU that the first choice lights is held at the equal share, and the others stay parked."""
    rus = fleet.rus.copy()
    active = np.flatnonzero(fleet.waveforms(rus["first_choice"]).weight)
    power = fleet.at_level(_equal_share(fleet, active), active) if len(active) else rus["lower_power"]
    rus["lower_power"] = rus["upper_power"] = power
    rus["strongest"] = np.where(power > 0, rus["strongest"], rus["lightest"])
    rus["lightest"][active] += fleet.waveforms(rus["lightest"][active]).weight == 0
    return build_fleet(fleet.options, rus, fleet.dus["capacity"].tolist(), fleet.total_power)


def lowered_equally(fleet: Fleet, task: Task, scene: Scene, equal: Start) -> Found:
    """An allocation of equal power, as low as the aim allows, with a bound on all allocations."""
    waveforms = fleet.waveforms(equal.choice)
    active = np.flatnonzero(waveforms.weight)
    needs = needs_of(task, scene)
    found = Found(*equal, Aim.MIN_ERROR, np.inf, scene)
    if task.aim is Aim.MIN_POWER and needs.precisions(waveforms, equal.power).min() >= REQUIREMENT:

        def power_at(level: float) -> Floats:
            return np.maximum(fleet.at_level(level, active), least_powers(fleet.rus, waveforms.symbols))

        enough = _equal_share(fleet, active)
        level = bisect(
            lambda level: needs.precisions(waveforms, power_at(level)).min() >= REQUIREMENT,
            good=enough,
            bad=0,
        )
        found = Found(equal.choice, power_at(level), Aim.MIN_POWER, np.inf, needs)
    with Portion(task.budget).in_force(most_solves=_BOUNDING_SOLVES):
        rival = _search(
            fleet,
            replace(task, strategy=Strategy.EXACT, warm=None),
            found.scene,
            Start(found.choice, found.power),
            found.aim,
        )
    return replace(found, bound=rival.bound)
