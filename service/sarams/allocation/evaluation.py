"""Score an allocation that came from anywhere, and list what it breaks."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sarams.allocation.collisions import frame_violations
from sarams.allocation.engine import Engine
from sarams.allocation.geometry import Scored
from sarams.allocation.problem import task_for
from sarams.allocation.resources import describe_dus, load_fields
from sarams.allocation.rus import PreparedRu
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.allocation.verdict import tiny_error_notices, unlocalizable_notices
from sarams.allocation.watch.cover import cover_notices
from sarams.radio.base import RadioModel
from sarams.radio.menu import IDLE_MENU, Option, options_at
from sarams.radio.physics import watts
from sarams.schema.allocation import RuLoad
from sarams.schema.evaluation import BrokenLimit, Evaluation, EvaluationRequest, RuSetting, Violation
from sarams.solver.power import Waveforms
from sarams.solver.search.solve import are_served
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.search.triage import out_of_reach
from sarams.suggest import nearest_ids

_TOLERANCE = 1e-6
"""Another scheduler's figures come rounded. A limit is broken only by more than this share of it."""
_MOST_HINTS = 20
_IDLE = RuSetting(id="idle", power_w=0, bandwidth_mhz=0, symbols=0)


def evaluate(engine: Engine, request: EvaluationRequest, *, stop: Stop) -> Evaluation:
    geometry = engine.prepared.geometry
    state = engine.prepared.state_for(request)
    scene, notices = geometry.read(state, request, is_rounded=True)
    notices = notices + engine.prepared.unused_fields.notices(request)
    given = {setting.id: setting for setting in request.allocation}
    settings = [given.get(ru.settings.id, _IDLE) for ru in state.rus]
    options = [_option(state, ru, setting) for ru, setting in zip(state.rus, settings, strict=True)]
    power = np.array([setting.power_w for setting in settings], np.float64)
    waveforms = Waveforms(
        weight=np.array([option.weight for option in options], np.float64),
        symbols=np.array([option.symbols for option in options], np.float64),
    )

    # The same targets count as in `/allocate`. Otherwise, losing a hard one would improve the score.
    task = task_for(geometry, scene, request, stop=stop)
    kept = are_served(task, waveforms, power)
    hopeless = out_of_reach((state.unwatched or state).fleet, task)
    if hidden_ids := geometry.hidden_ids(state, task, request, among=hopeless & ~kept):
        notices += unlocalizable_notices(request.options, hidden_ids, hidden_ids)
    if not (kept | hopeless).all():
        # Probing asks which RUs lack an echo, so it must see the very scene that `/allocate` does.
        as_allocated = task_for(geometry, geometry.read(state, request)[0], request, stop=stop)
        kept |= engine.served_targets(state, as_allocated, request, power)
    has_position = scene.with_scales(task.give_up_m2).precisions(waveforms, power) > NEGLIGIBLE
    precisions = np.where(has_position, scene.precisions(waveforms, power), 0)
    accuracies = geometry.describe(
        state, request, Scored(scene, waveforms, power, precisions, kept.tolist(), "caller")
    )

    rus = [
        RuLoad(**load_fields(state, ru, option, setting.power_w))
        for ru, option, setting in zip(state.rus, options, settings, strict=True)
    ]
    dus = describe_dus(state, options)
    total_power_w = math.fsum(power.tolist())
    violations = [
        *_unknown_rus(geometry.ru_index, request),
        *_outside("total_power", None, "total_power_w", total_power_w, state.total_power_w),
    ]
    for du in dus:
        violations += _outside("du_compute", du.id, "gops", du.gops, du.compute_gops)
    for ru, setting, load in zip(state.rus, settings, rus, strict=True):
        violations += _ru_violations(state.model, ru, setting, load)
    violations += frame_violations(state, settings, rus)
    covers = None
    if watch := engine.prepared.watch:
        covers = watch.covered_by(waveforms.symbols * power * state.snr_per_gain)
        notices += watch.level_notices + cover_notices(covers, [])
    return Evaluation(
        interval=request.interval,
        network_version=engine.version,
        model=state.model.radio.model,
        feasible=not violations,
        worst_speb_m2=accuracies.worst_speb_m2,
        total_power_w=total_power_w,
        rus=rus,
        dus=dus,
        targets=accuracies.targets,
        watch=covers,
        violations=violations,
        warnings=notices + state.floor_notices + tiny_error_notices(accuracies.targets) + accuracies.notices,
    )


