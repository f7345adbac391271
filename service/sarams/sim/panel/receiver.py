"""A network's panels under an allocation, and targets whose true positions only the simulation knows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Floats, Indices
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import Places, bearings_deg, position_at
from sarams.schema.allocation import RuLoad
from sarams.schema.report import Detection, Target
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Sighting
from sarams.sim.panel.channel import GATE_CELLS, draw_fades
from sarams.sim.panel.detector import threshold_snr, wrapped
from sarams.sim.panel.fusion import Hardware, Levels, Readings, direction_of, fuse
from sarams.sim.panel.unit import Heard, SimulatedRu

_FRAMES_A_BATCH = 1000
_MOST_FUSED_PEAKS = 16


class Observations(NamedTuple):
    """Each array has the shape (targets, trials). A missed fix has infinite errors."""

    errors_m: Floats
    """Horizontal."""
    vertical_errors_m: Floats
    is_detected: NDArray[np.bool_]
    """Whether some RU detected the echo itself. A false alarm does not count."""


class _Frames(NamedTuple):
    """One entry for each trial of each target."""

    readings: Readings
    fixes_m: Floats
    errors_m: Floats
    vertical_errors_m: Floats
    is_detected: NDArray[np.bool_]


class PanelReceiver:
    """Targets stand still for a frame, and do not disturb each other.

    With `common_fading`, all RUs see a target fade alike; otherwise each sees a fade of its own. With
    `false_alarms`, noise peaks anywhere in range reach the fusion, which must tell them from the echoes.
    `gate_cells` is how many range cells round an echo are drawn sample by sample.
    """

    def __init__(
        self,
        deployment: Deployment,
        *,
        common_fading: bool = False,
        false_alarms: bool = False,
        gate_cells: int = GATE_CELLS,
    ) -> None:
        self.deployment = deployment
        self._common_fading = common_fading
        world, radio, masts = deployment.world, deployment.network.radio, deployment.ru_indices
        self._threshold = threshold_snr(radio.false_alarm_probability)
        self._units = [
            SimulatedRu(radio, ru, gate_cells=gate_cells, false_alarms=false_alarms) for ru in deployment.rus
        ]
        self._hardware = Hardware(
            world.masts.points_m[masts],
            world.axes[masts],
            np.array([unit.radians_per_sine for unit in self._units]),
            np.radians(world.views_deg[masts] / 2),
        )

    def sense(
        self, random: np.random.Generator, rus: Sequence[RuLoad], targets: Sequence[Target]
    ) -> list[Sighting]:
        """One frame under an allocation's `rus`.

        Of each target this uses `position`, which is the true one, `rcs_dbsm`, `fading_db`, `height_known`
        and `blocked`. Its detections come strongest first. An RU that measures no angle gives no
        `elevation_deg`, and its `aoa_deg` is the fix's, or else 0.
        """
        if not targets:
            return []
        frames = self._run(random, rus, targets, np.arange(len(targets)))
        snr_per_gain = self.deployment.snr_per_gain(rus)
        is_geodetic = self.deployment.world.is_geodetic
        sightings = []
        for q, point_m in enumerate(frames.fixes_m):
            peaks = np.flatnonzero(frames.readings.weights[q, :, 0]).tolist()
            detections = [self._detection(frames, q, peak, snr_per_gain) for peak in peaks]
            position = position_at(point_m, geodetic=is_geodetic) if np.isfinite(point_m).all() else None
            sightings.append(Sighting(detections, position, frames.errors_m[q], frames.vertical_errors_m[q]))
        return sightings

    def observe(
        self, random: np.random.Generator, rus: Sequence[RuLoad], targets: Sequence[Target], *, trials: int
    ) -> Observations:
        """Many independent frames, as `sense` simulates them."""
        shape = (len(targets), trials)
        seen = Observations(np.empty(shape), np.empty(shape), np.empty(shape, np.bool_))
        for first in range(0, math.prod(shape), _FRAMES_A_BATCH):
            batch = np.arange(first, min(first + _FRAMES_A_BATCH, math.prod(shape)))
            target = batch // trials
            frames = self._run(random, rus, targets[target[0] : target[-1] + 1], target - target[0])
            seen.errors_m.flat[batch] = frames.errors_m
            seen.vertical_errors_m.flat[batch] = frames.vertical_errors_m
            seen.is_detected.flat[batch] = frames.is_detected
        return seen

    def mean_snrs(self, rus: Sequence[RuLoad], targets: Sequence[Target]) -> Floats:
        """Shape (targets, masts): each echo's SNR before it fades."""
        deployment = self.deployment
        gains_per_m2 = deployment.echoes(self._true_places(targets).points_m).gain_per_m2
        is_clear = np.array([[ru.id not in target.blocked for ru in deployment.rus] for target in targets])
        rcs_m2 = np.array([10 ** (target.rcs_dbsm / 10) for target in targets])
        return np.asarray(gains_per_m2 * is_clear * rcs_m2[:, None] * deployment.snr_per_gain(rus))

    def _true_places(self, targets: Sequence[Target]) -> Places:
        kind = self.deployment.positions[0].kind
        for q, target in enumerate(targets):
            if not target.position or target.position.kind != kind:
                message = f"must be given in {kind}, as the RUs' are, for the target to be simulated"
                raise InvalidInputError(Fault.at(("targets", q, "position"), message))
        return self.deployment.places_of([target.position for target in targets if target.position])

    def _run(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        targets: Sequence[Target],
        frame_targets: Indices,
    ) -> _Frames:
        """`frame_targets` says which of `targets` each frame is of."""
        places = self._true_places(targets)
        heard = self._listen(random, rus, targets, places, frame_targets)
        most = np.clip(np.count_nonzero(heard.snr, axis=1).max(), 1, _MOST_FUSED_PEAKS)
        panel = np.argsort(-heard.snr, axis=1)[:, :most]
        chosen = (np.arange(len(frame_targets))[:, None], panel)
        readings = Readings(
            panel, heard.values[chosen], heard.weights[chosen], heard.snr[chosen] - self._threshold
        )
        levels = self._levels(targets, places)
        fixes_m = fuse(self._hardware, readings, Levels._make(column[frame_targets] for column in levels))

        axes = np.stack([places.east, places.north, places.up])[:, frame_targets]
        misses_m = np.vecdot(fixes_m - places.points_m[frame_targets], axes)
        east_m, north_m, up_m = np.nan_to_num(misses_m, nan=np.inf)
        is_detected = np.asarray(heard.is_echo.any(axis=1))
        return _Frames(readings, fixes_m, np.hypot(east_m, north_m), abs(up_m), is_detected)

    def _listen(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        targets: Sequence[Target],
        places: Places,
        frame_targets: Indices,
    ) -> Heard:
        """Shape (frames, panels)."""
        directions = self.deployment.echoes(places.points_m).direction
        ranges_m = np.linalg.norm(places.points_m[:, None] - self._hardware.points_m, axis=-1)
        sines = np.vecdot(directions[:, :, None], self._hardware.axes[:, 1:])
        snr_per_gain = self.deployment.snr_per_gain(rus)
        fading_db = np.array([target.fading_db for target in targets])[frame_targets]
        fades = draw_fades(random, fading_db, 1 if self._common_fading else len(self._units))
        snrs = self.mean_snrs(rus, targets)[frame_targets] * fades
        subcarriers = {given.id: given.subcarriers for given in rus}
        heard = [
            unit.listen(
                random,
                subcarriers=subcarriers[ru.id],
                range_m=ranges_m[frame_targets, panel],
                sines=sines[frame_targets, panel],
                snr=snrs[:, panel],
            )
            if snr_per_gain[panel]
            else Heard.nothing(len(frame_targets))
            for panel, (ru, unit) in enumerate(zip(self.deployment.rus, self._units, strict=True))
        ]
        return Heard._make(np.stack(columns, axis=1) for columns in zip(*heard, strict=True))

    def _levels(self, targets: Sequence[Target], places: Places) -> Levels:
        """Of a target's true place, only the network's level beneath it goes in, and a known height."""
        deployment = self.deployment
        positions = [deployment.standing(target.position) for target in targets if target.position]
        heights_m = deployment.world.heights_m(positions)
        level_m = np.vecdot(places.points_m, places.up) - heights_m
        known_m = np.where([target.height_known for target in targets], level_m + heights_m, np.nan)
        return Levels(places.up, known_m, level_m + deployment.mast_heights_m.min())

    def _detection(self, frames: _Frames, frame: int, peak: int, snr_per_gain: Floats) -> Detection:
        """Of the directions that fit the peak, this gives the one nearest to the fix."""
        panel, values, weights, excess_snr = (column[frame, peak] for column in frames.readings)
        axes = self._hardware.axes[panel]
        offset_m = frames.fixes_m[frame] - self._hardware.points_m[panel]
        toward_fix = offset_m / np.linalg.norm(offset_m) if np.isfinite(offset_m).all() else axes[0]
        scales = self._hardware.radians_per_sine[panel]
        sines = axes[1:] @ toward_fix
        sines += (weights[1:] > 0) * wrapped(values[1:] - scales * sines) / scales
        direction = direction_of(axes, sines, 1 if axes[0] @ toward_fix >= 0 else -1)
        world, k = self.deployment.world, self.deployment.ru_indices[panel]
        masts = world.masts
        bearing_deg = float(bearings_deg(direction, masts.east[k], masts.north[k]))
        elevation_deg = math.degrees(math.asin(np.clip(direction @ masts.up[k], -1, 1)))
        return Detection(
            ru=self.deployment.rus[panel].id,
            aoa_deg=(bearing_deg - world.azimuths_deg[k] + 180) % 360 - 180,
            gain_db=min(10 * math.log10((excess_snr + self._threshold) / snr_per_gain[panel]), -1),
            range_m=max(values[0], 1e-3),
            elevation_deg=elevation_deg if weights[1:].all() else None,
        )
