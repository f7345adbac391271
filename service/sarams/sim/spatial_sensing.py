"""The loop's sensing under `nr3d`: the panels' detections go to the real tracker, which knows no truth."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sarams.schema.allocation import Allocation
from sarams.schema.explain import validate
from sarams.schema.motion import Velocity
from sarams.schema.report import Target, TargetTraits
from sarams.schema.tracking import Cue, Scan, TrackUpdate
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Outcome
from sarams.sim.panel.scanner import MOST_SPEED_M_PER_S, Scanner
from sarams.sim.paths import Flyer
from sarams.sim.scorer import Scorer

Follow = Callable[[Scan], TrackUpdate]
"""A tracker that holds its own state."""

_CUE_ERROR_M = 20
_CUE_ERROR_M_PER_S = 2
_MOST_LOOK_AHEAD_S = 3600
_SETTING_FIELDS = {"id", "power_w", "bandwidth_mhz", "symbols", "prs"}


class SpatialSensing:
    """`template` is what every target is like. Without `has_priors`, a report leaves out `prior_m2`."""

    def __init__(
        self,
        deployment: Deployment,
        template: Target,
        follow: Follow,
        *,
        interval_s: float,
        false_alarms: float,
        has_priors: bool = True,
    ) -> None:
        self._deployment = deployment
        self._traits = TargetTraits(**template.model_dump(include=set(TargetTraits.model_fields)))
        self._follow = follow
        self._interval_s = interval_s
        self._has_priors = has_priors
        self._scanner = Scanner(deployment, template, false_alarms=false_alarms)
        self._scorer = Scorer(deployment, template)
        self._scan_count = 0
        self._targets: list[Target] = []

    def predict(self, random: np.random.Generator, flyers: Sequence[Flyer]) -> dict[str, Any]:
        if self._has_priors:
            return {"targets": self._targets}
        return {"targets": [target.model_copy(update={"prior_m2": None}) for target in self._targets]}

    def observe(
        self, random: np.random.Generator, flyers: Sequence[Flyer], allocation: Allocation
    ) -> Outcome:
        detections, is_detected = self._scanner.scan(random, allocation.rus, flyers)
        # A cue in every interval would do the echoes' work, so one comes only while there is no track.
        tracked = {target.id for target in self._targets}
        unknown = [flyer for flyer in flyers if flyer.is_announced and flyer.id not in tracked]
        self._scorer.note_cues(unknown)
        scan = {
            "time_s": round(self._scan_count * self._interval_s, 9),
            "detections": detections,
            "allocation": [ru.model_dump(include=_SETTING_FIELDS) for ru in allocation.rus if ru.power_w],
            "cues": [self._cue(random, flyer) for flyer in unknown],
            "target": self._traits,
            "look_ahead_s": min(self._interval_s, _MOST_LOOK_AHEAD_S),
        }
        update = self._follow(validate(Scan, scan))
        self._scan_count += 1
        self._targets = update.targets
        return self._scorer.outcome(flyers, is_detected, allocation, update)

    def _cue(self, random: np.random.Generator, flyer: Flyer) -> Cue:
        deployment = self._deployment
        point_m = random.normal(flyer.point_m, _CUE_ERROR_M)
        velocity = random.normal(flyer.velocity_m_per_s, _CUE_ERROR_M_PER_S)
        east, north, up = velocity.clip(-MOST_SPEED_M_PER_S, MOST_SPEED_M_PER_S).tolist()
        is_level = self._traits.height_known
        return Cue(
            id=flyer.id,
            position=deployment.position_as_high(point_m, flyer.point_m)
            if is_level
            else deployment.position(point_m),
            position_sd_m=_CUE_ERROR_M,
            velocity=Velocity(east_m_per_s=east, north_m_per_s=north, up_m_per_s=0 if is_level else up),
        )
