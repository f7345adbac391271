"""Targets in three dimensions, located by the ranges and angles of the echoes that are heard."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sarams.allocation.fragile import Promises, ranging_sites
from sarams.allocation.geometry import Accuracies, Geometry, Reading, Scored, require_kind
from sarams.allocation.mending import mended
from sarams.allocation.notices import notice_about
from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices, Mask
from sarams.errors import Fault, InvalidInputError
from sarams.radio.detection import error_factor, hearing_snr
from sarams.radio.geometry import Places, position_at
from sarams.radio.masts import places_of
from sarams.radio.panels import Panels
from sarams.schema.allocation import Ellipse, Notice, TargetAccuracy
from sarams.schema.limits import MAX_ECHOES, MAX_FADINGS
from sarams.schema.position import Position
from sarams.schema.report import Options, Report, Target
from sarams.solver.power import Waveforms
from sarams.solver.scene import Scene
from sarams.solver.search.solve import Solution
from sarams.solver.spatial.scene import SpatialScene

_PAIRS_A_BATCH = 50_000
_ROUNDED_ENERGY = 1 - 1e-4
"""Another scheduler's powers come rounded, so an echo this close to its threshold is taken to be heard."""


class _Echoes(NamedTuple):
    """One entry for each echo that an RU could hear."""

    target: Indices
    panel: Indices
    direction: Floats
    distance_m: Floats
    snr_per_energy: Floats
    kept_share: Floats
    """Of its information, after multipath."""


