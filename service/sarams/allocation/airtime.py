"""The objective `min_airtime`: the least airtime of the busiest RU that serves every target and keeps the
floors.

A lower cap on airtime only takes options away. So the least cap is found by bisection, where each step prunes
the options afresh and asks the search whether the accuracies can still be met. Then each RU steps down in
turn.
"""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Record, Records
from sarams.radio.menu import IDLE_MENU, Capability, feasible_options, preferred_row, wanted_options
from sarams.solver.budget import CANCELLED, OUT_OF_TIME, RUNNING, exhaustion, seconds_left
from sarams.solver.choices import build_fleet, fits, with_energy_floors
from sarams.solver.fleet import OPTION, Fleet
from sarams.solver.power import REQUIREMENT, Aim, Start, Waveforms, least_powers
from sarams.solver.search.objectives import needs_of, pursue, with_equal_power
from sarams.solver.search.solve import Solution, solve
from sarams.solver.search.task import Portion, Strategy, Task, run_search
from sarams.solver.search.triage import Triage

_SHARE_AN_ATTEMPT = 0.25
"""Of the first half of the budget that is left. A large network cannot prove that a cap is too low."""
_SHARE_FOR_POWER = 0.2
"""Of the time. Without its last step, an answer would spend all the power that it may."""


class Settings(NamedTuple):
    """An allocation that does not depend on a menu."""

    options: Records
    """Each RU's row."""
    power: Floats


class _Attempt(NamedTuple):
    found: Settings | None
    is_impossible: bool


@dataclass(slots=True)
class Solved:
    state: NetworkState
    """Whose menu holds the options that the solution names."""
    solution: Solution
    airtime_bound: float | None
    """No allocation's busiest RU takes less. None if the solution is for another objective."""


def least_airtime(state: NetworkState, fleet: Fleet, task: Task, screened: Triage) -> Solved:
    """`fleet` is the state's own, or that with probing RUs' floors."""
    search = _AirtimeSearch(state, fleet, task, screened)
    settings = search.first_settings()
    if settings is None:
        solution = solve(fleet, task, screened=screened)
        settings = Settings(state.menu.rows[solution.choice], solution.power)
        if not search.serves(settings):
            return Solved(state, solution, None)
    with _holding_back(task.budget):
        settings, lower_bound = search.lower_the_busiest(settings)
        settings = search.lower_each(settings)
    final = state.with_options(settings.options, search.fleet_of([own[None] for own in settings.options]))
    choice = np.arange(len(settings.power))
    power = search.thrifty_power(final.fleet, Start(choice, settings.power))
    task.budget["stop"] = task.budget["stop"] or search.stop
    waveforms = final.fleet.waveforms(choice)
    precisions = task.scene.precisions(waveforms, power)
    return Solved(
        final,
        Solution(choice, waveforms, power, precisions, Aim.MIN_ERROR, np.inf, screened, False),
        lower_bound,
    )


@contextmanager
def _holding_back(budget: Record) -> Iterator[None]:
    """Keep a share of the time that is left."""
    deadline_ns = int(budget["deadline_ns"])
    budget["deadline_ns"] -= int(_SHARE_FOR_POWER * 1e9 * seconds_left(budget))
    yield
    budget["deadline_ns"] = deadline_ns


