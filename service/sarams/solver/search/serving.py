"""Whether some RUs can serve some targets at all. The least airtime, and `hold`, ask that many times."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import RUNNING
from sarams.solver.catalogue import Catalogue, are_allowed, fleet_at
from sarams.solver.choices import fits
from sarams.solver.fleet import Fleet
from sarams.solver.power import REQUIREMENT, Aim, Start, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.cover.targets import covering_power
from sarams.solver.search.task import Portion, Task, run_search

SHARE_AN_ATTEMPT = 0.25
"""Of the first half of the budget that is left. A large network cannot prove that it is impossible."""


class Settings(NamedTuple):
    """An allocation that does not depend on a menu."""

    rows: Indices
    """Of the catalogue."""
    power: Floats


class Attempt(NamedTuple):
    found: Start | None
    stop: int = RUNNING
    """If none was found and this is RUNNING, there is none."""


def serves(fleet: Fleet, scene: Scene, allocation: Start) -> bool:
    """Whether it meets the requirement within the budget. The RUs' own limits are taken for granted."""
    precisions = scene.precisions(fleet.waveforms(allocation.choice), allocation.power)
    return bool(precisions.min(initial=np.inf) >= REQUIREMENT) and fleet.affords(allocation.power)


def can_keep_floors(fleet: Fleet, symbols: Floats) -> bool:
    power = least_powers(fleet.rus, symbols)
    return bool((symbols * power >= fleet.rus["least_energy"]).all()) and fleet.affords(power)


def ceilings(fleet: Fleet, choice: Indices) -> Floats:
    return np.where(fleet.waveforms(choice).symbols > 0, fleet.rus["upper_power"], 0)


def cold_start(fleet: Fleet) -> Start:
    choice, power = fleet.cold_start
    return Start(choice, np.minimum(power, ceilings(fleet, choice)))


def try_to_serve(fleet: Fleet, task: Task, scene: Scene, *, share: float = SHARE_AN_ATTEMPT) -> Attempt:
    """The cheap ways first. The fleet's first choice must keep its floors."""
    start = cold_start(fleet)
    if serves(fleet, scene, start):
        return Attempt(start)
    if scene.precisions(fleet.best_waveforms(), fleet.column("upper_power")).min() < REQUIREMENT:
        return Attempt(None)
    portion = Portion(task.budget)
    with portion.in_force(share=share):
        found = None
        if scene.HAS_THRESHOLDS:
            found = Start(
                start.choice, covering_power(fleet, scene, start.choice, task.budget, time_share=0.5)
            )
        if not (found and serves(fleet, scene, found)):
            best = run_search(fleet, task, scene, start, aim=Aim.MIN_ERROR, goal=REQUIREMENT, warm=found).best
            found = Start(best.choice, np.minimum(best.power, ceilings(fleet, best.choice)))
    return Attempt(found) if serves(fleet, scene, found) else Attempt(None, portion.stop)


def try_rows(catalogue: Catalogue, fleet: Fleet, task: Task, scene: Scene, rows: Indices) -> Settings | None:
    """Powers with which these options serve the scene, if any are found."""
    if not are_allowed(catalogue, fleet, rows).all():
        return None
    pinned = fleet_at(catalogue, fleet, rows)
    if not (fits(pinned, pinned.lightest) and can_keep_floors(pinned, pinned.cold_waveforms.symbols)):
        return None
    found = try_to_serve(pinned, task, scene).found
    return found and Settings(rows, found.power)