class SpatialGeometry(Geometry):
    methods = ("exact", "equal_power")

    @functools.cached_property
    def panels(self) -> Panels | None:
        return Panels(self.network.radio, self.network.rus) if self.masts else None

    def read(self, state: NetworkState, report: Report, *, is_rounded: bool = False) -> Reading:
        targets = report.targets
        confidence = report.options.confidence
        fadings_db = {target.fading_db for target in targets}
        if len(fadings_db) > MAX_FADINGS:
            raise InvalidInputError(
                Fault("targets", f"may have at most {MAX_FADINGS} values of fading_db; round them")
            )
        false_alarms = self.network.radio.false_alarm_probability
        least_snrs = np.array([hearing_snr(confidence, target.fading_db, false_alarms) for target in targets])
        least_snrs *= _ROUNDED_ENERGY if is_rounded else 1
        unknown_ids = [
            own.ru for target in targets for own in target.detections if own.ru not in self.ru_index
        ]
        notices = self._unplaced_notices + self.unknown_ru_notices(report, unknown_ids)

        counts = np.zeros(len(targets), np.int64)
        rus = np.empty(0, np.int64)
        rows = np.empty((0, 3, 3))
        needs = distances_m = np.empty(0)
        if self.panels and targets:
            places = places_of(self.positions_of(targets), with_heights=True)
            # Whatever another scheduler gives an RU, its echoes are scored.
            most_energy = np.inf if is_rounded else state.most_energy[self.panels.ru_indices]
            echoes = self._echoes(self.panels, state, targets, places, least_snrs[:, None] / most_energy)
            counts = np.bincount(echoes.target, minlength=len(targets))
            rus = self.panels.ru_indices[echoes.panel]
            kappas = np.array([error_factor(confidence, target.fading_db) for target in targets])
            rows = _rows(self.panels, state, echoes, places) / kappas[echoes.target, None, None]
            needs = least_snrs[echoes.target] / echoes.snr_per_energy
            distances_m = echoes.distance_m
        scales = self.needs_m2(report)
        scales[:, 0] = np.where(scales[:, 0] < np.inf, scales[:, 0], 1)
        is_height_known = np.array([target.height_known for target in targets], np.bool_)
        scene = SpatialScene.of(
            counts,
            rus,
            rows,
            distances_m=distances_m,
            needs=needs,
            scales=scales,
            is_height_known=is_height_known,
        )
        return scene, notices

    def needs_m2(self, report: Report) -> Floats:
        needs_m = [
            (
                own.accuracy_m or math.inf,
                math.inf if own.height_known else own.vertical_accuracy_m or math.inf,
            )
            for own in report.targets
        ]
        return np.array(needs_m, np.float64).reshape(-1, 2) ** 2

    def positions_of(self, targets: Sequence[Target]) -> list[Position]:
        """Each target's own, or where its strongest detection with a range and an elevation puts it."""
        assert self.masts
        positions = [target.position or self._derived_position(target, q) for q, target in enumerate(targets)]
        for q, position in enumerate(positions):
            require_kind(self.masts, position, q)
        return positions

    def describe(self, state: NetworkState, report: Report, scored: Scored) -> Accuracies:
        scene = scored.scene
        assert isinstance(scene, SpatialScene)
        rus = scene.echoes["ru"]
        is_heard = (scored.waveforms.symbols * scored.power)[rus] >= scene.echoes["need"]
        hearing_ids = [state.ru_ids[k] for k in rus[is_heard].tolist()]
        ends = np.append(0, np.cumsum(is_heard))[scene.targets["end"]].tolist()
        covariances = scene.covariances(scored.waveforms, scored.power).tolist()
        targets: list[TargetAccuracy] = []
        for q, (target, precision) in enumerate(zip(report.targets, scored.precisions.tolist(), strict=True)):
            heard_by = hearing_ids[ends[q - 1] if q else 0 : ends[q]]
            if scored.kept[q] and precision > 0:
                targets.append(_accuracy(target, report.options, covariances[q], heard_by))
            else:
                lost = TargetAccuracy.without_position(target.id, is_counted=scored.kept[q])
                targets.append(lost.model_copy(update={"heard_by": heard_by}))
        is_promised = np.array([own.error_m is not None for own in targets], np.bool_)
        promises = self._promises(report, scene, scored.waveforms, is_promised)
        return Accuracies(targets, promises.notices(scored.power))

    def answering_ns(self, scene: Scene, options: Options) -> int:
        an_echo_ns = 900 if options.robust else 400
        return (
            super().answering_ns(scene, options)
            + 10_000 * len(scene.targets)
            + an_echo_ns * len(scene.echoes)
        )

    def mend(
        self, state: NetworkState, report: Report, scene: Scene, solution: Solution
    ) -> tuple[Solution, list[Notice]]:
        is_promised = solution.triage.kept & (solution.precisions > 0)
        promises = self._promises(report, scene, solution.waveforms, is_promised)
        power, notices = mended(promises, state.fleet, solution.power)
        if notices:
            solution = replace(solution, power=power, precisions=scene.precisions(solution.waveforms, power))
        return solution, notices

    def _promises(self, report: Report, scene: Scene, waveforms: Waveforms, is_promised: Mask) -> Promises:
        assert isinstance(scene, SpatialScene)
        return Promises(self.network, report, scene, waveforms, is_promised=is_promised, sites=self._sites)

    @functools.cached_property
    def _sites(self) -> Indices:
        return ranging_sites(self.network)

    @functools.cached_property
    def _unplaced_notices(self) -> list[Notice]:
        unplaced = [ru.id for ru in self.network.rus if not ru.position]
        return notice_about(
            "unplaced_ru", unplaced, "An RU with no position hears nothing. Register one for "
        )

    def _derived_position(self, target: Target, q: int) -> Position:
        assert self.panels
        assert self.masts
        for detection in sorted(target.detections, key=lambda detection: -detection.gain_db):
            panel = self._panel_of(detection.ru)
            if panel is not None and detection.range_m is not None and detection.elevation_deg is not None:
                point_m = self.panels.point_m(
                    panel,
                    aoa_deg=detection.aoa_deg,
                    elevation_deg=detection.elevation_deg,
                    range_m=detection.range_m,
                )
                return position_at(point_m, geodetic=self.masts.is_geodetic)
        message = "is required under this model, unless a placed RU's detection has range_m and elevation_deg"
        raise InvalidInputError(Fault.at(("targets", q, "position"), message))

    def _panel_of(self, ru_id: str) -> int | None:
        k = self.ru_index.get(ru_id)
        return (
            None
            if k is None or not self.panels or self.panels.panel_of_ru[k] < 0
            else int(self.panels.panel_of_ru[k])
        )

    def _echoes(
        self, panels: Panels, state: NetworkState, targets: Sequence[Target], places: Places, least: Floats
    ) -> _Echoes:
        """`least` is the SNR for each unit of energy below which a target's echo is never heard
        by a panel.
        """
        snr_per_gain = state.snr_per_gain[panels.ru_indices]
        batch_size = max(_PAIRS_A_BATCH // len(snr_per_gain), 1)
        batches = []
        count = 0
        for first in range(0, len(targets), batch_size):
            own = targets[first : first + batch_size]
            sight = panels.sight(places.points_m[first : first + batch_size])
            gains = sight.gain_per_m2 * np.array([10 ** (target.rcs_dbsm / 10) for target in own])[:, None]
            kept_shares = np.ones_like(gains)
            for q, target in enumerate(own):
                for ru_id in target.blocked:
                    if (panel := self._panel_of(ru_id)) is not None:
                        gains[q, panel] = 0
                for detection in target.detections:
                    if (panel := self._panel_of(detection.ru)) is not None:
                        gains[q, panel] = 10 ** (detection.gain_db / 10)
                        kept_shares[q, panel] = 1 - detection.path_overlap
            snrs = gains * snr_per_gain
            pairs = np.nonzero(snrs > least[first : first + batch_size])
            batches.append(
                _Echoes(
                    first + pairs[0],
                    pairs[1],
                    sight.direction[pairs],
                    sight.distance_m[pairs],
                    snrs[pairs],
                    kept_shares[pairs],
                )
            )
            if (count := count + len(pairs[0])) > MAX_ECHOES:
                message = f"give more than {MAX_ECHOES:,} echoes; send fewer, or lower the RUs' max_range_m"
                raise InvalidInputError(Fault("targets", message))
        return batches[0] if len(batches) == 1 else _Echoes(*map(np.concatenate, zip(*batches, strict=True)))


def _rows(panels: Panels, state: NetworkState, echoes: _Echoes, places: Places) -> Floats:
    """As `SpatialScene.of` takes them, along each target's own east, north and up."""
    ranging_per_snr = (state.receiver_factors / state.snr_per_gain)[panels.ru_indices]
    rows = np.empty((len(echoes.target), 3, 3))
    rows[:, 0] = echoes.direction * np.sqrt(ranging_per_snr)[echoes.panel, None]
    rows[:, 1:] = panels.bearing_rows(echoes.panel, echoes.direction, echoes.distance_m)
    rows *= np.sqrt(echoes.snr_per_energy * echoes.kept_share)[:, None, None]
    local: Floats = rows @ np.stack([places.east, places.north, places.up], axis=-1)[echoes.target]
    return local


def _accuracy(
    target: Target, options: Options, covariance: list[float], heard_by: list[str]
) -> TargetAccuracy:
    """`covariance` is at the confidence, as `SpatialScene.covariances` gives it."""
    east, east_north, north, up = covariance
    kappa = error_factor(options.confidence, target.fading_db)
    error_m = math.sqrt(east + north)
    vertical_error_m = None if target.height_known else math.sqrt(up)
    is_met = error_m <= min(target.accuracy_m or math.inf, options.give_up_error_m)
    if vertical_error_m and target.vertical_accuracy_m:
        is_met = is_met and vertical_error_m <= min(target.vertical_accuracy_m, options.give_up_error_m)
    half_difference = math.hypot((east - north) / 2, east_north)
    return TargetAccuracy(
        id=target.id,
        status="ok" if is_met else "missed",
        speb_m2=(east + north) / kappa**2,
        peb_m=error_m / kappa,
        ellipse=Ellipse(
            semi_major_m=math.sqrt((east + north) / 2 + half_difference) / kappa,
            semi_minor_m=math.sqrt(max((east + north) / 2 - half_difference, 0)) / kappa,
            azimuth_deg=math.degrees(math.atan2(2 * east_north, north - east)) / 2 % 180,
        ),
        error_m=error_m,
        vertical_error_m=vertical_error_m,
        heard_by=heard_by,
    )
