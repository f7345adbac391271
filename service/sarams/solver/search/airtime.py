"""The least airtime of the busiest RU that serves every target and keeps the floors.

A lower cap on airtime only takes options away. The least cap at which each target could be served, with every
RU at its own best, is a lower bound, and usually the answer. Where the budget or the DUs stand in the way, it
is found by bisection. Then each RU steps down, and the power is lowered.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import CANCELLED, OUT_OF_TIME, RUNNING, exhaustion
from sarams.solver.catalogue import IDLE_ROW, are_allowed, fleet_at, fleet_under, may_park, rows_of
from sarams.solver.choices import fits
from sarams.solver.fleet import Fleet
from sarams.solver.power import REQUIREMENT, Aim, Start, Waveforms, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.cover.floors import fitted_floors, with_floors
from sarams.solver.search.holding import fewest_changes
from sarams.solver.search.objectives import least_power_from, needs_of, pursue, with_equal_power
from sarams.solver.search.serving import (
    Attempt,
    Settings,
    can_keep_floors,
    ceilings,
    cold_start,
    serves,
    try_rows,
    try_to_serve,
)
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Portion, Strategy, Task, run_search
from sarams.solver.search.triage import Triage
from sarams.solver.search.trimming import step_down

_SHARE_FOR_OPTIONS = 0.6
"""Of the budget. The rest is for the powers."""
_GALLOP = 8
_ROUNDED_UP = 1 + 1e-14
_HEADROOM = 1.5
"""Under `hold`, an RU that changes takes this many times the energy that it needs, so that it can stay."""


class _Finding(NamedTuple):
    found: Settings | None
    is_impossible: bool = False


class AirtimeSearch:
    """A *level* is an index into the distinct airtimes of the catalogue."""

    def __init__(self, fleet: Fleet, task: Task, screened: Triage) -> None:
        assert task.catalogue
        self._catalogue = task.catalogue
        self._fleet = fleet
        self._task = replace(task, aim=Aim.MIN_ERROR, warm=None)
        self._screened = screened
        self._needs = needs_of(task, task.scene.only(screened.kept))
        self._is_exact = task.strategy is Strategy.EXACT
        self._airtimes = task.catalogue.entries[0]["airtime"]
        self._caps = np.flatnonzero(np.diff(self._airtimes, append=np.inf))
        """The last row of each level."""
        self._lowest_rows = np.where(may_park(fleet), IDLE_ROW, IDLE_ROW + 1)
        self._last_rows = rows_of(task.catalogue, task.last) if task.last and self._is_exact else None
        self._floorless = fleet._replace(rus=fleet.rus.copy())
        self._floorless.rus["least_energy"] = 0
        self._stop = RUNNING
        self._has_failed = False
        self._best_of_rus = fleet.best_waveforms()
        self._best_up_to_row = Waveforms(
            *(np.maximum.accumulate(task.catalogue.entries[0][name]) for name in Waveforms._fields)
        )
        self._proved_level = _first(
            lambda level: self._might_serve_under(self._all_at(level)), 0, len(self._caps)
        )
        """Those below it cannot serve."""
        self._untried_level = self._proved_level

    def first_settings(self) -> Settings | None:
        """Any that serve. Where the budget and the DUs do not bind, these are usually the best."""
        top = len(self._caps) - 1
        if self._proved_level > top:
            return None
        likely = _first(self._longest_might_serve, self._proved_level, top + 1)
        if found := self._attempt_level(likely if likely <= top else self._proved_level):
            return found
        if (
            self._is_exact
            and (witness := self._screened.witness)
            and (found := self.settings_of(self._fleet, witness))
        ):
            return found
        return self._attempt(self._all_at(top), share=1).found

    def settings_of(self, fleet: Fleet, allocation: Start) -> Settings | None:
        """None if it does not serve."""
        if not serves(fleet, self._needs, allocation):
            return None
        rows = rows_of(self._catalogue, fleet.waveforms(allocation.choice))
        return Settings(rows, np.minimum(allocation.power, ceilings(fleet, allocation.choice)))

    def improve(self, settings: Settings) -> Solution:
        task = self._task
        with Portion(task.budget, _SHARE_FOR_OPTIONS).in_force():
            last = self._try_rows(self._last_rows) if self._last_rows is not None else None
            if last and self._level_of(last) <= self._level_of(settings):
                settings = last
            settings = self._lower_the_busiest(
                settings, is_likely_best=settings is last or not self._has_failed
            )
            if task.hold and self._last_rows is not None:
                settings = self._hold(settings, self._last_rows)
            else:
                settings = self._lower_each(settings)
        pinned = fleet_at(self._catalogue, self._fleet, settings.rows)
        waveforms = pinned.cold_waveforms
        power = self._least_power(pinned, settings.power)
        least_airtime = self._airtimes[self._caps[self._proved_level]]
        return Solution(
            fleet=pinned,
            choice=pinned.lightest,
            waveforms=waveforms,
            power=power,
            precisions=task.scene.precisions(waveforms, power),
            aim=Aim.MIN_AIRTIME,
            bound=float(_ROUNDED_UP / least_airtime) if least_airtime else np.inf,
            triage=self._screened,
            warm_started=self._last_rows is not None,
            stop=self._stop or int(task.budget["stop"]),
            rows=settings.rows,
        )

    def _level_of(self, settings: Settings) -> int:
        return int(self._caps.searchsorted(settings.rows.max(initial=IDLE_ROW)))

    def _all_at(self, level: int) -> Indices:
        return np.full(len(self._fleet.rus), self._caps[level])

    def _try_rows(self, rows: Indices) -> Settings | None:
        return try_rows(self._catalogue, self._fleet, self._task, self._needs, rows)

    def _is_cut_short(self, *reasons: int) -> bool:
        """For one of these reasons, or for any."""
        stop = exhaustion(self._task.budget)
        if stop != RUNNING and (stop in reasons or not reasons):
            self._stop = stop
            return True
        return False

    def _might_serve(self, best: Waveforms) -> bool:
        """With every RU at its ceiling, and no DU in the way."""
        precisions = self._needs.precisions(best, self._fleet.column("upper_power"))
        return precisions.min(initial=np.inf) >= REQUIREMENT and can_keep_floors(self._fleet, best.symbols)

    def _might_serve_under(self, caps: Indices) -> bool:
        """This needs no menus. No RU does better under a cap than without, or than the catalogue does."""
        weight, symbols = self._best_of_rus
        under_caps = self._best_up_to_row
        best = Waveforms(
            np.minimum(weight, under_caps.weight[caps]), np.minimum(symbols, under_caps.symbols[caps])
        )
        return bool((caps >= self._lowest_rows).all()) and self._might_serve(best)

    def _longest_might_serve(self, level: int) -> bool:
        """With the option under this cap that has the most symbols, which is what hearing an echo takes."""
        entries = self._catalogue.entries[0][: self._caps[level] + 1]
        longest = entries[entries["symbols" if self._catalogue.counts_symbols else "weight"].argmax()]
        weight, symbols = self._best_of_rus
        return self._might_serve(
            Waveforms(np.minimum(weight, longest["weight"]), np.minimum(symbols, longest["symbols"]))
        )

    def _attempt_level(self, level: int) -> Settings | None:
        found, is_impossible = self._attempt(self._all_at(level))
        if not found:
            self._has_failed = True
            self._untried_level = level + 1
            self._proved_level = level + 1 if is_impossible else self._proved_level
        return found

    def _attempt(self, caps: Indices, *, share: float = 0.25) -> _Finding:
        menus = self._might_serve_under(caps) and fleet_under(self._catalogue, self._floorless, caps)
        if not (menus and fits(menus[0], menus[0].lightest) and self._might_serve(menus[0].best_waveforms())):
            return _Finding(None, is_impossible=True)
        fleet, rows = menus
        if self._fleet.rus["least_energy"].any():
            if (floors := fitted_floors(fleet, self._fleet.column("least_energy"))) is None:
                return _Finding(None, is_impossible=True)
            fleet = with_floors(fleet, floors)
            if not can_keep_floors(fleet, fleet.cold_waveforms.symbols):
                return _Finding(None)
        if self._is_exact or len(self._needs.targets) == 0:
            found, stop = try_to_serve(fleet, self._task, self._needs, share=share)
        else:
            found, stop = self._try_baseline(fleet, share)
        self._stop = self._stop or stop
        if found:
            return _Finding(Settings(rows[found.choice], found.power))
        return _Finding(None, is_impossible=self._is_exact and stop == RUNNING)

    def _try_baseline(self, fleet: Fleet, share: float) -> Attempt:
        task, needs = self._task, self._needs
        portion = Portion(task.budget)
        with portion.in_force(share=share):
            if task.strategy is Strategy.EQUAL_POWER and needs.HAS_THRESHOLDS:
                fleet = with_equal_power(fleet)
                best = run_search(
                    fleet, task, needs, cold_start(fleet), aim=Aim.MIN_ERROR, goal=REQUIREMENT
                ).best
                found = Start(best.choice, best.power)
            else:
                pursued = pursue(fleet, task, needs, fleet.cold_start)
                found = Start(pursued.choice, pursued.power)
        found = Start(found.choice, np.minimum(found.power, ceilings(fleet, found.choice)))
        return Attempt(found) if serves(fleet, needs, found) else Attempt(None, portion.stop)

    def _lower_the_busiest(self, settings: Settings, *, is_likely_best: bool) -> Settings:
        while self._untried_level < (level := self._level_of(settings)):
            if self._is_cut_short(OUT_OF_TIME, CANCELLED):
                break
            # The answer lies nearer to the bound than to the top.
            middle = min((self._untried_level + level) // 2, 2 * self._untried_level)
            settings = self._attempt_level(level - 1 if is_likely_best else middle) or settings
            is_likely_best = False
        return settings

    def _usefulness(self, scene: Scene) -> Floats:
        """For each RU, the most symbols that it needs to hear a target which no other RU hears better."""
        usefulness = np.zeros(len(self._fleet.rus))
        if scene.HAS_THRESHOLDS and len(scene.targets):
            rows, target, starts = scene.echo_rows()
            rus = scene.echoes["ru"][rows]
            symbols = scene.echoes["need"][rows] / self._fleet.rus["upper_power"][rus]
            is_best = symbols == np.minimum.reduceat(symbols, starts)[target]
            np.maximum.at(usefulness, rus[is_best], symbols[is_best])
        return usefulness

    def _precisions(self, rows: Indices, power: Floats) -> Floats:
        entries = self._catalogue.entries[0][rows]
        return self._needs.precisions(Waveforms(entries["weight"].copy(), entries["symbols"].copy()), power)

    def _stepped_down(self, settings: Settings, order: Indices, *, headroom: float = 1) -> Settings:
        """Each of these RUs takes the least airtime that does no harm, with the other RUs as they are."""
        pinned = fleet_at(self._catalogue, self._fleet, settings.rows)
        power = settings.power
        if self._is_exact and pinned.affords(ceilings(pinned, pinned.lightest)):
            power = ceilings(pinned, pinned.lightest)
        rows, tried_power = settings.rows.copy(), power.copy()
        tried_power[order] /= headroom
        step_down(self._catalogue, pinned, self._needs, rows, tried_power, self._lowest_rows, order)
        power = np.where(rows == IDLE_ROW, 0, power)
        is_served = self._precisions(rows, power).min(initial=np.inf) >= REQUIREMENT
        return Settings(rows, power) if is_served else settings

    def _lower_each(self, settings: Settings) -> Settings:
        """First at the present powers, and then with a search for each RU, in which the others may adapt."""
        order = np.lexsort((-settings.rows, self._usefulness(self._needs)))
        settings = self._stepped_down(settings, order)
        for k in order.tolist() if self._is_exact else ():
            low = int(self._caps.searchsorted(self._lowest_rows[k]))
            is_first = True
            while low < (high := int(self._caps.searchsorted(settings.rows[k]))):
                if self._is_cut_short():
                    return settings
                # Most RUs cannot step down at all, which the first attempt shows.
                middle = high - 1 if is_first else (low + high) // 2
                is_first = False
                caps = self._caps[self._caps.searchsorted(settings.rows)]
                caps[k] = self._caps[middle]
                if found := self._attempt(caps).found:
                    settings = self._stepped_down(found, np.array([k]))
                else:
                    low = middle + 1
        return settings

    def _hold(self, settings: Settings, last_rows: Indices) -> Settings:
        allowed_airtime = (1 + self._task.hold) * self._airtimes[settings.rows.max(initial=IDLE_ROW)]
        may_stay = are_allowed(self._catalogue, self._fleet, last_rows) & (
            self._airtimes[last_rows] <= allowed_airtime
        )
        kept_rows = np.where(may_stay, last_rows, settings.rows)
        unserved = self._needs.only(
            self._precisions(kept_rows, self._fleet.column("upper_power")) < REQUIREMENT
        )
        usefulness = self._usefulness(unserved)
        order = usefulness.argsort(kind="stable")
        held = fewest_changes(
            settings,
            last_rows,
            may_stay,
            order,
            self._try_rows,
            self._task.budget,
            likely_needed=usefulness > 0,
        )
        changed = order[(held.rows != last_rows)[order]]
        return self._stepped_down(held, changed, headroom=_HEADROOM) if len(changed) else held

    def _least_power(self, pinned: Fleet, power: Floats) -> Floats:
        if len(self._needs.targets) == 0:
            return least_powers(pinned.rus, pinned.cold_waveforms.symbols)
        if not self._is_exact:
            return power
        lowered = least_power_from(pinned, self._task, self._needs, Start(pinned.lightest, power)).power
        self._needs.drop_traces(
            pinned.power_problem(Aim.MIN_POWER, pinned.lightest), lowered, self._task.slack
        )
        return lowered if serves(pinned, self._needs, Start(pinned.lightest, lowered)) else power


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The least index in this range from which on the condition holds, or `high`. It is likely near `low`."""
    stride = 1
    while low < high:
        middle = min(low + stride, (low + high) // 2)
        stride *= _GALLOP
        if holds(middle):
            high = middle
        else:
            low = middle + 1
    return low
