"""One interval's tracks against the truth."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from sarams.arrays import Floats, Mask
from sarams.schema.allocation import Allocation
from sarams.schema.report import Target
from sarams.schema.tracking import TrackUpdate
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Outcome, TargetResult
from sarams.sim.paths import Flyer

_LEAST_GATE_M = 30
_GATE_OVER_ACCURACY = 3


class Scorer:
    """A track counts for one target at most, within a gate, and a second track on it is false.

    One that a cue began counts for nothing until its target gives an echo, since the cue is not sensing.
    A promise belongs to the target that its track last counted for, and breaks if no track now does.
    """

    def __init__(self, deployment: Deployment, template: Target) -> None:
        self._deployment = deployment
        self._gate_m = max(_LEAST_GATE_M, _GATE_OVER_ACCURACY * (template.accuracy_m or 0))
        self._track_ids: dict[str, str] = {}
        self._unheard_ids: set[str] = set()

    def note_cues(self, flyers: Sequence[Flyer]) -> None:
        self._unheard_ids |= {flyer.id for flyer in flyers}

    def outcome(
        self, flyers: Sequence[Flyer], is_detected: Mask, allocation: Allocation, update: TrackUpdate
    ) -> Outcome:
        self._unheard_ids -= {flyer.id for flyer in itertools.compress(flyers, is_detected)}
        tracks = [track for track in update.tracks if track.id not in self._unheard_ids]
        tracks_m = [self._deployment.point_m(track.position) for track in tracks]
        matches = self._matches([flyer.point_m for flyer in flyers], tracks_m)
        promises = {target.id: target for target in allocation.targets}
        self._track_ids = {
            flyer.id: self._track_ids.get(flyer.id, flyer.id if flyer.is_announced else "")
            for flyer in flyers
        }
        results = []
        for q, flyer in enumerate(flyers):
            promise = promises.get(self._track_ids[flyer.id])
            result = TargetResult(
                flyer,
                is_detected=bool(is_detected[q]),
                promised_m=(promise and promise.error_m) or math.inf,
                promised_vertical_m=(promise and promise.vertical_error_m) or math.inf,
            )
            if q in matches:
                track, track_m = tracks[matches[q]], tracks_m[matches[q]]
                self._track_ids[flyer.id] = track.id
                result = result._replace(
                    error_m=math.dist(track_m[:2], flyer.point_m[:2]),
                    vertical_error_m=abs(track_m[2] - flyer.point_m[2]),
                    velocity_error_m_per_s=math.dist(track.velocity.components, flyer.velocity_m_per_s),
                    track_m=track_m,
                )
            results.append(result)
        false_m = [tracks_m[n] for n in sorted(set(range(len(tracks_m))) - set(matches.values()))]
        return Outcome(results, false_m, {warning.code: warning.message for warning in update.warnings})

    def _matches(self, truth_m: Sequence[Floats], tracks_m: Sequence[Floats]) -> dict[int, int]:
        distances_m = cdist(np.reshape(truth_m, (-1, 3)), np.reshape(tracks_m, (-1, 3)))
        pairs = zip(*linear_sum_assignment(np.minimum(distances_m, self._gate_m)), strict=True)
        return {int(q): int(n) for q, n in pairs if distances_m[q, n] < self._gate_m}