class _AirtimeSearch:
    def __init__(self, state: NetworkState, fleet: Fleet, task: Task, screened: Triage) -> None:
        self._state = state
        self._fleet = fleet
        self._task = replace(task, warm=None)
        self._witness = screened.witness
        self._needs = task.scene.only(screened.kept)
        if screened.kept.any():
            self._needs = needs_of(task, self._needs)
        self._is_exact = task.strategy is Strategy.EXACT
        radio = state.model.radio
        self._capabilities = [Capability.of(radio, ru.settings) if ru.is_usable else None for ru in state.rus]
        self._may_park: list[bool] = (fleet.waveforms(fleet.rus["lightest"]).weight == 0).tolist()
        self.stop = RUNNING
        """Why an attempt was cut off, if one was."""

    def first_settings(self) -> Settings | None:
        if self._witness and self._is_exact:
            settings = Settings(self._state.menu.rows[self._witness.choice], self._witness.power)
            if self.serves(settings):
                return settings
        return self._attempt(np.ones(len(self._capabilities)), share=1).found

    def serves(self, settings: Settings) -> bool:
        """Whether it meets every accuracy and keeps every floor on energy."""
        waveforms = _waveforms(settings.options)
        keeps_floors = (waveforms.symbols * settings.power >= self._fleet.rus["least_energy"]).all()
        return bool(
            keeps_floors
            and self._needs.precisions(waveforms, settings.power).min(initial=np.inf) >= REQUIREMENT
        )

    def lower_the_busiest(self, settings: Settings) -> tuple[Settings, float]:
        """Also returns the least airtime that is not proved too low."""
        airtimes = np.unique(np.concatenate([[0], *(self._menu_of(k)["airtime"] for k in self._kinds())]))
        # The caps that are tried recur from one interval to the next, and with them their pruned options.
        is_anything_asked = len(self._needs.targets) or self._fleet.rus["least_energy"].any()
        low = proved = int(bool(is_anything_asked))
        high = len(airtimes) - 1
        while low < high:
            if (stop := exhaustion(self._task.budget)) in (OUT_OF_TIME, CANCELLED):
                self.stop = stop
                break
            middle = (low + high) // 2
            if airtimes[middle] >= settings.options["airtime"].max(initial=0):
                high = middle
                continue
            attempt = self._attempt(np.full(len(self._capabilities), airtimes[middle]))
            if attempt.found:
                settings = attempt.found
                high = middle
            else:
                low = middle + 1
                proved = low if attempt.is_impossible else proved
        return settings, float(airtimes[proved])

    def lower_each(self, settings: Settings) -> Settings:
        """Step the RUs down, busiest first: cheaply at the present powers, and then with a
        search for each.
        """
        settings = self._lower_at_same_power(settings)
        for k in np.argsort(-settings.options["airtime"], kind="stable").tolist() if self._is_exact else []:
            airtimes = np.unique(self._menu_of(k)["airtime"])
            low = 0
            is_first = True
            while low < (high := int(airtimes.searchsorted(settings.options["airtime"][k]))):
                if stop := exhaustion(self._task.budget):
                    self.stop = stop
                    return settings
                # Most RUs cannot step down at all, which the first attempt shows.
                middle = high - 1 if is_first else (low + high) // 2
                is_first = False
                caps = settings.options["airtime"].copy()
                caps[k] = airtimes[middle]
                if found := self._attempt(caps).found:
                    settings = found
                else:
                    low = middle + 1
        return settings

    def thrifty_power(self, fleet: Fleet, start: Start) -> Floats:
        """With the options settled, the least power that will do."""
        waveforms = fleet.waveforms(start.choice)
        if len(self._needs.targets) == 0:
            return least_powers(fleet.rus, waveforms.symbols)
        if not self._is_exact:
            return start.power
        with Portion(self._task.budget).in_force():
            power = run_search(fleet, self._task, self._needs, start, aim=Aim.MIN_POWER).best.power
        self._needs.drop_traces(fleet.power_problem(Aim.MIN_POWER, start.choice), power, self._task.slack)
        is_met = self._needs.precisions(waveforms, power).min() >= REQUIREMENT
        return power if is_met and power.sum() <= start.power.sum() else start.power

    def fleet_of(self, menus: list[Records]) -> Fleet:
        """The RUs with these options, in order of load, and with the power limits that they have."""
        rus = self._fleet.rus.copy()
        sizes = np.array([len(menu) for menu in menus], np.int64)
        rus["strongest"] = np.cumsum(sizes) - 1
        rus["lightest"] = rus["strongest"] - sizes + 1
        is_spatial = self._state.model.is_spatial
        rus["preferred"] = rus["lightest"] + [preferred_row(menu, is_spatial=is_spatial) for menu in menus]
        # The first choice is made with no regard for floors on energy, and then checked against them.
        rus["least_energy"] = 0
        options = np.concatenate([IDLE_MENU.rows[:0], *menus])[["weight", "symbols", "du_gops"]].astype(
            OPTION
        )
        fleet = build_fleet(options, rus, self._fleet.dus["capacity"].tolist(), self._fleet.total_power)
        return with_energy_floors(fleet, self._fleet.column("least_energy"))

    def _kinds(self) -> list[int]:
        """One RU of each capability."""
        return list({capability: k for k, capability in enumerate(self._capabilities)}.values())

    def _menu_of(self, k: int) -> Records:
        """All RU k's options. Those of one bandwidth are in order of symbols."""
        capability = self._capabilities[k]
        options = feasible_options(capability) if capability else IDLE_MENU.rows[:0]
        return np.concatenate([IDLE_MENU.rows, options]) if self._may_park[k] else options

    def _attempt(self, caps: Floats, *, share: float = _SHARE_AN_ATTEMPT) -> _Attempt:
        menus = []
        for capability, cap, may_park in zip(self._capabilities, caps.tolist(), self._may_park, strict=True):
            if capability and cap < 1:
                capability = capability._replace(max_airtime=min(cap, capability.max_airtime))
            rows = wanted_options(capability) if capability else IDLE_MENU.rows
            menus.append(rows if may_park else rows[1:])
            if len(menus[-1]) == 0:
                return _Attempt(None, is_impossible=True)
        fleet = self.fleet_of(menus)
        rows = np.concatenate([IDLE_MENU.rows[:0], *menus])
        if not (fits(fleet, fleet.column("lightest")) and self._might_serve(fleet)):
            return _Attempt(None, is_impossible=True)
        start = fleet.cold_start
        if not _can_keep_floors(fleet, fleet.waveforms(start.choice).symbols):
            return _Attempt(None, is_impossible=False)
        portion = Portion(self._task.budget)
        if len(self._needs.targets):
            with portion.in_force(share=share):
                start = self._search(fleet, start)
        settings = Settings(rows[start.choice], start.power)
        if self.serves(settings):
            return _Attempt(settings, is_impossible=False)
        self.stop = self.stop or portion.stop
        return _Attempt(None, is_impossible=self._is_exact and portion.stop == RUNNING)

    def _might_serve(self, fleet: Fleet) -> bool:
        """With every RU at its own best."""
        best = fleet.best_waveforms()
        precisions = self._needs.precisions(best, fleet.column("upper_power"))
        return _can_keep_floors(fleet, best.symbols) and precisions.min(initial=np.inf) >= REQUIREMENT

    def _search(self, fleet: Fleet, start: Start) -> Start:
        task = self._task
        if task.strategy is Strategy.EQUAL_POWER and self._needs.HAS_THRESHOLDS:
            fleet = with_equal_power(fleet)
            start = fleet.cold_start
        elif not self._is_exact:
            found = pursue(fleet, task, self._needs, start)
            return Start(found.choice, found.power)
        best = run_search(fleet, task, self._needs, start, aim=Aim.MIN_ERROR, goal=REQUIREMENT).best
        return Start(best.choice, best.power)

    def _lower_at_same_power(self, settings: Settings) -> Settings:
        """Give each RU the least airtime that does no harm, with everything else as it is."""
        options = settings.options.copy()
        power = settings.power.copy()
        dus = self._fleet.rus["du"]
        for k in np.argsort(-options["airtime"], kind="stable").tolist():
            if exhaustion(self._task.budget) == OUT_OF_TIME:
                break
            room_gops = (
                self._fleet.dus["capacity"][dus[k]] * (1 - 1e-13)
                - options["du_gops"][dus == dus[k]].sum()
                + options["du_gops"][k]
            )
            menu = self._menu_of(k)
            menu = menu[(menu["airtime"] < options["airtime"][k]) & (menu["du_gops"] <= room_gops)]
            best = options[k].copy()

            def would_serve(option: Records, k: int = k) -> bool:
                options[k] = option
                power[k] = settings.power[k] if option["symbols"] else 0
                return self.serves(Settings(options, power))

            for bandwidth_mhz in np.unique(menu["bandwidth_mhz"]):
                own = menu[(menu["bandwidth_mhz"] == bandwidth_mhz) & (menu["airtime"] < best["airtime"])]
                # Within one bandwidth, more symbols never hurt.
                if len(own) and would_serve(own[-1]):
                    best = own[bisect.bisect_left(own, True, key=would_serve)]
            would_serve(best)
        return Settings(options, power)


def _waveforms(options: Records) -> Waveforms:
    return Waveforms(options["weight"].astype(np.float64), options["symbols"].astype(np.float64))


def _can_keep_floors(fleet: Fleet, symbols: Floats) -> bool:
    power = least_powers(fleet.rus, symbols)
    return bool((symbols * power >= fleet.rus["least_energy"]).all()) and fleet.affords(power)
