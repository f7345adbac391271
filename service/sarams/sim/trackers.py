"""Two simple trackers. Both are told which echoes are whose, and when a target ceases to exist."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sarams.arrays import Floats
from sarams.radio.physics import dbm, watts
from sarams.schema.network import Network
from sarams.schema.position import Position
from sarams.schema.report import Detection, Target
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Sighting
from sarams.sim.paths import Flyer

_CUE_ERROR_M = 20
"""An announced target's track starts from a cue this far off, as from a coarser sensor."""
_SPEED_SMOOTHING = 0.5
_POSITION_GAIN = 0.7
_SPEED_GAIN = 0.3
_GATE_M = 100
_MOST_MISSES = 5


class _FlatTrack:
    def __init__(self, point_m: Floats) -> None:
        self.predicted_m = point_m
        self.detections: list[Detection] = []
        self._step_m: Floats = np.zeros(3)

    def update(self, fix_m: Floats | None, detections: list[Detection]) -> None:
        """Without an echo the target is taken to slow down, so that a lost track does not run away."""
        if fix_m is None:
            self._step_m *= 0.5
        elif self.detections:
            self._step_m += _SPEED_SMOOTHING * (fix_m - self.predicted_m)
        self.predicted_m = (self.predicted_m if fix_m is None else fix_m) + self._step_m
        self.detections = detections


class FlatTracker:
    """Every target is announced.

    A silent RU measures nothing. So each report gives a target's predicted position, from which the service
    predicts the silent RUs' echoes, beside the detections of those that were lit. Ranges give no height, so
    the one that decides what terrain hides is told to it.
    """

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self._search_floors = _search_floors(deployment.network)
        self._tracks: dict[str, _FlatTrack] = {}

    def predict(self, random: np.random.Generator, flyers: Sequence[Flyer]) -> dict[str, Any]:
        self._tracks = {
            flyer.id: self._tracks.get(flyer.id)
            or _FlatTrack(flyer.point_m + np.append(random.normal(0, _CUE_ERROR_M, 2), 0))
            for flyer in flyers
        }
        targets = [
            Target(
                id=flyer.id,
                position=self._deployment.position_as_high(track.predicted_m, flyer.point_m),
                detections=track.detections,
            )
            for flyer, track in zip(flyers, self._tracks.values(), strict=True)
        ]
        is_any_lost = not all(target.detections for target in targets)
        return {"targets": targets, "overrides": self._search_floors if is_any_lost else {}}

    def update(self, sightings: Mapping[str, Sighting]) -> None:
        for name, (detections, position, *_) in sightings.items():
            self._tracks[name].update(self._deployment.point_m(position) if position else None, detections)


def _search_floors(network: Network) -> dict[str, Any]:
    """Half of the power, spread over all RUs, so that some RU hears a lost target again."""
    if any(ru.min_power_dbm is not None for ru in network.rus):
        return {}
    budget_w = math.inf if network.total_power_dbm is None else watts(network.total_power_dbm)
    share_w = budget_w / (2 * len(network.rus))
    return {ru.id: {"min_power_dbm": min(dbm(share_w), ru.max_power_dbm - 3)} for ru in network.rus}


class _SpatialTrack:
    """An alpha-beta filter. It doubts one far-off fix, which may be a grating lobe, and follows a second."""

    def __init__(self, point_m: Floats) -> None:
        self.predicted_m = point_m
        self.misses = 0
        self._step_m: Floats = np.zeros(3)
        self._doubted_m: Floats | None = None

    def update(self, fix_m: Floats | None) -> None:
        doubted_m = self._doubted_m
        self._doubted_m = None
        self.misses = self.misses + 1 if fix_m is None else 0
        point_m = self.predicted_m
        if fix_m is not None:
            surprise_m = fix_m - point_m
            if np.linalg.norm(surprise_m) <= _GATE_M:
                point_m = point_m + _POSITION_GAIN * surprise_m
                self._step_m = self._step_m + _SPEED_GAIN * surprise_m
            elif doubted_m is None:
                self._doubted_m = fix_m
            else:
                point_m = fix_m
                self._step_m = fix_m - doubted_m
        self.predicted_m = point_m + self._step_m


class SpatialTracker:
    """An unannounced target is unknown until its first fix, and a run of misses ends a track.

    A report gives each known target's predicted position, and no gains: a measured gain is one draw of the
    fading, and the allocator would take it for the mean.
    """

    def __init__(self, deployment: Deployment, template: Target) -> None:
        self._deployment = deployment
        self._template = template
        self._tracks: dict[str, _SpatialTrack] = {}

    def predict(self, random: np.random.Generator, flyers: Sequence[Flyer]) -> dict[str, Any]:
        earlier, self._tracks = self._tracks, {}
        targets = []
        for flyer in flyers:
            if flyer.id in earlier or flyer.is_announced:
                track = earlier.get(flyer.id) or _SpatialTrack(
                    flyer.point_m + random.normal(0, _CUE_ERROR_M, 3)
                )
                self._tracks[flyer.id] = track
                position = self._position(track.predicted_m, flyer)
                targets.append(self._template.model_copy(update={"id": flyer.id, "position": position}))
        return {"targets": targets}

    def _position(self, predicted_m: Floats, flyer: Flyer) -> Position:
        if self._template.height_known:
            return self._deployment.position_as_high(predicted_m, flyer.point_m)
        # No RU would be lit for a target that is reported inside the ground or a building.
        lift_m = max(self._deployment.depths_m(predicted_m[None])[0], 0)
        return self._deployment.position(predicted_m + np.array([0, 0, lift_m]))

    def update(self, sightings: Mapping[str, Sighting]) -> None:
        for name, sighting in sightings.items():
            fix_m = self._deployment.point_m(sighting.position) if sighting.position else None
            if track := self._tracks.get(name):
                track.update(fix_m)
                if track.misses >= _MOST_MISSES:
                    del self._tracks[name]
            elif fix_m is not None:
                self._tracks[name] = _SpatialTrack(fix_m)
