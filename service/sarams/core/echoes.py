"""A report's detections and positions as the solver's scene."""

import math
from collections.abc import Sequence

import numpy as np

from sarams.core.layout import Layout, Registration
from sarams.core.notices import notice_by_advice
from sarams.errors import Fault, InvalidInputError
from sarams.radio.prediction import Masts, places_of
from sarams.schema.allocation import Notice
from sarams.schema.limits import MAX_ECHOES
from sarams.schema.report import Report, Target
from sarams.solver.problem import Floats, Indices, Scene
from sarams.solver.scene import ANGLE_COLUMN, RU_COLUMN, build_scene
from sarams.suggest import nearest_ids

_MOST_HINTS = 20
_NEPERS_PER_DB = math.log(10) / 10


def read_scene(layout: Layout, report: Report) -> tuple[Scene, list[Notice]]:
    """The scene, and notices of what in the report could not be used."""
    registration, targets = layout.registration, report.targets
    unknown_ids = [ru_id for ru_id in report.overrides if ru_id not in registration.ru_index]
    counts, echoes = _measured(registration, targets, unknown_ids)
    notices = []
    if placed := [q for q, target in enumerate(targets) if target.position]:
        if masts := registration.masts:
            counts, echoes = _with_predicted(registration, masts, targets, placed, counts, echoes)
        else:
            notices.append(_no_masts(targets, placed))
    scales = np.array([(target.accuracy_m or 1.0) ** 2 for target in targets], np.float64)
    if report.options.on_shortfall == "shed":
        # Those that are kept must be met, and a target beyond the give-up error is not.
        scales = np.minimum(scales, report.options.give_up_error_m**2)
    scene = build_scene(counts, echoes, registration.azimuths_deg, layout.receiver_factors, scales)
    return scene, notices + _unknown_ru_notices(registration, unknown_ids) if unknown_ids else notices


def _measured(
    registration: Registration, targets: Sequence[Target], unknown_ids: list[str]
) -> tuple[Indices, Floats]:
    """Each target's number of echoes, and their rows for `build_scene`."""
    ru_index = registration.ru_index
    counts: list[int] = []
    rows: list[float] = []
    for target in targets:
        filled = len(rows)
        for detection in target.detections:
            # The model's own dict is several times quicker to read than its attributes.
            fields = detection.__dict__
            if (k := ru_index.get(fields["ru"])) is None:
                unknown_ids.append(fields["ru"])
            else:
                gain = math.exp(fields["gain_db"] * _NEPERS_PER_DB) * (1 - fields["path_overlap"])
                rows += (k, fields["aoa_deg"], gain)
        counts.append((len(rows) - filled) // 3)
        if target.blocked:
            unknown_ids += [ru_id for ru_id in target.blocked if ru_id not in ru_index]
    return np.array(counts, np.int64), np.fromiter(rows, np.float64, len(rows)).reshape(-1, 3)


def _with_predicted(
    registration: Registration,
    masts: Masts,
    targets: Sequence[Target],
    placed: list[int],
    counts: Indices,
    measured: Floats,
) -> tuple[Indices, Floats]:
    """Add an echo for each mast that sees a placed target, unless it is blocked or has measured one."""
    positions = [position for q in placed if (position := targets[q].position)]
    for q, position in zip(placed, positions, strict=True):
        if position.kind != masts.kind:
            message = (
                f"is in {position.kind}, and the network's RUs are in {masts.kind}; use one kind for all"
            )
            raise InvalidInputError(Fault.at(("targets", q, "position"), message))
    places, ru_count = places_of(positions), len(registration.ru_index)
    measured_target, measured_ru = (
        np.repeat(np.arange(len(counts)), counts),
        measured[:, RU_COLUMN].astype(np.int64),
    )
    blocked = [
        q * ru_count + registration.ru_index[ru_id]
        for q in placed
        for ru_id in targets[q].blocked
        if ru_id in registration.ru_index
    ]

    paths = masts.in_sight(places, most=MAX_ECHOES + len(blocked))
    rcs_m2 = np.array([math.exp(targets[q].rcs_dbsm * _NEPERS_PER_DB) for q in placed])
    target, ru = np.array(placed)[paths.target], masts.ru_indices[paths.mast]
    echoes = np.empty((len(ru), 3))
    echoes.T[:] = ru, paths.aoa_deg + paths.turn_deg, masts.gains(paths, rcs_m2)
    if blocked or len(measured):
        # A measured bearing is turned to the target's north as well.
        place_of_target = np.full(len(targets), -1)
        place_of_target[placed] = np.arange(len(placed))
        place, mast = place_of_target[measured_target], masts.mast_of_ru[measured_ru]
        known = (place >= 0) & (mast >= 0)
        measured[known, ANGLE_COLUMN] += masts.paths(places, place[known], mast[known]).turn_deg

        kept = ~np.isin(target * ru_count + ru, np.append(measured_target * ru_count + measured_ru, blocked))
        target = np.append(measured_target, target[kept])
        echoes = np.concatenate([measured, echoes[kept]])[np.argsort(target, kind="stable")]
    if len(echoes) > MAX_ECHOES:
        message = f"give more than {MAX_ECHOES:,} echoes; send fewer, or lower the RUs' max_range_m"
        raise InvalidInputError(Fault("targets", message))
    return np.bincount(target, minlength=len(targets)), echoes


def _no_masts(targets: Sequence[Target], placed: list[int]) -> Notice:
    for q in placed:
        if not targets[q].detections:
            message = "cannot be used, because no RU has a position; register theirs, or send detections"
            raise InvalidInputError(Fault.at(("targets", q, "position"), message))
    return Notice(code="no_placed_ru", message="No RU has a position, so only the detections were used.")


def _unknown_ru_notices(registration: Registration, named: list[str]) -> list[Notice]:
    ru_ids = list(dict.fromkeys(named))
    hints = {ru_id: nearest_ids(ru_id, registration.ru_index) for ru_id in ru_ids[:_MOST_HINTS]}
    advice = hints | dict.fromkeys(ru_ids[_MOST_HINTS:], "")
    return notice_by_advice("unknown_ru", "An RU that is not in the network is ignored.", advice)
