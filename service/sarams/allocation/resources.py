"""The resources of an answer, in the contract's terms, checked against the registered limits."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sarams.allocation.rus import PreparedRu
from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices
from sarams.errors import SaramsError
from sarams.radio.menu import LOAD_TOLERANCE, RU_LIMITS, Option
from sarams.radio.physics import dbm
from sarams.schema.allocation import DuLoad, RuAllocation, RuLoad
from sarams.schema.network import POWER_TOLERANCE
from sarams.solver.blockers import find_blockers
from sarams.solver.scene import Scene

DescribedRu = TypeVar("DescribedRu", bound=RuLoad)

_NEARLY_ALL = 1 - 1e-4
"""A solve stops just inside its limits. Power this close to one is held back by it."""
_LOAD_MARGIN = 1 + 2 * LOAD_TOLERANCE


@functools.cache
def _limits_by_bits(limit_sets: int) -> list[list[str]]:
    """The DU's bit comes after those of the RU's own limits that the menu has columns for."""
    names = (*RU_LIMITS[: limit_sets.bit_length() - 1], "du_compute")
    return [[name for bit, name in enumerate(names) if bits >> bit & 1] for bits in range(2 * limit_sets)]


class InfeasibleAnswerError(SaramsError, RuntimeError):
    """The solver broke a limit. That is our fault, and such an answer must never reach a radio."""


@dataclass(slots=True)
class Resources:
    rus: list[RuAllocation]
    dus: list[DuLoad]
    total_power_w: float


def describe_ru(
    kind: type[DescribedRu], state: NetworkState, ru: PreparedRu, option: Option, power_w: float, **more: Any
) -> DescribedRu:
    return kind(
        id=ru.settings.id,
        active=option.symbols > 0,
        power_w=power_w,
        power_dbm=_power_dbm(ru, power_w),
        bandwidth_mhz=option.bandwidth_mhz,
        symbols=option.symbols,
        subcarriers=option.subcarriers,
        prbs=state.model.resource_blocks(option.subcarriers),
        airtime=option.airtime,
        fronthaul_mbps=option.fronthaul_mbps,
        ru_gops=option.ru_gops,
        du_gops=option.du_gops,
        **more,
    )


def describe_dus(state: NetworkState, rus: Sequence[RuLoad]) -> list[DuLoad]:
    loads_gops = [0.0] * (len(state.dus) + 1)
    for du, ru in zip(state.du_of_ru, rus, strict=True):
        loads_gops[du] += ru.du_gops
    return [
        DuLoad(id=du.id, gops=gops, compute_gops=du.compute_gops)
        for du, gops in zip(state.dus, loads_gops, strict=False)
    ]


def _power_dbm(ru: PreparedRu, power_w: float) -> float | None:
    """A power at a limit reads as that limit, and not as a rounding error beyond it."""
    if power_w == 0:
        return None
    if power_w == ru.max_power_w:
        return ru.settings.max_power_dbm
    return ru.settings.min_power_dbm if power_w == ru.min_power_w else dbm(power_w)


def describe_resources(state: NetworkState, scene: Scene, choice: Indices, power: Floats) -> Resources:
    """The loads of the solver's answer, with what limits each RU."""
    powers_w = power.tolist()
    total_power_w = math.fsum(powers_w)
    if total_power_w > state.total_power_w * (1 + 2 * POWER_TOLERANCE):
        raise InfeasibleAnswerError("the power budget was overspent")
    is_spent = total_power_w >= _NEARLY_ALL * state.total_power_w
    echo_counts = np.bincount(scene.echoes["ru"], minlength=len(choice)).tolist()
    limits_by_bits = _limits_by_bits(state.menu.stronger_gops.shape[1])
    blockers = find_blockers(state.fleet, choice, state.menu.stronger_gops)
    rus = []
    for k, row in enumerate(state.menu.rows.take(choice).tolist()):
        ru, option, power_w = state.rus[k], Option._make(row), powers_w[k]
        floor_energy = float(state.cover.floors.energy[k]) if state.cover else 0
        _require_within_limits(ru, option, power_w, floor_energy)
        limits = limits_by_bits[blockers[k]].copy()
        if power_w >= _NEARLY_ALL * ru.max_power_w:
            limits.append("max_power")
        if is_spent and echo_counts[k] and option.symbols:
            limits.append("total_power")
        floor_w = floor_energy / (option.symbols or 1) if state.cover else None
        rus.append(
            describe_ru(RuAllocation, state, ru, option, power_w, limited_by=limits, watch_floor_w=floor_w)
        )
    dus = describe_dus(state, rus)
    for du in dus:
        if du.gops > du.compute_gops * _LOAD_MARGIN:
            raise InfeasibleAnswerError(f"DU {du.id!r} was overloaded")
    return Resources(rus, dus, total_power_w)


def _require_within_limits(ru: PreparedRu, option: Option, power_w: float, floor_energy: float) -> None:
    settings = ru.settings
    least_w = max(ru.min_power_w, floor_energy / (option.symbols or 1))
    if not least_w <= power_w <= (ru.max_power_w if option.symbols else 0):
        raise InfeasibleAnswerError(f"RU {settings.id!r} was given a power beyond its limits")
    if not (
        option.bandwidth_mhz <= (settings.max_bandwidth_mhz or math.inf)
        and option.fronthaul_mbps <= settings.fronthaul_mbps * _LOAD_MARGIN
        and option.airtime <= settings.max_airtime * _LOAD_MARGIN
        and option.ru_gops <= settings.compute_gops * _LOAD_MARGIN
    ):
        raise InfeasibleAnswerError(f"RU {settings.id!r} was given an option beyond its limits")
