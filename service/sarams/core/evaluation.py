"""Score an allocation that came from anywhere, and list what it breaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sarams.core.accuracy import describe_targets
from sarams.core.cancellation import Cancellation
from sarams.core.echoes import read_scene
from sarams.core.engine import Engine, task_for
from sarams.core.layout import Layout
from sarams.core.resources import Fields, describe_loads
from sarams.core.threshold import faint_echo_notices, tiny_error_notices
from sarams.core.units import Unit
from sarams.radio.menu import IDLE_MENU, options_at
from sarams.schema.evaluation import Evaluation, EvaluationRequest, RuSetting
from sarams.schema.network import Radio
from sarams.solver.precision import fill_precisions
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.solve import screen
from sarams.suggest import nearest_ids

_TOLERANCE = 1e-6
"""Another scheduler's figures come rounded. A limit is broken only by more than this share of it."""
_MOST_HINTS = 20


def evaluate(
    engine: Engine, request: EvaluationRequest, arrived_ns: int, cancellation: Cancellation
) -> Evaluation:
    registration, radio = engine.registration, engine.registration.network.radio
    layout = registration.layout_for(request)
    scene, notices = read_scene(layout, request)
    given = {setting.id: setting for setting in request.allocation}
    settings = [
        given.get(unit.ru.id) or RuSetting(id=unit.ru.id, power_w=0, bandwidth_mhz=0, symbols=0)
        for unit in layout.units
    ]
    rows = [_row(radio, unit, setting) for unit, setting in zip(layout.units, settings, strict=True)]
    power = np.array([setting.power_w for setting in settings], np.float64)
    loads = describe_loads(layout, rows, power.tolist())

    weight = np.array([row[-1] for row in rows], np.float64)
    precisions = np.empty(len(scene.targets))
    fill_precisions(*scene, weight, power, True, precisions)
    # The same targets count as in `/allocate`. Otherwise, losing a hard one would improve the score.
    task = task_for(layout, scene, request, arrived_ns)
    cancellation.watch(task.budget)
    least = scene.targets["scale"] / task.give_up_m2
    needed = least if task.needs_m2 is None else np.maximum(least, scene.targets["scale"] / task.needs_m2)
    kept = screen(layout.outline, task).kept | (precisions >= needed)
    precisions[~(precisions > NEGLIGIBLE * least)] = 0
    accuracy = describe_targets(request, scene, weight, power, precisions, kept.tolist())
    energy = power * [setting.symbols for setting in settings]
    notices += layout.floor_notices + tiny_error_notices(accuracy["targets"])
    notices += faint_echo_notices(layout, scene, accuracy["targets"], weight * power, energy, "caller")

    violations = [*_unknown_rus(layout, request), *_network_violations(layout, loads)]
    for unit, setting, ru in zip(layout.units, settings, loads["rus"], strict=True):
        violations += _ru_violations(radio, layout, unit, setting, ru)
    return Evaluation.model_validate(
        {
            **loads,
            **accuracy,
            "interval": request.interval,
            "network_version": engine.version,
            "model": radio.model,
            "feasible": not violations,
            "violations": violations,
            "warnings": notices,
        }
    )


def _row(radio: Radio, unit: Unit, setting: RuSetting) -> tuple[Any, ...]:
    row: tuple[Any, ...] = IDLE_MENU.rows[0].item()
    if setting.bandwidth_mhz and setting.symbols:
        symbols = np.array([float(setting.symbols)])
        row = options_at(radio, unit.ru.split, unit.ru.rx_antennas, setting.bandwidth_mhz, symbols)[0].item()
    return row


def _violation(
    limit: str, unit_id: str | None, message: str, value: float | None = None, allowed: float | None = None
) -> Fields:
    return {"limit": limit, "id": unit_id, "value": value, "allowed": allowed, "message": message}


def _outside(
    limit: str, unit_id: str | None, name: str, value: float, allowed: float | None
) -> Iterator[Fields]:
    """A violation, if there is one. A limit whose name begins with `min` is a floor."""
    side, sign = ("below", -1) if limit.startswith("min") else ("above", 1)
    if allowed is not None and sign * (value - allowed) > _TOLERANCE * allowed:
        owner = "" if unit_id is None else f" of {unit_id!r}"
        yield _violation(
            limit,
            unit_id,
            f"{name}{owner} is {value:.6g}, {side} the limit of {allowed:.6g}.",
            value,
            allowed,
        )


def _unknown_rus(layout: Layout, request: EvaluationRequest) -> Iterator[Fields]:
    known = layout.registration.ru_index
    for count, ru_id in enumerate(setting.id for setting in request.allocation if setting.id not in known):
        hint = f" {nearest_ids(ru_id, known)}" if count < _MOST_HINTS else ""
        yield _violation(
            "unknown_ru", ru_id, f"RU {ru_id!r} is not in the network, and was not scored.{hint}"
        )


def _network_violations(layout: Layout, loads: Fields) -> Iterator[Fields]:
    yield from _outside("total_power", None, "total_power_w", loads["total_power_w"], layout.total_power_w)
    for du in loads["dus"]:
        yield from _outside("du_compute", du["id"], "gops", du["gops"], du["compute_gops"])


def _ru_violations(
    radio: Radio, layout: Layout, unit: Unit, setting: RuSetting, loads: Fields
) -> Iterator[Fields]:
    ru, power_w, bandwidth_mhz = unit.ru, setting.power_w, setting.bandwidth_mhz
    yield from _outside("min_power", ru.id, "power_w", power_w, unit.min_power_w)
    if not (power_w or bandwidth_mhz or setting.symbols):
        return
    if not unit.is_available or unit.du_index == len(layout.dus):
        reason = f"its DU {ru.du!r} has not registered" if unit.is_available else "it is not available"
        yield _violation("unavailable", ru.id, f"RU {ru.id!r} must be idle: {reason}.")
    if bandwidth_mhz not in radio.bandwidths_mhz:
        message = (
            f"bandwidth_mhz of {ru.id!r} is {bandwidth_mhz:g}, which radio.bandwidths_mhz does not list."
        )
        yield _violation("bandwidths", ru.id, message, bandwidth_mhz)
    checks = (
        ("max_power", "power_w", power_w, unit.max_power_w),
        ("min_bandwidth", "bandwidth_mhz", bandwidth_mhz, radio.min_bandwidth_mhz),
        ("max_bandwidth", "bandwidth_mhz", bandwidth_mhz, ru.max_bandwidth_mhz),
        ("min_symbols", "symbols", setting.symbols, radio.min_symbols),
        ("max_symbols", "symbols", setting.symbols, radio.max_symbols),
        ("fronthaul", "fronthaul_mbps", loads["fronthaul_mbps"], ru.fronthaul_mbps),
        ("ru_compute", "ru_gops", loads["ru_gops"], ru.compute_gops),
    )
    for limit, name, value, allowed in checks:
        yield from _outside(limit, ru.id, name, value, allowed)
