"""A network's panels under an allocation, and targets whose true positions only the simulation knows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Floats, Indices
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import Places, bearings_deg, position_at
from sarams.radio.physics import noise_w_per_hz
from sarams.radio.world import World
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.schema.position import Position
from sarams.schema.report import Detection, Target
from sarams.sim.panel.channel import GATE_CELLS, draw_fades
from sarams.sim.panel.detector import threshold_snr, wrapped
from sarams.sim.panel.fusion import Fixes, Hardware, Levels, Readings, direction_of, fuse
from sarams.sim.panel.unit import Heard, SimulatedRu

_FRAMES_A_BATCH = 1000
_MOST_FUSED_PEAKS = 16


class Sighting(NamedTuple):
    """What one frame showed of one target."""

    detections: list[Detection]
    """One from each RU that detected it, strongest first.

    An RU that measures no angle gives no `elevation_deg`, and its `aoa_deg` is the fix's, or else 0.
    """
    position: Position | None
    """The fused fix. None if the detections settle no point."""
    error_m: float
    """How far the fix is from the truth horizontally; infinite without one."""
    vertical_error_m: float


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
    fixes: Fixes
    errors_m: Floats
    vertical_errors_m: Floats
    is_detected: NDArray[np.bool_]


class PanelWorld:
    """Targets stand still for a frame, and do not disturb each other.

    With `common_fading`, all RUs see a target fade alike; otherwise each sees a fade of its own. With
    `false_alarms`, noise peaks anywhere in range reach the fusion, which must tell them from the echoes.
    `gate_cells` is how many range cells round an echo are drawn sample by sample.
    """

    def __init__(
        self,
        network: Network,
        *,
        common_fading: bool = False,
        false_alarms: bool = False,
        gate_cells: int = GATE_CELLS,
    ) -> None:
        self._rus = [ru for ru in network.rus if ru.position]
        if not self._rus:
            raise InvalidInputError(Fault("rus", "need a position each, for targets to be placed among them"))
        self.network = network
        self._common_fading = common_fading
        self._world = World(network.model_copy(update={"rus": self._rus}))
        self._positions = [ru.position for ru in self._rus if ru.position]
        self._spacing_hz = network.radio.subcarrier_spacing_khz * 1e3
        self._threshold = threshold_snr(network.radio.false_alarm_probability)
        self._units = [
            SimulatedRu(network.radio, ru, gate_cells=gate_cells, false_alarms=false_alarms)
            for ru in self._rus
        ]
        self._hardware = Hardware(
            self._world.masts.points_m,
            self._world.axes,
            np.array([unit.radians_per_sine for unit in self._units]),
            np.radians(self._world.views_deg / 2),
        )

    def sense(
        self, random: np.random.Generator, rus: Sequence[RuLoad], targets: Sequence[Target]
    ) -> list[Sighting]:
        """One frame under an allocation's `rus`.

        Of each target this uses `position`, which is the true one, `rcs_dbsm`, `fading_db`, `height_known`
        and `blocked`.
        """
        if not targets:
            return []
        frames = self._run(random, rus, targets, np.arange(len(targets)))
        snr_per_gain = self._snr_per_gain(rus)
        is_geodetic = self._positions[0].lat is not None
        sightings = []
        for q, point_m in enumerate(frames.fixes.points_m):
            is_fixed = bool(np.isfinite(point_m).all())
            peaks = np.flatnonzero(frames.readings.weights[q, :, 0])
            sightings.append(
                Sighting(
                    [self._detection(frames, q, peak, snr_per_gain) for peak in peaks.tolist()],
                    position_at(point_m, geodetic=is_geodetic) if is_fixed else None,
                    float(frames.errors_m[q]),
                    float(frames.vertical_errors_m[q]),
                )
            )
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
        """Shape (targets, placed RUs): each echo's SNR before it fades."""
        gains_per_m2 = self._world.all_echoes(self._true_places(targets).points_m).gain_per_m2
        is_clear = np.array([[ru.id not in own.blocked for ru in self._rus] for own in targets])
        rcs_m2 = np.array([10 ** (own.rcs_dbsm / 10) for own in targets])
        return np.asarray(
            gains_per_m2.reshape(is_clear.shape) * is_clear * rcs_m2[:, None] * self._snr_per_gain(rus)
        )

    def _snr_per_gain(self, rus: Sequence[RuLoad]) -> Floats:
        """For each panel. An RU that the allocation leaves out is idle."""
        energies = {given.id: given.power_w * given.symbols for given in rus}
        return np.array(
            [energies.get(ru.id, 0) / (noise_w_per_hz(ru) * self._spacing_hz) for ru in self._rus]
        )

    def _true_places(self, targets: Sequence[Target]) -> Places:
        kind = self._positions[0].kind
        for q, target in enumerate(targets):
            if not target.position or target.position.kind != kind:
                message = f"must be given in {kind}, as the RUs' are, for the target to be simulated"
                raise InvalidInputError(Fault.at(("targets", q, "position"), message))
        return self._world.places_of([target.position for target in targets if target.position])

    def _run(
        self, random: np.random.Generator, rus: Sequence[RuLoad], targets: Sequence[Target], target: Indices
    ) -> _Frames:
        """`target` says which of `targets` each frame is of."""
        places = self._true_places(targets)
        heard = self._listen(random, rus, targets, places, target)
        most = np.clip(np.count_nonzero(heard.snr, axis=1).max(), 1, _MOST_FUSED_PEAKS)
        panel = np.argsort(-heard.snr, axis=1)[:, :most]
        chosen = (np.arange(len(target))[:, None], panel)
        readings = Readings(
            panel, heard.values[chosen], heard.weights[chosen], heard.snr[chosen] - self._threshold
        )
        levels = self._levels(targets, places)
        fixes = fuse(self._hardware, readings, Levels._make(own[target] for own in levels))

        axes = np.stack([places.east, places.north, places.up])[:, target]
        misses_m = np.vecdot(fixes.points_m - places.points_m[target], axes)
        east_m, north_m, up_m = np.nan_to_num(misses_m, nan=np.inf)
        is_detected = np.asarray(heard.is_echo.any(axis=1))
        return _Frames(readings, fixes, np.hypot(east_m, north_m), abs(up_m), is_detected)

    def _listen(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        targets: Sequence[Target],
        places: Places,
        target: Indices,
    ) -> Heard:
        """Shape (frames, panels)."""
        directions = self._world.all_echoes(places.points_m).direction.reshape(len(targets), -1, 3)
        ranges_m = np.linalg.norm(places.points_m[:, None] - self._hardware.points_m, axis=-1)
        sines = np.vecdot(directions[:, :, None], self._hardware.axes[:, 1:])
        snr_per_gain = self._snr_per_gain(rus)
        mean_snrs = self.mean_snrs(rus, targets)
        fading_db = np.array([own.fading_db for own in targets])[target]
        snrs = mean_snrs[target] * draw_fades(random, fading_db, 1 if self._common_fading else len(self._rus))
        subcarriers = {given.id: given.subcarriers for given in rus}
        heard = [
            unit.listen(
                random,
                subcarriers=subcarriers[ru.id],
                range_m=ranges_m[target, panel],
                sines=sines[target, panel],
                snr=snrs[:, panel],
            )
            if snr_per_gain[panel]
            else Heard.nothing(len(target))
            for panel, (ru, unit) in enumerate(zip(self._rus, self._units, strict=True))
        ]
        return Heard._make(np.stack(own, axis=1) for own in zip(*heard, strict=True))

    def _levels(self, targets: Sequence[Target], places: Places) -> Levels:
        """Of a target's true place, only the level ground beneath it goes in, and a height that is known."""
        heights_m = np.array([own.position.height_m for own in targets if own.position])
        ground_m = np.vecdot(places.points_m, places.up) - heights_m
        known_m = np.where([own.height_known for own in targets], ground_m + heights_m, np.nan)
        return Levels(places.up, known_m, ground_m + min(own.height_m for own in self._positions))

    def _detection(self, frames: _Frames, frame: int, peak: int, snr_per_gain: Floats) -> Detection:
        """Of the directions that fit the peak, this gives the one nearest to the fix."""
        panel, values, weights, excess_snr = (own[frame, peak] for own in frames.readings)
        axes = self._hardware.axes[panel]
        offset_m = frames.fixes.points_m[frame] - self._hardware.points_m[panel]
        toward_fix = offset_m / np.linalg.norm(offset_m) if np.isfinite(offset_m).all() else axes[0]
        scales = self._hardware.radians_per_sine[panel]
        sines = axes[1:] @ toward_fix
        sines += (weights[1:] > 0) * wrapped(values[1:] - scales * sines) / scales
        direction = direction_of(axes, sines, 1 if axes[0] @ toward_fix >= 0 else -1)
        masts = self._world.masts
        bearing_deg = float(bearings_deg(direction, masts.east[panel], masts.north[panel]))
        elevation_deg = math.degrees(math.asin(np.clip(direction @ masts.up[panel], -1, 1)))
        return Detection(
            ru=self._rus[panel].id,
            aoa_deg=(bearing_deg - self._world.azimuths_deg[panel] + 180) % 360 - 180,
            gain_db=min(10 * math.log10((excess_snr + self._threshold) / snr_per_gain[panel]), -1),
            range_m=max(values[0], 1e-3),
            elevation_deg=elevation_deg if weights[1:].all() else None,
        )
