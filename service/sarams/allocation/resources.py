"""The resources of an answer, in the contract's terms, checked against the registered limits."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sarams.allocation.rus import PreparedRu
from sarams.allocation.state import DescribedChoice, NetworkState
from sarams.arrays import Floats, Indices
from sarams.errors import SaramsError
from sarams.radio.menu import LOAD_TOLERANCE, OWN_LIMITS, Option
from sarams.radio.physics import dbm
from sarams.schema.allocation import DuLoad, RuAllocation, RuLoad, trusting
from sarams.schema.network import POWER_TOLERANCE
from sarams.solver.blockers import find_blockers
from sarams.solver.scene import Scene

DescribedRu = TypeVar("DescribedRu", bound=RuLoad)

_NEARLY_ALL = 1 - 1e-4
"""A solve stops just inside its limits. Power this close to one is held back by it."""
_LOAD_MARGIN = 1 + 2 * LOAD_TOLERANCE
_MOST_DESCRIBED = 4096


@functools.cache
def _limits_by_bits(own_limit_sets: int) -> list[list[str]]:
    """The DU's bit comes after those of the RU's own limits that the menu has columns for."""
    names = (*OWN_LIMITS[: own_limit_sets.bit_length() - 1], "du_compute")
    return [[name for bit, name in enumerate(names) if bits >> bit & 1] for bits in range(2 * own_limit_sets)]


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
    has_echo = set(scene.echoes["ru"].tolist())
    unpowered, limits_of_rus, dus = state.described_choices.get(choice.tobytes()) or _describe_choice(
        state, choice
    )
    rus = []
    for k, power_w in enumerate(powers_w):
        ru = state.rus[k]
        fields = unpowered[k].__dict__.copy()
        fields["limited_by"] = limits = limits_of_rus[k].copy()
        is_below_floor = power_w < ru.min_power_w or power_w < (fields["watch_floor_w"] or 0)
        if is_below_floor or not power_w <= (ru.max_power_w if fields["active"] else 0):
            raise InfeasibleAnswerError(f"RU {ru.settings.id!r} was given a power beyond its limits")
        if power_w:
            fields["power_w"] = power_w
            fields["power_dbm"] = _power_dbm(ru, power_w)
            if power_w >= _NEARLY_ALL * ru.max_power_w:
                limits.append("max_power")
        if is_spent and k in has_echo and fields["active"]:
            limits.append("total_power")
        rus.append(trusting(RuAllocation, fields))
    return Resources(rus, dus.copy(), total_power_w)


def _describe_choice(state: NetworkState, choice: Indices) -> DescribedChoice:
    rus = [
        state.described_options.get((k, row)) or _describe_option(state, k, row)
        for k, row in enumerate(choice.tolist())
    ]
    dus = describe_dus(state, rus)
    for du in dus:
        if du.gops > du.compute_gops * _LOAD_MARGIN:
            raise InfeasibleAnswerError(f"DU {du.id!r} was overloaded")
    limits_by_bits = _limits_by_bits(state.menu.stronger_gops.shape[1])
    limits = [limits_by_bits[bits] for bits in find_blockers(state.fleet, choice, state.menu.stronger_gops)]
    if len(state.described_choices) * len(rus) > _MOST_DESCRIBED:
        state.described_choices.clear()
    described = state.described_choices[choice.tobytes()] = DescribedChoice(rus, limits, dus)
    return described


def _describe_option(state: NetworkState, k: int, row: int) -> RuAllocation:
    option = Option(*state.menu.rows[row].item())
    settings = state.rus[k].settings
    if not (
        option.bandwidth_mhz <= (settings.max_bandwidth_mhz or math.inf)
        and option.fronthaul_mbps <= settings.fronthaul_mbps * _LOAD_MARGIN
        and option.airtime <= settings.max_airtime * _LOAD_MARGIN
        and option.ru_gops <= settings.compute_gops * _LOAD_MARGIN
    ):
        raise InfeasibleAnswerError(f"RU {settings.id!r} was given an option beyond its limits")
    energy_floor = float(state.cover.floors.energy[k]) if state.cover else 0.0
    if energy_floor and not option.symbols:
        raise InfeasibleAnswerError(f"RU {settings.id!r} was parked, though the watch needs it")
    floor_w = energy_floor / (option.symbols or 1) if state.cover else None
    if len(state.described_options) > _MOST_DESCRIBED:
        state.described_options.clear()
    described = state.described_options[k, row] = describe_ru(
        RuAllocation, state, state.rus[k], option, 0.0, limited_by=[], watch_floor_w=floor_w
    )
    return described
