"""Targets on a plane, located by range alone."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from sarams.allocation.geometry import Accuracies, Geometry, Reading, Scored, require_few_echoes
from sarams.allocation.notices import notice_about
from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import Places, bearings_deg
from sarams.schema.allocation import Ellipse, Notice, TargetAccuracy
from sarams.schema.position import Position
from sarams.schema.report import Report, Target
from sarams.solver.planar.scene import ANGLE_COLUMN, RU_COLUMN, PlanarScene

THRESHOLD_SNR_DB = 18
"""Below this integrated SNR, noise peaks outbid the echo too often. docs/evidence.md derives it."""
_THRESHOLD_SNR = 10 ** (THRESHOLD_SNR_DB / 10)
_NEPERS_PER_DB = math.log(10) / 10


class _Detections(NamedTuple):
    counts: Indices
    """For each target."""
    rows: Floats
    """As `PlanarScene.of` takes them."""


class PlanarGeometry(Geometry):
    def read(self, state: NetworkState, report: Report, *, is_rounded: bool = False) -> Reading:
        targets = report.targets
        unknown_ids: list[str] = []
        detections = self._measured(targets, unknown_ids)
        notices = []
        if placed := [q for q, target in enumerate(targets) if target.position]:
            positions = [
                self._checked(target.position, q) for q, target in enumerate(targets) if target.position
            ]
            if self.world.origin:
                detections = self._with_predicted(targets, placed, positions, detections)
                notices += self._terrain_notices([targets[q] for q in placed], positions)
            else:
                notices.append(_no_masts(targets, placed))
        scales = np.array([(target.accuracy_m or 1.0) ** 2 for target in targets])
        scene = PlanarScene.of(
            *detections, ru_angles_deg=self.world.azimuths_deg, ru_gains=state.flat_gains, scales=scales
        )
        return scene, notices + self.unknown_ru_notices(report, unknown_ids)

    def needs_m2(self, report: Report) -> Floats:
        return np.array([(target.accuracy_m or math.inf) ** 2 for target in report.targets], np.float64)

    def describe(self, state: NetworkState, report: Report, scored: Scored) -> Accuracies:
        scene = scored.scene
        assert isinstance(scene, PlanarScene)
        give_up_error_m = report.options.give_up_error_m
        ellipses: list[list[float]] = []
        scales = scene.targets["scale"].tolist()
        targets = []
        for q, precision in enumerate(scored.precisions.tolist()):
            target = report.targets[q]
            speb_m2 = scales[q] / precision if scored.kept[q] and precision > 0 else math.inf
            if speb_m2 == math.inf:
                targets.append(TargetAccuracy.without_position(target.id, is_counted=scored.kept[q]))
                continue
            ellipse = None
            if target.position:
                ellipses = ellipses or scene.ellipses(scored.waveforms, scored.power).tolist()
                ellipse = Ellipse.of(*ellipses[q])
            peb_m = math.sqrt(speb_m2)
            is_met = peb_m <= give_up_error_m and peb_m <= (target.accuracy_m or math.inf)
            status: Literal["ok", "missed"] = "ok" if is_met else "missed"
            targets.append(
                TargetAccuracy(id=target.id, status=status, speb_m2=speb_m2, peb_m=peb_m, ellipse=ellipse)
            )
        boosts = scene.boosts(scored.waveforms, scored.power, state.snr_per_information, _THRESHOLD_SNR)
        return Accuracies(targets, _faint_echo_notices(targets, boosts.tolist(), scored.chosen_by))

    def _measured(self, targets: Sequence[Target], unknown_ids: list[str]) -> _Detections:
        ru_index = self.ru_index
        counts: list[int] = []
        rows: list[float] = []
        for target in targets:
            filled = len(rows)
            for detection in target.detections:
                if (k := ru_index.get(detection.ru)) is None:
                    unknown_ids.append(detection.ru)
                else:
                    gain = math.exp(detection.gain_db * _NEPERS_PER_DB) * (1 - detection.path_overlap)
                    rows += (k, detection.aoa_deg, gain)
            counts.append((len(rows) - filled) // 3)
        return _Detections(np.array(counts, np.int64), np.fromiter(rows, np.float64).reshape(-1, 3))

    def _with_predicted(
        self, targets: Sequence[Target], placed: list[int], positions: list[Position], measured: _Detections
    ) -> _Detections:
        """Add an echo for each RU that sees a placed target. Its bearings are from the target's own north."""
        world = self.world
        places = world.places_of(positions)
        echoes = self._predicted([targets[q] for q in placed], places.points_m)
        require_few_echoes(len(echoes.ru) + len(measured.rows))
        rcs_m2 = np.array([10 ** (targets[q].rcs_dbsm / 10) for q in placed])
        at_target_deg = bearings_deg(echoes.direction, places.east[echoes.point], places.north[echoes.point])
        angles_deg = at_target_deg - world.azimuths_deg[echoes.ru]
        rows = np.column_stack([echoes.ru, angles_deg, echoes.gain_per_m2 * rcs_m2[echoes.point]])
        target = np.array(placed)[echoes.point]
        if len(measured.rows):
            measured_target = np.repeat(np.arange(len(targets)), measured.counts)
            ru = measured.rows[:, RU_COLUMN].astype(np.int64)
            is_known = np.isin(measured_target, placed) & world.is_placed[ru]
            point = np.searchsorted(placed, measured_target[is_known])
            measured.rows[is_known, ANGLE_COLUMN] += self._turns_deg(places, point, ru[is_known])
            target = np.append(measured_target, target)
            rows = np.concatenate([measured.rows, rows])[np.argsort(target, kind="stable")]
        return _Detections(np.bincount(target, minlength=len(targets)), rows)

    def _turns_deg(self, places: Places, point: Indices, ru: Indices) -> Floats:
        """What to add to a bearing at an RU to have it at a target, whose north differs."""
        masts = self.world.masts
        direction = self.world.echoes_between(places.points_m, point, ru).direction
        at_target_deg = bearings_deg(direction, places.east[point], places.north[point])
        return at_target_deg - bearings_deg(direction, masts.east[ru], masts.north[ru])


