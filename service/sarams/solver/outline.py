"""What can be worked out about a fleet before any target is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sarams.solver.precision import fill_precisions
from sarams.solver.problem import Fleet, Floats, Indices, Scene
from sarams.solver.search.choices import fill_ranges, repair

_BISECTIONS = 50


@dataclass(frozen=True)
class Outline:
    fleet: Fleet
    lightest: Indices
    strongest: Indices
    """The strongest option that any feasible choice gives each RU."""
    first_choice: Indices
    """The paper's starting point: the strongest options, repaired until every DU can carry them."""
    even_power: Floats
    """Feasible powers at which every RU has the same share of its room above the floor."""

    @classmethod
    def of(cls, fleet: Fleet) -> "Outline":
        lightest, strongest = np.empty((2, len(fleet.rus)), np.int64)
        fill_ranges(fleet, lightest, strongest)
        first_choice = fleet.rus["strongest"].copy()
        repair(fleet, lightest, first_choice)
        lower, room = fleet.rus["lower_power"], fleet.rus["upper_power"] - fleet.rus["lower_power"]
        share = max(fleet.total_power - lower.sum(), 0) / room.sum() if room.any() else 0
        return cls(fleet, lightest, strongest, first_choice, lower + min(share, 1) * room)

    def wakeable(self, queue: Indices, *, most: int) -> list[int]:
        """The first RUs of the queue that their DUs can carry beside those that may not be parked."""
        options, rus = self.fleet.options, self.fleet.rus
        loads = options["load"][self.lightest]
        # A hair is kept back, so that the kernels' own sums agree that these fit.
        capacities = self.fleet.dus["capacity"] * (1 - 1e-13)
        spare = (capacities - np.bincount(rus["du"], loads, len(capacities))).tolist()
        extra_loads = options["load"][self._lightest_active(queue)] - loads[queue]
        woken: list[int] = []
        for k, du, load in zip(queue.tolist(), rus["du"][queue].tolist(), extra_loads.tolist(), strict=True):
            if len(woken) < most and load <= max(spare[du], 0):
                spare[du] -= load
                woken.append(k)
        return woken

    def with_probing(self, probing: list[int], level: float) -> "Outline":
        """Raise these RUs' floors to the level, or as near as their ceilings and the budget allow."""
        rus = self.fleet.rus.copy()
        rus["is_probing"][probing] = True
        rus["lightest"][probing] = self._lightest_active(np.array(probing))
        floors, ceilings = self.fleet.rus["lower_power"], rus["upper_power"]

        def raised(level: float) -> Floats:
            return np.where(rus["is_probing"], np.clip(level, floors, ceilings), floors)

        if raised(level).sum() > self.fleet.total_power * (1 + 1e-13):
            level = bisect(lambda level: raised(level).sum() <= self.fleet.total_power, 0, level)
        rus["lower_power"] = raised(level)
        return Outline.of(self.fleet._replace(rus=rus))

    def _lightest_active(self, rus: Indices) -> Indices:
        lightest: Indices = self.lightest[rus] + (self.fleet.options["weight"][self.lightest[rus]] == 0)
        return lightest

    def precisions(self, scene: Scene, choice: Indices, power: Floats, *, scaled: bool = True) -> Floats:
        precisions = np.empty(len(scene.targets))
        fill_precisions(*scene, self.fleet.options["weight"][choice], power, scaled, precisions)
        return precisions


def bisect(holds: Callable[[float], object], good: float, bad: float) -> float:
    """The point nearest `bad` at which the condition still holds."""
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
