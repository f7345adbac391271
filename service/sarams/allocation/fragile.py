"""Promises that the model's rule is too bold for.

The rule for hearing limits each echo's chance of being missed, and not their sum. And J says only how sharp
a fix is, not whether another point fits as well.
"""

import functools
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from sarams.allocation.geometry import Scored
from sarams.allocation.notices import notice_about
from sarams.arrays import Floats
from sarams.radio.detection import error_factor, hearing_snr, miss_chance, share_within
from sarams.schema.allocation import Notice, TargetAccuracy
from sarams.schema.report import Report
from sarams.solver.spatial.scene import SpatialScene

_MOST_EXPOSURE = 0.038
"""Nearly the misses of two echoes at a confidence of 0.9, which cost about 3 points of it."""
_LOUDNESSES = np.geomspace(1, 16, 17)
"""Of an echo, over the least that is heard."""
_ERROR_RATIOS = np.linspace(0, 1, 11)


class _Curves(NamedTuple):
    miss_chances: Floats
    """At each of _LOUDNESSES."""
    spoilt_shares: Floats
    """Of the trials within the promise, those that a miss spoils, at each of _ERROR_RATIOS."""


@functools.lru_cache(maxsize=256)
def _curves(confidence: float, fading_db: float, false_alarm_probability: float) -> _Curves:
    snr = hearing_snr(confidence, fading_db, false_alarm_probability)
    kappa = error_factor(confidence, fading_db)
    return _Curves(
        np.array([miss_chance(snr * own, fading_db, false_alarm_probability) for own in _LOUDNESSES]),
        np.array([1 - share_within(kappa * own, fading_db) / confidence for own in _ERROR_RATIOS]),
    )


def exposure_notices(
    report: Report,
    scene: SpatialScene,
    scored: Scored,
    promised: Sequence[bool],
    false_alarm_probability: float,
) -> list[Notice]:
    """A target's *exposure* is the chance that a missed echo spoils a trial."""
    confidence = report.options.confidence
    loudness = (scored.waveforms.symbols * scored.power)[scene.echoes["ru"]] / scene.echoes["need"]
    target = np.repeat(np.arange(len(promised)), scene.targets["end"] - scene.targets["first"])
    is_faint = (loudness >= 1) & (loudness < _LOUDNESSES[-1]) & np.array(promised, np.bool_)[target]
    if np.bincount(target[is_faint]).max(initial=0) < 2:
        return []
    ratios = scene.reliances(scored.waveforms, scored.power)
    fadings_db = np.array([own.fading_db for own in report.targets])[target]
    exposures = np.zeros((len(promised), ratios.shape[1]))
    for fading_db in set(fadings_db[is_faint].tolist()):
        own = is_faint & (fadings_db == fading_db)
        curves = _curves(confidence, fading_db, false_alarm_probability)
        misses = np.interp(loudness[own], _LOUDNESSES, curves.miss_chances)
        np.add.at(
            exposures,
            target[own],
            misses[:, None] * np.interp(ratios[own], _ERROR_RATIOS, curves.spoilt_shares),
        )
    ids = [report.targets[q].id for q in np.flatnonzero(exposures.max(axis=1) > _MOST_EXPOSURE)]
    finding = " needs several echoes that are only just heard, and their misses add up."
    advice = f"It may hold 3 to 6 points less often than {confidence:g}: ask for a higher confidence."
    return notice_about("promise_at_risk", ids, "The error of ", f"{finding} {advice}")


def mirror_notices(targets: Sequence[TargetAccuracy], ranging_only_ids: Container[str]) -> list[Notice]:
    """Two circles meet twice. Three spheres do too, but one of those points is usually underground."""
    ids = [
        own.id
        for own in targets
        if own.error_m
        and own.heard_by
        and len(own.heard_by) == 2
        and all(ru_id in ranging_only_ids for ru_id in own.heard_by)
    ]
    finding = " rests on two ranges and no angle, which fit a mirrored point as well."
    advice = "It holds only if your tracker rules that point out. An echo at a third RU would settle it."
    return notice_about("mirrored_fix", ids, "The error of ", f"{finding} {advice}")
