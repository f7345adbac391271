"""A target's figures in an answer under `nr3d`, from its covariances."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.radio.detection import error_factor, log_miss_chances
from sarams.schema.allocation import Ellipse, TargetAccuracy
from sarams.schema.report import Options, Target
from sarams.solver.power import Waveforms
from sarams.solver.spatial.scene import SpatialScene

Matrix = list[list[float]]


class Covariances(NamedTuple):
    """One target's, in east, north and up. Each is zero where there is no position."""

    promised_m2: Matrix
    """At the confidence."""
    bound_m2: Matrix
    """With no allowance for fading."""
    echoes_m2: Matrix
    """The same without the prior."""

    @classmethod
    def of_each(
        cls,
        targets: Sequence[Target],
        confidence: float,
        scene: SpatialScene,
        waveforms: Waveforms,
        power: Floats,
    ) -> Iterator[Self]:
        """The scene holds each echo over κ², and each prior over κ₀²."""
        factors = np.array([error_factor(confidence, target.fading_db) ** 2 for target in targets])
        promised = bound = echoes = scene.covariances(waveforms, power)
        if any(target.prior_m2 for target in targets):
            bound = scene.covariances(waveforms, power, error_factor(confidence, 0) ** 2 / factors)
            echoes = scene.covariances(waveforms, power, 0)
        factors = factors.reshape(-1, 1, 1)
        return map(cls, promised.tolist(), (bound / factors).tolist(), (echoes / factors).tolist())


def miss_chances(
    targets: Sequence[Target], target: Indices, mean_snrs: Floats, false_alarm_probability: float
) -> Floats:
    """That every one of a target's echoes is missed. They fade independently."""
    fadings_db = np.array([target.fading_db for target in targets])
    logarithms = np.zeros(len(target))
    for fading_db in set(fadings_db.tolist()):
        echoes = fadings_db[target] == fading_db
        logarithms[echoes] = log_miss_chances(mean_snrs[echoes], fading_db, false_alarm_probability)
    return np.exp(np.bincount(target, logarithms, len(targets)))


def located(
    target: Target,
    options: Options,
    covariances: Covariances,
    heard_by: list[str],
    detection_probability: float,
) -> TargetAccuracy:
    promised_m2 = covariances.promised_m2
    error_m = math.sqrt(promised_m2[0][0] + promised_m2[1][1])
    vertical_error_m = None if target.height_known else math.sqrt(promised_m2[2][2])
    is_met = error_m <= min(target.accuracy_m or math.inf, options.give_up_error_m)
    if vertical_error_m and target.vertical_accuracy_m:
        is_met = is_met and vertical_error_m <= min(target.vertical_accuracy_m, options.give_up_error_m)
    # On the very edge of having no position, rounding may leave one covariance and not the other.
    (east, east_north, _), (_, north, _), _ = (
        covariances.bound_m2 if covariances.bound_m2[0][0] else promised_m2
    )
    half_difference = math.hypot((east - north) / 2, east_north)
    return TargetAccuracy(
        id=target.id,
        status="ok" if is_met else "missed",
        speb_m2=east + north,
        peb_m=math.sqrt(east + north),
        ellipse=Ellipse(
            semi_major_m=math.sqrt((east + north) / 2 + half_difference),
            semi_minor_m=math.sqrt(max((east + north) / 2 - half_difference, 0)),
            azimuth_deg=math.degrees(math.atan2(2 * east_north, north - east)) / 2 % 180,
        ),
        error_m=error_m,
        vertical_error_m=vertical_error_m,
        heard_by=heard_by,
        covariance_m2=covariances.echoes_m2 if covariances.echoes_m2[0][0] else None,
        detection_probability=detection_probability,
    )
