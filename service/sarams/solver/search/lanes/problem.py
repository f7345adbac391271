"""One task in a carrier: solving it within channels, judging what comes out, and the best so far."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.carrier import NO_SPOT, Places, packed
from sarams.solver.catalogue import fleet_at, rows_of
from sarams.solver.choices import fits, nearest_choice
from sarams.solver.fleet import Fleet
from sarams.solver.power import Aim, Start, Waveforms
from sarams.solver.search.lanes.channels import SILENT, Channels, catalogue_within, fleet_within
from sarams.solver.search.lanes.seating import Seating, has_floor, seat
from sarams.solver.search.solution import Solution
from sarams.solver.search.solve import solve
from sarams.solver.search.task import Task

Hint = tuple[Waveforms, Floats]
"""Options and powers to start from."""


class Standing(NamedTuple):
    """For solutions that need not serve the same targets or reach the same aim. Higher is better."""

    served: tuple[int, ...]
    """How many targets are kept at each priority, from the highest down."""
    reaches_aim: bool
    value: float
    """In the unit of a solution's bound."""

    @property
    def rank(self) -> tuple[tuple[int, ...], bool]:
        """Values compare only within one."""
        return self.served, self.reaches_aim

    def raised(self, share: float) -> Self:
        return self._replace(value=self.value * (1 + share))


class LaneProblem:
    """Its solutions are *pinned*: each RU of their fleet has only the option that it took."""

    def __init__(self, fleet: Fleet, task: Task) -> None:
        assert task.catalogue
        assert task.carrier
        self.task = task
        self.catalogue = task.catalogue
        self.carrier = task.carrier
        self.entries = task.catalogue.entries[0]
        self.best: Solution | None = None
        self._given = fleet
        self.fleet = self.seating.fleet if has_floor(fleet).any() else fleet
        """With the floors that can be kept."""

    @functools.cached_property
    def seating(self) -> Seating:
        return seat(self.catalogue, self.carrier, self._given)

    def pinned(self, solution: Solution) -> Solution:
        rows = rows_of(self.catalogue, solution.waveforms)
        # A silent RU has no use for width. Of the rows with its symbols, the first is the narrowest.
        symbols = self.entries["symbols"]
        rows = np.where(solution.power > 0, rows, symbols.searchsorted(symbols[rows]))
        fleet = fleet_at(self.catalogue, self.fleet, rows)
        return replace(
            solution, fleet=fleet, choice=fleet.lightest, waveforms=fleet.cold_waveforms, rows=rows
        )

    def solve_within(self, channels: Channels, hint: Hint | None, *, hold: float = 0) -> Solution | None:
        """Without the lanes. None if the DUs or the floors rule out these channels."""
        is_silent = channels.widest == SILENT
        catalogue = catalogue_within(self.catalogue, channels)
        fleet = (
            None
            if has_floor(self.fleet)[is_silent].any()
            else fleet_within(catalogue, self.carrier, self.fleet)
        )
        if fleet is None:
            return None
        warm = None
        if hint:
            choice = nearest_choice(fleet, hint[0], counts_symbols=catalogue.counts_symbols)
            warm = Start(choice, hint[1] * ~is_silent) if fits(fleet, choice) else None
        scene = self.task.scene.with_echoes(~is_silent[self.task.scene.echoes["ru"]])
        solution = solve(fleet, replace(self.task, scene=scene, catalogue=catalogue, warm=warm, hold=hold))
        return self.pinned(replace(solution, power=solution.power * ~is_silent))

    def solve_in(self, places: Places, hint: Hint | None, *, hold: float = 0) -> Solution | None:
        """Each RU sends within its place, if at all."""
        channels = Channels.in_places(self.carrier, self.fleet, places)
        if (solution := self.solve_within(channels, hint, hold=hold)) is None:
            return None
        widths = self.widths_of(solution)
        return replace(solution, places=Places(np.where(widths, places.spots, NO_SPOT), widths))

    def channels_of(self, solution: Solution) -> Indices:
        return np.where(solution.power > 0, self.entries["channel"][solution.rows], SILENT)

    def widths_of(self, solution: Solution) -> Indices:
        return np.append(self.carrier.widths, 0)[self.channels_of(solution)]

    def too_loud(self, solution: Solution) -> Indices:
        """The RUs that are above their channel's ceiling."""
        ceilings = self.carrier.ceilings[np.arange(len(solution.power)), self.channels_of(solution)]
        return np.flatnonzero(solution.power > ceilings)

    def placed(self, solution: Solution | None) -> Solution | None:
        """None if it cannot be sent."""
        if solution is None or len(self.too_loud(solution)):
            return None
        places = packed(self.carrier, self.widths_of(solution))
        return replace(solution, places=places) if places else None

    def standing(self, solution: Solution) -> Standing:
        kept, priorities = solution.triage.kept, self.task.priorities
        groups = (
            [kept] if priorities is None else [kept[priorities == p] for p in np.unique(priorities)[::-1]]
        )
        if solution.aim is Aim.MIN_ERROR:
            value = solution.precisions[kept].min(initial=math.inf)
        else:
            is_power = solution.aim is Aim.MIN_POWER
            cost = solution.power.sum() if is_power else self.entries["airtime"][solution.rows].max(initial=0)
            value = 1 / cost if cost else math.inf
        return Standing(
            tuple(int(group.sum()) for group in groups), solution.aim is self.task.aim, float(value)
        )

    def hope(self, solution: Solution) -> Standing:
        """The most that its channels could give."""
        return self.standing(solution)._replace(value=solution.bound)

    def reaches(self, hope: Standing) -> bool:
        return self.best is not None and self.standing(self.best).raised(self.task.gap) >= hope

    def offer(self, solution: Solution | None) -> bool:
        """It must have places. A tie goes to the earlier, so that the last answer stays."""
        if solution and (
            not self.best or self.standing(solution) > self.standing(self.best).raised(self.task.slack)
        ):
            self.best = solution
            return True
        return False
