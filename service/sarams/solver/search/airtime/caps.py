"""Whether the RUs can serve under caps. An RU's *cap* is the last row of the catalogue that it may take."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Indices
from sarams.solver.budget import RUNNING
from sarams.solver.catalogue import IDLE_ROW, fleet_under, may_park
from sarams.solver.choices import fits
from sarams.solver.fleet import Fleet
from sarams.solver.power import REQUIREMENT, Aim, Start, Waveforms
from sarams.solver.scene import Scene
from sarams.solver.search.cover.floors import fitted_floors, with_floors
from sarams.solver.search.objectives import pursue, with_equal_power
from sarams.solver.search.serving import (
    SHARE_AN_ATTEMPT,
    Attempt,
    Settings,
    can_keep_floors,
    ceilings,
    cold_start,
    serves,
    try_to_serve,
)
from sarams.solver.search.task import Portion, Strategy, Task, run_search


class Finding(NamedTuple):
    found: Settings | None
    is_impossible: bool = False
    stop: int = RUNNING


class CappedFleet:
    def __init__(self, fleet: Fleet, task: Task, needs: Scene) -> None:
        assert task.catalogue
        self._catalogue = task.catalogue
        self._fleet = fleet
        self._task = task
        self._needs = needs
        self.lowest_rows = np.where(may_park(fleet), IDLE_ROW, IDLE_ROW + 1)
        self._floorless = fleet.without_energy_floors()
        self._best_of_rus = fleet.best_waveforms()
        self._best_up_to_row = Waveforms(
            *(np.maximum.accumulate(task.catalogue.entries[0][name]) for name in Waveforms._fields)
        )

    def might_serve(self, caps: Indices) -> bool:
        """If not, it cannot. No RU does better under a cap than without, or than the catalogue does."""
        weight, symbols = self._best_of_rus
        under_caps = self._best_up_to_row
        best = Waveforms(
            np.minimum(weight, under_caps.weight[caps]), np.minimum(symbols, under_caps.symbols[caps])
        )
        return bool((caps >= self.lowest_rows).all()) and self._serves_at_ceilings(best)

    def is_likely_to_serve(self, cap: int) -> bool:
        """By the option under this cap that has the most symbols, which is what hearing an echo takes."""
        entries = self._catalogue.entries[0][: cap + 1]
        longest = entries[entries["symbols" if self._catalogue.counts_symbols else "weight"].argmax()]
        weight, symbols = self._best_of_rus
        return self._serves_at_ceilings(
            Waveforms(np.minimum(weight, longest["weight"]), np.minimum(symbols, longest["symbols"]))
        )

    def attempt(self, caps: Indices, *, share: float = SHARE_AN_ATTEMPT) -> Finding:
        """Search with this share of the budget."""
        menus = self.might_serve(caps) and fleet_under(self._catalogue, self._floorless, caps)
        if not menus:
            return Finding(None, is_impossible=True)
        fleet, rows = menus
        if not (fits(fleet, fleet.lightest) and self._serves_at_ceilings(fleet.best_waveforms())):
            return Finding(None, is_impossible=True)
        if self._fleet.rus["least_energy"].any():
            if (floors := fitted_floors(fleet, self._fleet.column("least_energy"))) is None:
                return Finding(None, is_impossible=True)
            fleet = with_floors(fleet, floors)
            if not can_keep_floors(fleet, fleet.cold_waveforms.symbols):
                return Finding(None)
        is_exact = self._task.strategy is Strategy.EXACT
        if is_exact or len(self._needs.targets) == 0:
            found, stop = try_to_serve(fleet, self._task, self._needs, share=share)
        else:
            found, stop = self._try_baseline(fleet, share)
        if found:
            return Finding(Settings(rows[found.choice], found.power))
        return Finding(None, is_impossible=is_exact and stop == RUNNING, stop=stop)

    def _serves_at_ceilings(self, best: Waveforms) -> bool:
        """With no budget and no DU in the way."""
        precisions = self._needs.precisions(best, self._fleet.column("upper_power"))
        return precisions.min(initial=np.inf) >= REQUIREMENT and can_keep_floors(self._fleet, best.symbols)

    def _try_baseline(self, fleet: Fleet, share: float) -> Attempt:
        task, needs = self._task, self._needs
        portion = Portion(task.budget)
        with portion.in_force(share=share):
            if task.strategy is Strategy.EQUAL_POWER and needs.HAS_THRESHOLDS:
                fleet = with_equal_power(fleet)
                search = run_search(
                    fleet, task, needs, cold_start(fleet), aim=Aim.MIN_ERROR, goal=REQUIREMENT
                )
                choice, power = search.best.choice, search.best.power
            else:
                choice, power = pursue(fleet, task, needs, fleet.cold_start).allocation
        found = Start(choice, np.minimum(power, ceilings(fleet, choice)))
        return Attempt(found) if serves(fleet, needs, found) else Attempt(None, portion.stop)
