"""A network as the solver sees it in one interval."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sarams.radio.information import network_penalty, receiver_factor, watts
from sarams.radio.menu import LOAD_TOLERANCE, MENU_ROW, Capability, Menu, pruned_menu
from sarams.radio.shortfall import rounded_up, shortfall
from sarams.schema.allocation import Notice
from sarams.schema.network import Network, Ru
from sarams.schema.report import Override, Report
from sarams.solver.outline import Outline
from sarams.solver.problem import RU, Indices, build_fleet
from sarams.solver.search.choices import fits

_NO_OPTIONS = np.zeros(0, MENU_ROW)
_POWER_MARGIN = 1e-12
"""Held back from the budget, so that the powers stay within it in whatever order they are summed."""


class Unit(NamedTuple):
    """An RU, with any override applied."""

    ru: Ru
    du_index: int
    """One past the last DU if the RU's own has not registered."""
    menu: Menu
    """Empty if the RU must stay idle."""
    lightest_gops: float
    receiver_factor: float
    max_power_w: float
    notice: Notice | None


class Layout:
    """The pruned options and limits of every RU, in the network's order."""

    def __init__(self, network: Network, report: Report | None = None, base: "Layout | None" = None) -> None:
        """With a report, its overrides are applied to `base`, the plain layout of the same network."""
        self.network = network
        self.dus = tuple(network.dus)
        self._du_index: Mapping[str, int] = (
            base._du_index if base else {du.id: index for index, du in enumerate(self.dus)}
        )
        self._penalty: float = base._penalty if base else network_penalty(network)
        self.units: list[Unit] = list(base.units) if base else [self._unit(ru) for ru in network.rus]
        self.ru_index: Mapping[str, int] = (
            base.ru_index if base else {ru.id: index for index, ru in enumerate(network.rus)}
        )
        total_power_dbm = network.total_power_dbm
        if report is not None:
            self._apply(report.overrides)
            if report.total_power_dbm is not None:
                total_power_dbm = report.total_power_dbm
        self.total_power_w = math.inf if total_power_dbm is None else watts(total_power_dbm)
        self.notices = [unit.notice for unit in self.units if unit.notice]

        self.rows, self.outline = self._tables(self._overloaded_dus())
        """Every option that the outline's choices can name."""
        self.receiver_factors = np.array([unit.receiver_factor for unit in self.units], np.float64)
        self.azimuths_deg = np.array([unit.ru.azimuth_deg or 0.0 for unit in self.units], np.float64)

    def for_report(self, report: Report) -> "Layout":
        unchanged = not report.overrides and report.total_power_dbm is None
        return self if unchanged else Layout(self.network, report, self)

    def carry_over(self, earlier: "Layout", choice: Indices) -> Indices | None:
        """An earlier choice in this layout's terms, or None if it no longer fits.

        Each RU takes its lightest option that is no weaker. One that must now idle does so.
        """
        if earlier is self:
            return choice
        weights = earlier.rows["weight"][choice].tolist()
        fleet = self.outline.fleet
        carried = fleet.rus["lightest"].copy()
        for k, unit in enumerate(self.units):
            before = earlier.ru_index.get(unit.ru.id)
            if before is not None and weights[before] > 0 and len(unit.menu):
                stronger = len(unit.menu) - 1 - unit.menu["weight"].searchsorted(weights[before])
                if stronger < 0:
                    return None
                carried[k] = fleet.rus["strongest"][k] - stronger
        return carried if fits(fleet, carried) else None

    def _apply(self, overrides: Mapping[str, Override]) -> None:
        for ru_id, override in overrides.items():
            if (k := self.ru_index.get(ru_id)) is None:
                continue
            if override.available:
                changes = override.model_dump(exclude={"available"}, exclude_none=True)
                self.units[k] = self._unit(self.units[k].ru.model_copy(update=changes))
            else:
                self.units[k] = self.units[k]._replace(menu=_NO_OPTIONS, lightest_gops=0.0, notice=None)

    def _unit(self, ru: Ru) -> Unit:
        du_index = self._du_index.get(ru.du, len(self.dus))
        menu, notice = self._menu(ru, du_index)
        lightest_gops = float(menu["du_gops"][0]) if len(menu) else 0.0
        factor = receiver_factor(self.network.radio, ru, self._penalty)
        return Unit(ru, du_index, menu, lightest_gops, factor, watts(ru.max_power_dbm), notice)

    def _menu(self, ru: Ru, du_index: int) -> tuple[Menu, Notice | None]:
        if du_index == len(self.dus):
            message = f"RU {ru.id!r} is idle until its DU {ru.du!r} registers."
            return _NO_OPTIONS, Notice(code="unknown_du", message=message)
        capability, du_gops = Capability.of(self.network.radio, ru), self.dus[du_index].compute_gops
        menu = pruned_menu(capability)
        if len(menu) and menu["du_gops"][0] <= _capacity(du_gops):
            return menu, None
        message = f"RU {ru.id!r} is idle: no option fits. Raise {shortfall(capability, ru.du, du_gops)}."
        return _NO_OPTIONS, Notice(code="no_feasible_option", message=message)

    def _overloaded_dus(self) -> set[int]:
        """The DUs that cannot carry all their RUs even at their lightest. Each gets a notice."""
        least_gops = [0.0] * (len(self.dus) + 1)
        for unit in self.units:
            least_gops[unit.du_index] += unit.lightest_gops
        overloaded = set()
        for index, du in enumerate(self.dus):
            # Half the tolerance, so that the kernels' own sums agree that the other DUs fit.
            if least_gops[index] > du.compute_gops * (1 + LOAD_TOLERANCE / 2):
                overloaded.add(index)
                message = (
                    f"DU {du.id!r} cannot carry all its RUs, so some are parked. "
                    f"Raise its compute_gops to at least {rounded_up(least_gops[index])}."
                )
                self.notices.append(Notice(code="du_overloaded", message=message))
        return overloaded

    def _tables(self, may_park: set[int]) -> tuple[Menu, Outline]:
        rows, idle_rows = _stack([unit.menu for unit in self.units])
        rus = [
            (
                unit.du_index,
                idle_row + (len(unit.menu) > 0 and unit.du_index not in may_park),
                idle_row + len(unit.menu),
                0.0,
                unit.max_power_w,
            )
            for unit, idle_row in zip(self.units, idle_rows, strict=True)
        ]
        capacities = [_capacity(du.compute_gops) for du in self.dus] + [0.0]
        budget_w = self.total_power_w * (1 - _POWER_MARGIN)
        fleet = build_fleet(rows["weight"], rows["du_gops"], np.array(rus, RU), capacities, budget_w)
        return rows, Outline.of(fleet)


def _capacity(compute_gops: float) -> float:
    return compute_gops * (1 + LOAD_TOLERANCE)


def _stack(menus: Sequence[Menu]) -> tuple[Menu, list[int]]:
    """Each distinct menu once, behind an idle row; and where that row is for each of `menus`."""
    distinct = {id(menu): menu for menu in menus}
    rows = np.zeros(sum(len(menu) + 1 for menu in distinct.values()), MENU_ROW)
    idle_row, end = {}, 0
    for key, menu in distinct.items():
        idle_row[key], end = end, end + 1 + len(menu)
        rows[idle_row[key] + 1 : end] = menu
    return rows, [idle_row[id(menu)] for menu in menus]
