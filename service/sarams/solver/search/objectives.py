"""Each aim as one or more searches."""

from dataclasses import dataclass, replace

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import RUNNING, give_up_for_time, seconds_left
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import Fleet, bisect
from sarams.solver.power import REQUIREMENT, Aim, Start, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.cover.targets import covering_power, least_hearing_power
from sarams.solver.search.serving import serves
from sarams.solver.search.task import Portion, Strategy, Task, run_search
from sarams.solver.search.trimming import lowered_power

_BOUNDING_SOLVES = 4
_OPENING_S_AN_ECHO = 2e-6
"""What the exact search's first steps take."""
_FEW_ECHOES = 1000
"""With no more than these, the first steps are taken however late it is."""
_COVER_TIME_SHARES = {True: 0.5, False: 0.9}
"""By whether the exact search will have time to follow it."""


@dataclass(slots=True)
class Found:
    choice: Indices
    power: Floats
    aim: Aim
    bound: float
    """No feasible allocation has a higher value."""
    scene: Scene
    """With the scales that the value is in."""

    @property
    def allocation(self) -> Start:
        return Start(self.choice, self.power)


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
    bound = np.inf
    if needs.HAS_THRESHOLDS:
        bound = 1 / max(least_hearing_power(fleet, needs, task.budget), 1e-300)
    found = _meet_requirement(fleet, task, scene, needs, start)
    return replace(found, bound=min(found.bound, bound)) if found.aim is Aim.MIN_POWER else found


def _meet_requirement(fleet: Fleet, task: Task, scene: Scene, needs: Scene, start: Start) -> Found:
    if task.strategy is not Strategy.EQUAL_POWER:
        cover = _from_cover(fleet, task, needs, start) if needs.HAS_THRESHOLDS else start
        if serves(fleet, needs, cover):
            return _lower_from(fleet, task, needs, cover)
        # It may be impossible, and the answer for that case needs some of the budget too.
        first_half = Portion(task.budget)
        with first_half.in_force():
            found = _search(fleet, task, needs, start, Aim.MIN_POWER)
        if serves(fleet, needs, found.allocation):
            return found if first_half.stop == RUNNING else _lower_from(fleet, task, needs, found.allocation)
    found = _least_error(fleet, task, scene, start)
    return (
        _lower_from(fleet, task, needs, found.allocation) if serves(fleet, needs, found.allocation) else found
    )


def least_power_from(fleet: Fleet, task: Task, needs: Scene, start: Start) -> Found:
    """The start must meet the requirement."""
    return _lower_from(
        fleet, task, needs, _from_cover(fleet, task, needs, start) if needs.HAS_THRESHOLDS else start
    )


def _from_cover(fleet: Fleet, task: Task, needs: Scene, start: Start) -> Start:
    """The start's options, at a cover's powers if those serve for less."""
    waveforms = fleet.waveforms(start.choice)
    time_share = _COVER_TIME_SHARES[_has_time_to_search(needs, task, share=1 - _COVER_TIME_SHARES[True])]
    power = covering_power(fleet, needs, start.choice, task.budget, time_share=time_share)
    # Targets that need several RUs get all that the start gave them.
    unserved = needs.only(needs.precisions(waveforms, power) < REQUIREMENT)
    helpers = needs.echoes["ru"][unserved.echo_rows().rows]
    power[helpers] = np.maximum(power, start.power)[helpers]
    rivals = (_trimmed(fleet, needs, Start(start.choice, power)), start)
    return min(rivals, key=lambda rival: rival.power.sum() if serves(fleet, needs, rival) else np.inf)


def _trimmed(fleet: Fleet, needs: Scene, allocation: Start) -> Start:
    lowered = Start(allocation.choice, lowered_power(fleet, needs, allocation))
    return lowered if serves(fleet, needs, lowered) else allocation


def _has_time_to_search(needs: Scene, task: Task, *, share: float = 1) -> bool:
    """A search's first steps cannot be interrupted, and it gains nothing before they are done."""
    return share * seconds_left(task.budget) > _OPENING_S_AN_ECHO * len(needs.echoes)


def _lower_from(fleet: Fleet, task: Task, needs: Scene, start: Start) -> Found:
    """Search on from an allocation that meets the requirement."""
    found = Found(start.choice.copy(), start.power.copy(), Aim.MIN_POWER, np.inf, needs)
    if needs.HAS_THRESHOLDS and len(needs.echoes) > _FEW_ECHOES and not _has_time_to_search(needs, task):
        give_up_for_time(task.budget)
    else:
        searched = _search(fleet, task, needs, start, Aim.MIN_POWER)
        is_better = serves(fleet, needs, searched.allocation) and searched.power.sum() <= start.power.sum()
        found = (
            searched
            if is_better and task.strategy is not Strategy.EQUAL_POWER
            else replace(found, bound=searched.bound)
        )
    if task.strategy is Strategy.EQUAL_POWER:
        active = np.flatnonzero(fleet.waveforms(start.choice).weight)

        def is_enough(level: float) -> bool:
            return serves(fleet, needs, Start(start.choice, fleet.at_level(level, active)))

        found.power = fleet.at_level(bisect(is_enough, good=_equal_share(fleet, active), bad=0), active)
    elif task.strategy is Strategy.EXACT and task.budget["stop"] != RUNNING:
        found.power = _trimmed(fleet, needs, found.allocation).power
    return found


def _equal_share(fleet: Fleet, active: Indices) -> float:
    return fleet.affordable_level(fleet.total_power / len(active), active)


def needs_of(task: Task, scene: Scene) -> Scene:
    """An accuracy looser than the give-up error must not let a target slip beyond that."""
    scales = scene.targets["scale"]
    return (
        scene.with_scales(np.minimum(scales, task.give_up_m2))
        if scales.max(initial=0) > task.give_up_m2
        else scene
    )


def with_equal_power(fleet: Fleet) -> Fleet:
    """Each RU that the first choice lights is held at the equal share, and the others stay parked."""
    rus = fleet.rus.copy()
    active = np.flatnonzero(fleet.waveforms(rus["first_choice"]).weight)
    power = fleet.at_level(_equal_share(fleet, active), active) if len(active) else rus["lower_power"]
    rus["lower_power"] = rus["upper_power"] = power
    rus["strongest"] = np.where(power > 0, rus["strongest"], rus["lightest"])
    rus["lightest"][active] += fleet.waveforms(rus["lightest"][active]).weight == 0
    return build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)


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
