"""The resources of an answer, in the contract's terms, checked against the registered limits."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from pydantic import TypeAdapter

from sarams.allocation.rus import PreparedRu
from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices
from sarams.errors import SaramsError
from sarams.radio.menu import LOAD_TOLERANCE, RU_LIMITS, Option
from sarams.radio.physics import dbm
from sarams.schema.allocation import DuLoad, RuAllocation
from sarams.schema.network import POWER_TOLERANCE, Ru
from sarams.solver.blockers import find_blockers
from sarams.solver.scene import Scene

_NEARLY_ALL = 1 - 1e-4
"""A solve stops just inside its limits. Power this close to one is held back by it."""
_LOAD_MARGIN = 1 + 2 * LOAD_TOLERANCE
_MOST_DESCRIBED_RUS = 4096
_RU_ALLOCATIONS = TypeAdapter(list[RuAllocation])


@functools.cache
def _limits_by_bits(limit_sets: int) -> list[list[str]]:
    """The DU's bit comes after those of the RU's own limits that the menu has columns for."""
    names = (*RU_LIMITS[: limit_sets.bit_length() - 1], "du_compute")
    return [[name for bit, name in enumerate(names) if bits >> bit & 1] for bits in range(2 * limit_sets)]


class InfeasibleAnswerError(SaramsError, RuntimeError):
    """The solver broke a limit. That is our fault, and such an answer must never reach a radio."""


class _DescribedChoice(NamedTuple):
    """All of an answer's resources that does not depend on the powers."""

    rus: list[dict[str, Any]]
    dus: list[DuLoad]


_described_choices = WeakKeyDictionary[NetworkState, dict[bytes, _DescribedChoice]]()


@dataclass(slots=True)
class Resources:
    rus: list[RuAllocation]
    dus: list[DuLoad]
    total_power_w: float


def load_fields(state: NetworkState, ru: PreparedRu, option: Option, power_w: float) -> dict[str, Any]:
    """Those of an `RuLoad`."""
    return {
        "id": ru.settings.id,
        "active": option.symbols > 0,
        "power_w": power_w,
        "power_dbm": _power_dbm(ru, power_w),
        "bandwidth_mhz": option.bandwidth_mhz,
        "symbols": option.symbols,
        "subcarriers": option.subcarriers,
        "prbs": state.model.resource_blocks(option.subcarriers),
        "airtime": option.airtime,
        "fronthaul_mbps": option.fronthaul_mbps,
        "ru_gops": option.ru_gops,
        "du_gops": option.du_gops,
    }


def describe_dus(state: NetworkState, options: Sequence[Option]) -> list[DuLoad]:
    loads_gops = [0.0] * (len(state.dus) + 1)
    for du, option in zip(state.du_of_ru, options, strict=True):
        loads_gops[du] += option.du_gops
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
    has_echo = set(scene.echoes["ru"].tolist()) if is_spent else ()
    described = _described(state, choice)
    rus = []
    for k, (ru, fields, power_w) in enumerate(zip(state.rus, described.rus, powers_w, strict=True)):
        least_w = max(ru.min_power_w, fields["watch_floor_w"] or 0)
        if not least_w <= power_w <= ru.max_power_w * fields["active"]:
            raise InfeasibleAnswerError(f"RU {ru.settings.id!r} was given a power beyond its limits")
        limits = fields["limited_by"].copy()
        if power_w >= _NEARLY_ALL * ru.max_power_w:
            limits.append("max_power")
        if k in has_echo and fields["active"]:
            limits.append("total_power")
        rus.append(fields | {"power_w": power_w, "power_dbm": _power_dbm(ru, power_w), "limited_by": limits})
    return Resources(_RU_ALLOCATIONS.validate_python(rus), described.dus, total_power_w)


def _described(state: NetworkState, choice: Indices) -> _DescribedChoice:
    """The same few choices recur. Remembering them saves a sixth of a small allocation's time."""
    known = _described_choices.setdefault(state, {})
    if (described := known.get(choice.tobytes())) is None:
        if len(known) * len(choice) > _MOST_DESCRIBED_RUS:
            known.clear()
        described = known[choice.tobytes()] = _describe_choice(state, choice)
    return described


def _describe_choice(state: NetworkState, choice: Indices) -> _DescribedChoice:
    limits_by_bits = _limits_by_bits(state.menu.stronger_gops.shape[1])
    blockers = find_blockers(state.fleet, choice, state.menu.stronger_gops)
    options = [Option._make(row) for row in state.menu.rows.take(choice).tolist()]
    rus = []
    for k, (ru, option) in enumerate(zip(state.rus, options, strict=True)):
        _require_within_limits(ru.settings, option)
        floor_w = float(state.cover.floors.energy[k]) / (option.symbols or 1) if state.cover else None
        rus.append(
            load_fields(state, ru, option, 0.0)
            | {"watch_floor_w": floor_w, "limited_by": limits_by_bits[blockers[k]]}
        )
    dus = describe_dus(state, options)
    for du in dus:
        if du.gops > du.compute_gops * _LOAD_MARGIN:
            raise InfeasibleAnswerError(f"DU {du.id!r} was overloaded")
    return _DescribedChoice(rus, dus)


def _require_within_limits(ru: Ru, option: Option) -> None:
    if not (
        option.bandwidth_mhz <= (ru.max_bandwidth_mhz or math.inf)
        and option.fronthaul_mbps <= ru.fronthaul_mbps * _LOAD_MARGIN
        and option.airtime <= ru.max_airtime * _LOAD_MARGIN
        and option.ru_gops <= ru.compute_gops * _LOAD_MARGIN
    ):
        raise InfeasibleAnswerError(f"RU {ru.id!r} was given an option beyond its limits")
