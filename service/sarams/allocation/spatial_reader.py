"""A report's targets in three dimensions: where they are, and which echoes they give."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.allocation.assumptions import (
    height_notices,
    kind_notices,
    notch_notices,
)
from sarams.allocation.geometry import Geometry, Reading, Scored, require_few_echoes
from sarams.allocation.notices import notice_about
from sarams.allocation.spatial_errors import miss_chances
from sarams.allocation.spatial_scene import Reflectors, prior_rows_of, spatial_scene
from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Mask
from sarams.errors import Fault, InvalidInputError
from sarams.radio.detection import least_snr
from sarams.radio.geometry import Places
from sarams.radio.world import Echoes
from sarams.schema.allocation import Notice
from sarams.schema.limits import MAX_ECHOES, MAX_FADINGS
from sarams.schema.position import Position
from sarams.schema.report import Report, Target

_ROUNDED_ENERGY = 1 - 1e-4
"""Another scheduler's powers come rounded, so an echo this close to its threshold is taken to be heard."""
_NEGLIGIBLE_CHANCE = 1e-4
_NOWHERE = Position(x_m=0, y_m=0)


class _TargetEchoes(NamedTuple):
    echoes: Echoes
    kept_shares: Floats
    """Of each one's information, after multipath."""
    is_predicted: Mask
    is_in_notch: Mask
    """For each target, whether the clutter notch took all that it had."""