def _no_masts(targets: Sequence[Target], placed: list[int]) -> Notice:
    for q in placed:
        if not targets[q].detections:
            message = "cannot be used, because no RU has a position; register theirs, or send detections"
            raise InvalidInputError(Fault.at(("targets", q, "position"), message))
    return Notice(code="no_placed_ru", message="No RU has a position, so only the detections were used.")


def _faint_echo_notices(targets: list[TargetAccuracy], boosts: list[float], chosen_by: str) -> list[Notice]:
    """Warn of bounds that rest on echoes too faint for any receiver to reach them."""
    if max(boosts, default=1) <= 1:
        return []
    faint = {
        target.id: boost for target, boost in zip(targets, boosts, strict=True) if boost > 1 and target.peb_m
    }
    if not faint:
        return []
    lack_db = math.ceil(100 * math.log10(max(faint.values()))) / 10
    if chosen_by == "min_error":
        advice = f"Raise total_power_dbm and max_power_dbm by {lack_db:g} dB, or cap max_bandwidth_mhz."
    elif chosen_by == "caller":
        advice = f"Give the lit RUs {lack_db:g} dB more power or symbols."
    else:
        # More budget would change nothing, since it is left unspent.
        factor = math.ceil(100 * 10 ** (lack_db / 20)) / 100
        advice = (
            f"What meets the accuracies is {lack_db:g} dB too little: divide each accuracy_m by {factor:g}"
        )
        advice += ", or set min_power_dbm."
    finding = f" rests on echoes below {THRESHOLD_SNR_DB} dB of integrated SNR, where no receiver reaches it."
    return notice_about("below_threshold_snr", list(faint), "The error bound of ", f"{finding} {advice}")
