"""What can be worked out about a fleet before any target is known."""

from dataclasses import dataclass

import numpy as np

from sarams.solver.precision import fill_precisions
from sarams.solver.problem import Fleet, Floats, Indices, Scene
from sarams.solver.search.choices import fill_ranges, repair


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

    def precisions(self, scene: Scene, choice: Indices, power: Floats, *, scaled: bool = True) -> Floats:
        precisions = np.empty(len(scene.targets))
        fill_precisions(*scene, self.fleet.options["weight"][choice], power, scaled, precisions)
        return precisions