def _option(state: NetworkState, ru: PreparedRu, setting: RuSetting) -> Option:
    rows = IDLE_MENU.rows
    if setting.bandwidth_mhz and setting.symbols:
        symbols = np.array([float(setting.symbols)])
        rows = options_at(
            state.model, ru.settings.split, ru.settings.rx_antennas, setting.bandwidth_mhz, symbols
        )
    return Option(*rows[0].item())


def _outside(
    limit: BrokenLimit, unit_id: str | None, name: str, value: float, allowed: float | None
) -> Iterator[Violation]:
    """A violation, if there is one. A limit whose name begins with `min` is a floor."""
    side, sign = ("below", -1) if limit.startswith("min") else ("above", 1)
    if allowed is not None and sign * (value - allowed) > _TOLERANCE * allowed:
        owner = "" if unit_id is None else f" of {unit_id!r}"
        message = f"{name}{owner} is {value:.6g}, {side} the limit of {allowed:.6g}."
        yield Violation(limit=limit, id=unit_id, value=value, allowed=allowed, message=message)


def _unknown_rus(known: Mapping[str, int], request: EvaluationRequest) -> Iterator[Violation]:
    for count, ru_id in enumerate(setting.id for setting in request.allocation if setting.id not in known):
        hint = f" {nearest_ids(ru_id, known)}" if count < _MOST_HINTS else ""
        message = f"RU {ru_id!r} is not in the network, and was not scored.{hint}"
        yield Violation(limit="unknown_ru", id=ru_id, value=None, allowed=None, message=message)


def _ru_violations(
    model: RadioModel, prepared: PreparedRu, given: RuSetting, load: RuLoad
) -> Iterator[Violation]:
    radio, ru = model.radio, prepared.settings
    yield from _outside("min_power", ru.id, "power_w", given.power_w, prepared.min_power_w)
    if not (given.power_w or given.bandwidth_mhz or given.symbols):
        return
    if not (prepared.is_available and prepared.du):
        reason = f"its DU {ru.du!r} has not registered" if prepared.is_available else "it is not available"
        message = f"RU {ru.id!r} must be idle: {reason}."
        yield Violation(limit="unavailable", id=ru.id, value=None, allowed=None, message=message)
    if given.bandwidth_mhz not in radio.bandwidths_mhz:
        message = f"bandwidth_mhz of {ru.id!r} is {given.bandwidth_mhz:g}"
        message += ", which radio.bandwidths_mhz does not list."
        yield Violation(
            limit="bandwidths", id=ru.id, value=given.bandwidth_mhz, allowed=None, message=message
        )
    yield from _outside("max_power", ru.id, "power_w", given.power_w, prepared.max_power_w)
    if model.grid and load.prbs and ru.max_epre_dbm is not None:
        most_w = watts(ru.max_epre_dbm) * model.grid.elements_a_symbol(load.prbs)
        yield from _outside("max_epre", ru.id, "power_w", given.power_w, most_w)
    yield from _outside("min_bandwidth", ru.id, "bandwidth_mhz", given.bandwidth_mhz, radio.min_bandwidth_mhz)
    yield from _outside("max_bandwidth", ru.id, "bandwidth_mhz", given.bandwidth_mhz, ru.max_bandwidth_mhz)
    yield from _outside("min_symbols", ru.id, "symbols", given.symbols, radio.min_symbols)
    yield from _outside("max_symbols", ru.id, "symbols", given.symbols, model.most_symbols)
    yield from _outside(
        "max_airtime", ru.id, "airtime", load.airtime, ru.max_airtime if ru.max_airtime < 1 else None
    )
    yield from _outside("fronthaul", ru.id, "fronthaul_mbps", load.fronthaul_mbps, ru.fronthaul_mbps)
    yield from _outside("ru_compute", ru.id, "ru_gops", load.ru_gops, ru.compute_gops)
