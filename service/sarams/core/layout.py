"""A network as the solver sees it in one interval."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sarams.core.notices import notice_by_advice
from sarams.core.units import Unit, UnitMaker, capacity, overridden
from sarams.errors import Fault, InvalidInputError
from sarams.radio.information import watts
from sarams.radio.menu import LOAD_TOLERANCE, MENU_ROW, OWN_LIMIT_SETS, Menu
from sarams.radio.prediction import Masts
from sarams.radio.shortfall import rounded_up
from sarams.schema.allocation import Notice
from sarams.schema.network import Network, floor_excess, pruning_excess
from sarams.schema.report import Report
from sarams.solver.outline import Outline
from sarams.solver.problem import OPTION, RU, Indices, build_fleet
from sarams.solver.search.choices import fits

_POWER_MARGIN = 1e-12
"""Held back from the budget, so that the powers stay within it in whatever order they are summed."""


class Registration:
    """What holds for a network in every interval."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.ru_index = {ru.id: index for index, ru in enumerate(network.rus)}
        self.azimuths_deg = np.array([ru.azimuth_deg or 0.0 for ru in network.rus], np.float64)
        self._maker = UnitMaker(network)
        self._units = [self._maker.make(ru) for ru in network.rus]
        self.layout = Layout(self, self._units, network.total_power_dbm, allow_idle=False)

    @functools.cached_property
    def masts(self) -> Masts | None:
        rus = self.network.rus
        return Masts(self.network.radio, rus) if any(ru.position for ru in rus) else None

    @functools.cached_property
    def _layout_with_parking(self) -> "Layout":
        return Layout(self, self._units, self.network.total_power_dbm, allow_idle=True)

    def layout_for(self, report: Report) -> "Layout":
        """The layout under the report's overrides and options."""
        allow_idle = report.options.allow_idle
        if not report.overrides and report.total_power_dbm is None:
            return self._layout_with_parking if allow_idle else self.layout
        units = list(self._units)
        named = ((self.ru_index.get(ru_id), override) for ru_id, override in report.overrides.items())
        changes = [(k, overridden(units[k].ru, override), override) for k, override in named if k is not None]
        if excess := pruning_excess(self.network.radio, (ru for _, ru, _ in changes)):
            raise InvalidInputError(Fault("overrides", excess))
        for k, ru, override in changes:
            units[k] = self._maker.make(ru, is_available=override.available)
            if units[k].min_power_w > units[k].max_power_w:
                field = "max_power_dbm" if override.min_power_dbm is None else "min_power_dbm"
                raise InvalidInputError(Fault.at(("overrides", ru.id, field), ru.floor_above_ceiling()))
        budget_dbm = (
            self.network.total_power_dbm if report.total_power_dbm is None else report.total_power_dbm
        )
        if excess := floor_excess([unit.ru for unit in units if unit.min_power_w], budget_dbm):
            raise InvalidInputError(Fault("total_power_dbm", excess))
        return Layout(self, units, budget_dbm, allow_idle=allow_idle)


