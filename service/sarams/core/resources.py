"""The resources of an answer, in the contract's terms, checked against the registered limits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sarams.core.layout import Layout
from sarams.core.units import Unit
from sarams.radio.information import dbm
from sarams.radio.menu import LOAD_TOLERANCE, OWN_LIMITS
from sarams.schema.network import POWER_TOLERANCE
from sarams.schema.resource_blocks import SUBCARRIERS_A_BLOCK
from sarams.solver.blockers import fill_blockers
from sarams.solver.problem import Floats, Indices, Scene

Fields = dict[str, Any]

_NEARLY_ALL = 1 - 1e-4
"""A solve stops just inside its limits. Power this close to one is held back by it."""
_LIMITS_BY_BITS = [
    [name for bit, name in enumerate((*OWN_LIMITS, "du_compute")) if bits >> bit & 1]
    for bits in range(2 << len(OWN_LIMITS))
]


class InfeasibleAnswerError(RuntimeError):
    """The solver broke a limit. That is our fault, and such an answer must never reach a radio."""


def describe_loads(layout: Layout, rows: Sequence[tuple[Any, ...]], powers_w: Sequence[float]) -> Fields:
    """`rus`, `dus` and `total_power_w`, given each RU's menu row and power."""
    du_gops = [0.0] * (len(layout.dus) + 1)
    has_blocks = layout.registration.network.radio.model == "nr"
    rus = []
    for unit, row, power_w in zip(layout.units, rows, powers_w, strict=True):
        bandwidth_mhz, symbols, subcarriers, fronthaul_mbps, ru_gops, own_du_gops, _ = row
        du_gops[unit.du_index] += own_du_gops
        rus.append(
            {
                "id": unit.ru.id,
                "active": symbols > 0,
                "power_w": power_w,
                "power_dbm": _power_dbm(unit, power_w) if power_w > 0 else None,
                "bandwidth_mhz": bandwidth_mhz,
                "symbols": symbols,
                "subcarriers": subcarriers,
                "prbs": subcarriers // SUBCARRIERS_A_BLOCK if has_blocks else None,
                "fronthaul_mbps": fronthaul_mbps,
                "ru_gops": ru_gops,
                "du_gops": own_du_gops,
            }
        )
    dus = [
        {"id": du.id, "gops": gops, "compute_gops": du.compute_gops}
        for du, gops in zip(layout.dus, du_gops, strict=False)
    ]
    return {"rus": rus, "dus": dus, "total_power_w": math.fsum(powers_w)}


def _power_dbm(unit: Unit, power_w: float) -> float | None:
    """A power at a limit reads as that limit, and not as a rounding error beyond it."""
    if power_w == unit.max_power_w:
        return unit.ru.max_power_dbm
    return unit.ru.min_power_dbm if power_w == unit.min_power_w else dbm(power_w)


def describe_resources(layout: Layout, scene: Scene, choice: Indices, power: Floats) -> Fields:
    """The loads of the solver's answer, with what limits each RU."""
    rows, powers_w = layout.rows_of(choice), power.tolist()
    described = describe_loads(layout, rows, powers_w)
    _check(layout, rows, powers_w, described)

    blockers = np.empty(len(choice), np.int64)
    fill_blockers(layout.outline.fleet, choice, layout.menu.stronger_gops, blockers)
    is_spent = described["total_power_w"] >= _NEARLY_ALL * layout.total_power_w
    echo_counts = np.bincount(scene.echoes["ru"], minlength=len(choice)).tolist()
    for unit, ru, bits, echo_count in zip(
        layout.units, described["rus"], blockers.tolist(), echo_counts, strict=True
    ):
        ru["limited_by"] = limits = _LIMITS_BY_BITS[bits].copy()
        if ru["power_w"] >= _NEARLY_ALL * unit.max_power_w:
            limits.append("max_power")
        if is_spent and echo_count and ru["active"]:
            limits.append("total_power")
    return described


def _check(
    layout: Layout, rows: Sequence[tuple[Any, ...]], powers_w: Sequence[float], described: Fields
) -> None:
    tolerance = 1 + 2 * LOAD_TOLERANCE
    for unit, row, power_w in zip(layout.units, rows, powers_w, strict=True):
        ru, (bandwidth_mhz, symbols, _, fronthaul_mbps, ru_gops, _, _) = unit.ru, row
        if not (
            unit.min_power_w <= power_w <= (unit.max_power_w if symbols else 0)
            and bandwidth_mhz <= (ru.max_bandwidth_mhz or math.inf)
            and fronthaul_mbps <= ru.fronthaul_mbps * tolerance
            and ru_gops <= ru.compute_gops * tolerance
        ):
            raise InfeasibleAnswerError(f"RU {ru.id!r} was given what its limits do not allow")
    for du in described["dus"]:
        if du["gops"] > du["compute_gops"] * tolerance:
            raise InfeasibleAnswerError(f"DU {du['id']!r} was overloaded")
    if described["total_power_w"] > layout.total_power_w * (1 + 2 * POWER_TOLERANCE):
        raise InfeasibleAnswerError("the power budget was overspent")
