"""Warnings of what `nr3d` takes for granted about a report's targets and their echoes."""

import math
from collections.abc import Sequence

import numpy as np

from sarams.allocation.notices import notice_about, notice_by_advice
from sarams.arrays import Floats, Mask
from sarams.radio.physics import HARMLESS_LOSS_DB, late_echo_range_m
from sarams.schema.allocation import Notice, TargetAccuracy
from sarams.schema.network import Radio
from sarams.schema.report import Target
from sarams.solver.power import Waveforms
from sarams.solver.spatial.scene import SpatialScene


def kind_notices(targets: Sequence[Target]) -> list[Notice]:
    ids = [target.id for target in targets if not (target.kind or "rcs_dbsm" in target.model_fields_set)]
    too_bright = ". A small drone needs 450 times the power of that: give a kind, or rcs_dbsm and fading_db."
    return notice_about("kind_assumed", ids, "A steady cross-section of 7 dBsm is assumed for ", too_bright)


def height_notices(targets: Sequence[Target]) -> list[Notice]:
    ids = [
        target.id
        for target in targets
        if target.kind and not target.height_known
        if target.position and not target.position.names_a_height
    ]
    return notice_about("height_assumed", ids, "A height of 0 is assumed for ", ". Give position.height_m.")


def notch_notices(radio: Radio, targets: Sequence[Target], is_in_notch: Mask) -> list[Notice]:
    ids = [targets[q].id for q in np.flatnonzero(is_in_notch).tolist()]
    notch = f"min_radial_m_per_s ({radio.min_radial_m_per_s:g})"
    finding = f"Slower than {notch} toward every RU in reach, and so not heard: "
    return notice_about("lost_in_clutter", ids, finding)


def late_echo_notices(
    radio: Radio,
    targets: Sequence[Target],
    scene: SpatialScene,
    waveforms: Waveforms,
    power: Floats,
    *,
    is_located: Mask,
) -> list[Notice]:
    """Of targets whose error would be over 1 dB worse without the predicted echoes that come late."""
    range_m = late_echo_range_m(radio)
    is_late = scene.echoes["predicted_range_m"] > range_m
    if not is_late.any():
        return []
    timely = SpatialScene(scene.targets, scene.echoes.copy())
    timely.echoes["need"][is_late] = np.inf
    least = scene.precisions(waveforms, power) * 10 ** (-HARMLESS_LOSS_DB / 10)
    rests_on_them = is_located & (timely.precisions(waveforms, power) < least)
    ids = [targets[q].id for q in np.flatnonzero(rests_on_them).tolist()]
    return notice_about("beyond_cyclic_prefix", ids, "The error of ", late_echo_finding(radio))


def late_echo_finding(radio: Radio) -> str:
    return (
        f" rests on echoes from beyond {late_echo_range_m(radio):,.0f} m. These outlast the cyclic prefix, "
        f"so a plain receiver loses over {HARMLESS_LOSS_DB:g} dB of them, which the model does not count. "
        "Cap max_range_m, or add system_loss_db."
    )


def near_miss_notices(
    ru_ids: Sequence[str], found: Sequence[TargetAccuracy], scene: SpatialScene, energy: Floats
) -> list[Notice]:
    """For each target that is not `ok`, by how much its loudest unheard echo falls short."""
    advice = {}
    for accuracy, first, end in zip(found, scene.targets["first"], scene.targets["end"], strict=True):
        if accuracy.status != "ok":
            echoes = scene.echoes[first:end]
            loudness = energy[echoes["ru"]] / echoes["need"]
            loudness[loudness >= 1] = 0
            if loudness.any():
                ru_id = ru_ids[echoes["ru"][loudness.argmax()]]
                advice[accuracy.id] = f"That at {ru_id!r} is {-10 * math.log10(loudness.max()):.2g} dB short."
    return notice_by_advice("echo_not_heard", "An echo below its threshold counts for nothing.", advice)