class Layout:
    """The pruned options and limits of every RU, in the network's order."""

    def __init__(
        self, registration: Registration, units: Sequence[Unit], budget_dbm: float | None, *, allow_idle: bool
    ) -> None:
        self.registration, self.dus = registration, registration.network.dus
        self.total_power_w = math.inf if budget_dbm is None else watts(budget_dbm)
        self.receiver_factors = np.array([unit.receiver_factor for unit in units], np.float64)
        self.snr_factors = np.array([unit.snr_factor for unit in units], np.float64)
        self.menu, idle_rows = _stack([unit.menu for unit in units])
        """Every option that the outline's choices can name."""
        self._plain_rows: dict[int, tuple[Any, ...]] = {}

        crowded = self._overloaded_dus(units)
        dropped = self._floors_to_drop(units) if crowded else set()
        self.units = [u._replace(min_power_w=0.0) if k in dropped else u for k, u in enumerate(units)]
        self.floor_notices = self._floor_notices(units, dropped)
        self.notices = self._idle_notices() + self._crowding_notices(crowded) + self.floor_notices
        if registration.network.radio.channel_refusal():
            message = "This network was stored with channels that FR2-2 lacks, so FR2-1's are assumed."
            self.notices.append(Notice(code="wrong_band", message=f"{message} Register its radio again."))
        rus = []
        for unit, idle_row in zip(self.units, idle_rows, strict=True):
            may_park = not unit.min_power_w and (allow_idle or unit.du_index in crowded)
            lightest = idle_row if may_park or not unit.option_count else idle_row + 1
            strongest = idle_row + unit.option_count
            rus.append((unit.du_index, lightest, strongest, unit.min_power_w, unit.max_power_w, False))
        capacities = [capacity(du.compute_gops) for du in self.dus] + [0.0]
        budget_w = max(self.total_power_w * (1 - _POWER_MARGIN), sum(unit.min_power_w for unit in self.units))
        options = self.menu.rows[["weight", "symbols", "du_gops"]].astype(OPTION)
        self.outline = Outline.of(build_fleet(options, np.array(rus, RU), capacities, budget_w))

    def rows_of(self, choice: Indices) -> list[tuple[Any, ...]]:
        """The chosen options as plain tuples. NumPy is slow to make those, and the same few recur."""
        known = self._plain_rows
        return [
            known.get(row) or known.setdefault(row, self.menu.rows[row].item()) for row in choice.tolist()
        ]

    def carry_over(self, earlier: "Layout", choice: Indices) -> Indices | None:
        """An earlier choice in this layout's terms, or None if it no longer fits.

        Each RU takes its lightest option that is no weaker. One that must now idle does so.
        """
        if earlier is self:
            return choice
        weights = earlier.menu.rows["weight"][choice].tolist()
        fleet = self.outline.fleet
        carried = fleet.rus["lightest"].copy()
        for k, (unit, strongest) in enumerate(zip(self.units, fleet.rus["strongest"].tolist(), strict=True)):
            before = earlier.registration.ru_index.get(unit.ru.id)
            if before is not None and weights[before] > 0 and unit.option_count:
                stronger = unit.option_count - unit.menu.rows["weight"].searchsorted(weights[before])
                if stronger < 0:
                    return None
                carried[k] = strongest - stronger
        return carried if fits(fleet, carried) else None

    def _rooms_gops(self) -> list[float]:
        # Half the tolerance, so that the kernels' own sums agree on what fits.
        return [du.compute_gops * (1 + LOAD_TOLERANCE / 2) for du in self.dus]

    def _overloaded_dus(self, units: Sequence[Unit]) -> dict[int, float]:
        """The DUs that cannot carry these RUs at their lightest, with the capacity that they would need."""
        needs = [0.0] * (len(self.dus) + 1)
        for unit in units:
            needs[unit.du_index] += unit.lightest_gops
        return {index: needs[index] for index, room in enumerate(self._rooms_gops()) if needs[index] > room}

    def _floors_to_drop(self, units: Sequence[Unit]) -> set[int]:
        """An RU with a floor cannot be parked. Each DU keeps as many as it can, lightest first."""
        rooms_gops = self._rooms_gops()
        floored = [k for k, unit in enumerate(units) if unit.min_power_w]
        dropped = set()
        for k in sorted(floored, key=lambda k: units[k].lightest_gops):
            rooms_gops[units[k].du_index] -= units[k].lightest_gops
            if rooms_gops[units[k].du_index] < 0:
                dropped.add(k)
        return dropped

    def _floor_notices(self, units: Sequence[Unit], dropped: set[int]) -> list[Notice]:
        needs = self._overloaded_dus([unit for unit in units if unit.min_power_w])
        advice = {
            unit.ru.id: f"Raise compute_gops of DU {unit.ru.du!r} to at least {rounded_up(need)}."
            for k, unit in enumerate(units)
            if k in dropped and (need := needs.get(unit.du_index, self.dus[unit.du_index].compute_gops))
        }
        finding = "Where a DU cannot carry all its RUs that have a min_power_dbm, some lose that floor."
        return notice_by_advice("floors_dropped", finding, advice)

    def _crowding_notices(self, crowded: dict[int, float]) -> list[Notice]:
        advice = {
            self.dus[index].id: f"Raise compute_gops to at least {rounded_up(need_gops)}."
            for index, need_gops in crowded.items()
        }
        return notice_by_advice("du_overloaded", "A DU that cannot carry all its RUs parks some.", advice)

    def _idle_notices(self) -> list[Notice]:
        homeless = {
            unit.ru.id: f"Register DU {unit.ru.du!r}."
            for unit in self.units
            if unit.is_available and unit.du_index == len(self.dus)
        }
        short = {unit.ru.id: f"Raise {unit.shortfall}." for unit in self.units if unit.shortfall}
        return [
            *notice_by_advice("unknown_du", "An RU is idle until its DU registers.", homeless),
            *notice_by_advice("no_feasible_option", "An RU is idle if no option fits its limits.", short),
        ]


def _stack(menus: Sequence[Menu]) -> tuple[Menu, list[int]]:
    """Each distinct menu once, and the row at which each of `menus` begins."""
    distinct = {id(menu): menu for menu in menus}
    size = sum(len(menu.rows) for menu in distinct.values())
    stacked = Menu(np.empty(size, MENU_ROW), np.empty((size, OWN_LIMIT_SETS)), 0.0)
    first_row, end = {}, 0
    for key, menu in distinct.items():
        first_row[key], end = end, end + len(menu.rows)
        stacked.rows[first_row[key] : end], stacked.stronger_gops[first_row[key] : end] = menu[:2]
    return stacked, [first_row[id(menu)] for menu in menus]
