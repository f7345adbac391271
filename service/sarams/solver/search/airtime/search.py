"""First the least cap on all RUs that serves. Then each RU steps down, and last the power is lowered.

A lower cap only takes options away. So the least cap under which every RU at its own best would serve is a
lower bound, and the search bisects above it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.solver.budget import CANCELLED, OUT_OF_TIME, RUNNING, exhaustion
from sarams.solver.catalogue import IDLE_ROW, are_allowed, fleet_at, rows_of
from sarams.solver.fleet import Fleet
from sarams.solver.power import REQUIREMENT, Aim, Start, Waveforms, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.airtime.caps import CappedFleet, Finding
from sarams.solver.search.holding import fewest_changes
from sarams.solver.search.objectives import least_power_from, needs_of
from sarams.solver.search.serving import SHARE_AN_ATTEMPT, Settings, ceilings, serves, try_rows
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Portion, Strategy, Task
from sarams.solver.search.triage import Triage
from sarams.solver.search.trimming import step_down

_SHARE_FOR_OPTIONS = 0.6
"""Of the budget. The rest is for the powers."""
_GALLOP = 8
"""How much longer each stride of a search is than the last."""
_ROUNDED_UP = 1 + 1e-14
_HEADROOM = 1.5
"""Under `hold`, an RU that changes takes this many times the energy that it needs, so that it can stay."""


class AirtimeSearch:
    """A *rank* is an index into the distinct airtimes of the catalogue."""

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
        """The last row of each rank."""
        self._capped = CappedFleet(fleet, self._task, self._needs)
        self._last_rows = rows_of(task.catalogue, task.last) if task.last and self._is_exact else None
        self._stop = RUNNING
        self._has_failed = False
        self._proved_rank = _first(
            lambda rank: self._capped.might_serve(self._all_at(rank)), 0, len(self._caps)
        )
        """Those below it cannot serve."""
        self._untried_rank = self._proved_rank

    @property
    def bound(self) -> float:
        """On 1 / the busiest RU's airtime, as far as is proved."""
        least_airtime = self._airtimes[self._caps[self._proved_rank]]
        return float(_ROUNDED_UP / least_airtime) if least_airtime else np.inf

    def first_settings(self) -> Settings | None:
        """Any that serve. Where the budget and the DUs do not bind, these are usually the best."""
        top = len(self._caps) - 1
        if self._proved_rank > top:
            return None
        likely = _first(
            lambda rank: self._capped.is_likely_to_serve(self._caps[rank]), self._proved_rank, top + 1
        )
        if found := self._attempt_rank(likely if likely <= top else self._proved_rank):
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
            if last and self._rank_of(last) <= self._rank_of(settings):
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
        return Solution(
            fleet=pinned,
            choice=pinned.lightest,
            waveforms=waveforms,
            power=power,
            precisions=task.scene.precisions(waveforms, power),
            aim=Aim.MIN_AIRTIME,
            bound=self.bound,
            triage=self._screened,
            warm_started=self._last_rows is not None,
            stop=self._stop or int(task.budget["stop"]),
            rows=settings.rows,
        )

    def _rank_of(self, settings: Settings) -> int:
        return int(self._caps.searchsorted(settings.rows.max(initial=IDLE_ROW)))

    def _all_at(self, rank: int) -> Indices:
        return np.full(len(self._fleet.rus), self._caps[rank])

    def _try_rows(self, rows: Indices) -> Settings | None:
        return try_rows(self._catalogue, self._fleet, self._task, self._needs, rows)

    def _is_cut_short(self, *reasons: int) -> bool:
        """For one of these reasons, or for any."""
        stop = exhaustion(self._task.budget)
        if stop != RUNNING and (stop in reasons or not reasons):
            self._stop = stop
            return True
        return False

    def _attempt_rank(self, rank: int) -> Settings | None:
        found, is_impossible, _ = self._attempt(self._all_at(rank))
        if not found:
            self._has_failed = True
            self._untried_rank = rank + 1
            self._proved_rank = rank + 1 if is_impossible else self._proved_rank
        return found

    def _attempt(self, caps: Indices, *, share: float = SHARE_AN_ATTEMPT) -> Finding:
        finding = self._capped.attempt(caps, share=share)
        self._stop = self._stop or finding.stop
        return finding

    def _lower_the_busiest(self, settings: Settings, *, is_likely_best: bool) -> Settings:
        while self._untried_rank < (rank := self._rank_of(settings)):
            if self._is_cut_short(OUT_OF_TIME, CANCELLED):
                break
            # The answer lies nearer to the bound than to the top.
            middle = min((self._untried_rank + rank) // 2, 2 * self._untried_rank)
            settings = self._attempt_rank(rank - 1 if is_likely_best else middle) or settings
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
        step_down(self._catalogue, pinned, self._needs, rows, tried_power, self._capped.lowest_rows, order)
        power = np.where(rows == IDLE_ROW, 0, power)
        is_served = self._precisions(rows, power).min(initial=np.inf) >= REQUIREMENT
        return Settings(rows, power) if is_served else settings

    def _lower_each(self, settings: Settings) -> Settings:
        """First at the present powers, and then with a search for each RU, in which the others may adapt."""
        order = np.lexsort((-settings.rows, self._usefulness(self._needs)))
        settings = self._stepped_down(settings, order)
        for k in order.tolist() if self._is_exact else ():
            low = int(self._caps.searchsorted(self._capped.lowest_rows[k]))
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