class SpatialReader(Geometry):
    """The half of `SpatialGeometry` that looks at the world."""

    def read(self, state: NetworkState, report: Report, *, is_rounded: bool = False) -> Reading:
        targets = report.targets
        if len({target.fading_db for target in targets}) > MAX_FADINGS:
            message = f"may have at most {MAX_FADINGS} values of fading_db; round them"
            raise InvalidInputError(Fault("targets", message))
        detecting_ids = [detection.ru for target in targets for detection in target.detections]
        notices = self._unplaced_notices + self.unknown_ru_notices(report, detecting_ids)
        notices += kind_notices(targets) + ([] if self.world.relief else height_notices(targets))

        # With no placed RU there is no echo, wherever the targets are.
        positions = self.positions_of(targets) if self.world.origin else [_NOWHERE] * len(targets)
        places = self.world.places_of(positions)
        if self.world.origin:
            notices += self._terrain_notices(targets, positions)
        reflectors = Reflectors.of(targets, report.options.confidence, self.network.radio)
        if is_rounded:
            reflectors = reflectors._replace(hearing_snr=_ROUNDED_ENERGY * reflectors.hearing_snr)
        # Whatever another scheduler gives an RU, its echoes are scored.
        least_snrs = reflectors.hearing_snr / reflectors.rcs_m2 * (not is_rounded)
        most_snr_per_gain = state.snr_per_gain * state.most_energy
        found = self._echoes(targets, places, most_snr_per_gain, least_snrs)
        notices += notch_notices(self.network.radio, targets, found.is_in_notch)
        require_few_echoes(len(found.echoes.ru))
        scene = spatial_scene(
            self.world,
            state,
            places,
            reflectors,
            found.echoes,
            kept_shares=found.kept_shares,
            is_predicted=found.is_predicted,
            prior_rows=prior_rows_of(targets, report.options.confidence),
        )
        scales_m2 = self.needs_m2(report)
        scales_m2[np.isinf(scales_m2[:, 0]), 0] = 1
        scene.targets["scale"] = scales_m2
        return scene, notices

    def needs_m2(self, report: Report) -> Floats:
        needs_m = [
            (
                target.accuracy_m or math.inf,
                math.inf if target.height_known else target.vertical_accuracy_m or math.inf,
            )
            for target in report.targets
        ]
        return np.array(needs_m, np.float64).reshape(-1, 2) ** 2

    def positions_of(self, targets: Sequence[Target]) -> list[Position]:
        """Each target's own, or where its strongest detection with a range and an elevation puts it."""
        positions = [target.position or self._derived_position(target, q) for q, target in enumerate(targets)]
        return [self._checked(position, q) for q, position in enumerate(positions)]

    def _echoes(
        self, targets: Sequence[Target], places: Places, snr_per_gain: Floats, least_snrs: Floats
    ) -> _TargetEchoes:
        """Those from which one square metre would return more than its target's least SNR."""
        echoes = self._predicted(targets, places.points_m, snr_per_gain=snr_per_gain, least_snrs=least_snrs)
        require_few_echoes(len(echoes.ru))
        is_in_notch = np.zeros(len(targets), np.bool_)
        if notch_m_per_s := self.network.radio.min_radial_m_per_s:
            is_slow = abs(_radial_m_per_s(targets, places, echoes)) < notch_m_per_s
            is_in_notch[echoes.point] = True
            echoes = echoes.only(~is_slow)
        kept_shares = np.ones(len(echoes.ru))
        is_predicted = np.ones(len(echoes.ru), np.bool_)
        if any(target.detections for target in targets):
            measured, overlaps = self._measured(targets, places.points_m)
            is_audible = measured.gain_per_m2 * snr_per_gain[measured.ru] > least_snrs[measured.point]
            echoes = Echoes.joined([echoes, measured.only(is_audible)])
            order = np.lexsort((echoes.ru, echoes.point))
            echoes = echoes.only(order)
            kept_shares = np.append(kept_shares, 1 - overlaps[is_audible])[order]
            is_predicted = order < len(is_predicted)
        is_in_notch[echoes.point] = False
        return _TargetEchoes(echoes, kept_shares, is_predicted, is_in_notch)

    def _detection_probabilities(self, state: NetworkState, report: Report, scored: Scored) -> Floats:
        """The scene lacks the echoes that could never be heard, which matter only where all are faint."""
        radio, scene = self.network.radio, scored.scene
        energy = scored.waveforms.symbols * scored.power
        reflectors = Reflectors.of(report.targets, report.options.confidence, radio)
        point = scene.echo_rows().target
        snrs = reflectors.hearing_snr[point] * energy[scene.echoes["ru"]] / scene.echoes["need"]
        misses = miss_chances(report.targets, point, snrs, radio.false_alarm_probability)
        doubtful = np.flatnonzero(misses > _NEGLIGIBLE_CHANCE)
        snr_per_gain = energy * state.snr_per_gain
        if self.world.origin and len(doubtful):
            for batch in np.array_split(doubtful, 1 + 2 * len(doubtful) * len(energy) // MAX_ECHOES):
                targets, rcs_m2 = [report.targets[q] for q in batch], reflectors.rcs_m2[batch]
                places = self.world.places_of(self.positions_of(targets))
                least_snrs = [
                    least_snr(1 - _NEGLIGIBLE_CHANCE, target.fading_db, radio.false_alarm_probability)
                    for target in targets
                ]
                echoes = self._echoes(targets, places, snr_per_gain, least_snrs / rcs_m2).echoes
                snrs = echoes.gain_per_m2 * rcs_m2[echoes.point] * snr_per_gain[echoes.ru]
                misses[batch] = miss_chances(targets, echoes.point, snrs, radio.false_alarm_probability)
        return 1 - misses

    @functools.cached_property
    def _unplaced_notices(self) -> list[Notice]:
        unplaced = [ru.id for ru in self.network.rus if not ru.position]
        return notice_about(
            "unplaced_ru", unplaced, "An RU with no position hears nothing. Register one for "
        )

    def _derived_position(self, target: Target, q: int) -> Position:
        for detection in sorted(target.detections, key=lambda detection: -detection.gain_db):
            if self._is_placed(detection.ru) and detection.range_m and detection.elevation_deg is not None:
                return self.world.position_seen(
                    self.ru_index[detection.ru],
                    aoa_deg=detection.aoa_deg,
                    elevation_deg=detection.elevation_deg,
                    range_m=detection.range_m,
                )
        message = "is required under this model, unless a placed RU's detection has range_m and elevation_deg"
        raise InvalidInputError(Fault.at(("targets", q, "position"), message))

    def _is_placed(self, ru_id: str) -> bool:
        return ru_id in self.ru_index and bool(self.world.is_placed[self.ru_index[ru_id]])

    def _measured(self, targets: Sequence[Target], points_m: Floats) -> tuple[Echoes, Floats]:
        """The placed RUs' detections, and the `path_overlap` of each. They count wherever they lie."""
        rows = [
            (q, self.ru_index[detection.ru], detection.gain_db - target.rcs_dbsm, detection.path_overlap)
            for q, target in enumerate(targets)
            for detection in target.detections
            if self._is_placed(detection.ru)
        ]
        point, ru, gains_db, overlaps = np.reshape(rows, (-1, 4)).T
        echoes = self.world.echoes_between(points_m, point.astype(np.int64), ru.astype(np.int64))
        return echoes._replace(gain_per_m2=10 ** (gains_db / 10)), overlaps


def _radial_m_per_s(targets: Sequence[Target], places: Places, echoes: Echoes) -> Floats:
    """NaN for a target with no velocity."""
    unknown = (math.nan,) * 3
    velocities = np.reshape(
        [target.velocity.components if target.velocity else unknown for target in targets], (-1, 3)
    )
    in_space = np.einsum("qa,aqx->qx", velocities, [places.east, places.north, places.up])
    return np.asarray(np.vecdot(in_space[echoes.point], echoes.direction))
