"""The targets that the flags of `sarams simulate` ask for."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from sarams.cli.simulate.heights import LEVEL_NAMES, over_terrain
from sarams.cli.support import say
from sarams.files.tracks.reader import Track
from sarams.schema.explain import validate
from sarams.schema.network import Network
from sarams.schema.report import Target
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment
from sarams.sim.paths import Airspace, Sky, intruding, recorded, roaming, wandering

DEFAULT_INTERVALS = 200
_DEFAULT_TARGETS = 3
_DEFAULT_SPEED_M_PER_S = 15
_DEFAULT_INTRUDERS = 8
_DEFAULT_ACCURACY_M = 10
_CRUISE_ABOVE_MASTS_M = 100
_CEILING_ABOVE_MASTS_M = 275


def spatial_template(settings: argparse.Namespace, network: Network) -> Target:
    """What every target of the run is like."""
    fields: dict[str, Any] = {"id": "any", "kind": settings.kind or "small_uav"}
    if network.watch and not settings.kind:
        area = network.watch[0]
        fields |= {"kind": area.kind, "rcs_dbsm": area.rcs_dbsm, "fading_db": area.fading_db}
    fields["accuracy_m"] = settings.accuracy_m or _DEFAULT_ACCURACY_M
    if not validate(Target, fields).height_known:
        fields["vertical_accuracy_m"] = fields["accuracy_m"]
    return validate(Target, fields)


class Traffic:
    """It says at which heights the targets move."""

    def __init__(
        self, settings: argparse.Namespace, deployment: Deployment, tracks: Sequence[Track], template: Target
    ) -> None:
        self._settings = settings
        self._deployment = deployment
        self._is_spatial = deployment.world.is_spatial
        self.airspaces = [Airspace(area, deployment) for area in deployment.network.watch if self._is_spatial]
        self._has_terrain = deployment.world.relief is not None
        self._masts_m = float(np.median(deployment.mast_heights_m - deployment.ground_m(deployment.masts_m)))
        """Above the ground, which without terrain is the network's level."""
        is_on_ground = settings.height_m is None and (template.height_known or not self._is_spatial)
        self._height_m: float | None = 0.0 if is_on_ground else settings.height_m
        self._is_above_ground = settings.heights_above != "sea"
        self._is_walked = (
            self._has_terrain and self._is_above_ground and (is_on_ground or template.height_known)
        )
        self._tracks = self._placed(tracks) if tracks else []
        self._intruders = _DEFAULT_INTRUDERS if settings.intruders is None else settings.intruders
        self.has_unannounced = bool(
            self.airspaces and (not settings.announced if tracks else self._intruders)
        )
        if self._has_terrain and not tracks:
            self._describe_random_heights()

    def sky(self, interval_count: int | None, interval_s: float) -> Sky:
        """The same paths at each call."""
        settings, deployment = self._settings, self._deployment
        if self._tracks:
            is_announced = not self.has_unannounced
            return recorded(self._tracks, deployment, interval_s=interval_s, is_announced=is_announced)
        count = _DEFAULT_TARGETS if settings.targets is None else settings.targets
        step_m = (settings.speed_m_per_s or _DEFAULT_SPEED_M_PER_S) * interval_s
        course = Course(deployment, step_m, self._is_above_ground, self._is_walked, interval_s)
        if not self._is_spatial:
            return wandering(course, count=count, seed=settings.seed, height_m=self._height_m or 0)
        level_m = None if self._height_m is None else (self._height_m, self._height_m)
        heights_m = level_m or (self._masts_m, self._masts_m + _CEILING_ABOVE_MASTS_M)
        announced = roaming(course, count=count, heights_m=heights_m, seed=settings.seed)
        if not self.has_unannounced:
            return announced
        unannounced = intruding(
            course,
            self.airspaces,
            intervals_apart=(interval_count or DEFAULT_INTERVALS) / self._intruders,
            heights_m=None if settings.height_m is None and not self._is_walked else level_m,
            seed=settings.seed,
            first_number=count,
        )
        return (known + unknown for known, unknown in zip(announced, unannounced, strict=False))

    def _describe_random_heights(self) -> None:
        above = LEVEL_NAMES["ground" if self._is_above_ground else "sea"]
        if self._height_m is None:
            heights = f"{self._masts_m:,.0f} to {self._masts_m + _CEILING_ABOVE_MASTS_M:,.0f} m above {above}"
            heights += ", and intruders at their area's heights" * self.has_unannounced
        else:
            heights = f"{self._height_m:g} m above {above}"
        way = "go round" if self._is_walked else "climb over"
        say(f"Targets move {heights}. They {way} what is in their way; see --height-m.")

    def _placed(self, tracks: Sequence[Track]) -> list[Track]:
        height_m = self._masts_m + _CRUISE_ABOVE_MASTS_M if self._height_m is None else self._height_m
        if self._has_terrain:
            return over_terrain(self._settings, self._deployment, tracks, height_m)
        return self._with_heights(tracks, height_m) if self._is_spatial else self._flattened(tracks)

    def _flattened(self, tracks: Sequence[Track]) -> list[Track]:
        if heights_m := [track.heights_m for track in tracks if track.heights_m is not None]:
            say(
                f"The heights, from {min(map(min, heights_m)):,.1f} to {max(map(max, heights_m)):,.1f} m, "
                f"are not used: the radio model {self._deployment.network.radio.model!r} is flat, so targets "
                "count as level with the masts. The model 'nr3d' would use them."
            )
        return [track._replace(heights_m=None) for track in tracks]

    def _with_heights(self, tracks: Sequence[Track], height_m: float) -> list[Track]:
        if heights_m := [track.heights_m for track in tracks if track.heights_m is not None]:
            say(
                f"Heights: from {min(map(min, heights_m)):,.1f} to {max(map(max, heights_m)):,.1f} m, and "
                f"the masts' about {self._masts_m:,.1f} m; --ground-m brings them to one level."
            )
        if without := len(tracks) - len(heights_m):
            say(f"Targets with no heights: {without}, put at {height_m:g} m; see --height-m.")
        elif self._settings.height_m is not None:
            say("--height-m does nothing, since the track has heights of its own.")
        return [
            track._replace(heights_m=np.full(len(track.times_s), height_m))
            if track.heights_m is None
            else track
            for track in tracks
        ]
