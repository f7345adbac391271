"""The loop's sensing under a flat model. It is told which echoes are whose, and when a target ends."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sarams.arrays import Floats
from sarams.radio.physics import dbm, watts
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Detection, Target
from sarams.sim.deployment import Deployment
from sarams.sim.loop import Outcome, TargetResult
from sarams.sim.paths import Flyer
from sarams.sim.ranging import RangingReceiver

_CUE_ERROR_M = 20
"""An announced target's track starts from a cue this far off, as from a coarser sensor."""
_SPEED_SMOOTHING = 0.5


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


class FlatSensing:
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

    def observe(
        self, random: np.random.Generator, flyers: Sequence[Flyer], allocation: Allocation
    ) -> Outcome:
        deployment = self._deployment
        truth = [Target(id=flyer.id, position=deployment.position(flyer.point_m)) for flyer in flyers]
        sightings = RangingReceiver(deployment).sense(random, allocation.rus, truth)
        promises_m = {target.id: target.peb_m or math.inf for target in allocation.targets}
        results = []
        for flyer, (detections, position, error_m) in zip(flyers, sightings, strict=True):
            self._tracks[flyer.id].update(deployment.point_m(position) if position else None, detections)
            results.append(
                TargetResult(
                    flyer,
                    is_detected=bool(detections),
                    error_m=error_m,
                    promised_m=promises_m[flyer.id],
                )
            )
        return Outcome(results, [], {})


def _search_floors(network: Network) -> dict[str, Any]:
    """Half of the power, spread over all RUs, so that some RU hears a lost target again."""
    if any(ru.min_power_dbm is not None for ru in network.rus):
        return {}
    budget_w = math.inf if network.total_power_dbm is None else watts(network.total_power_dbm)
    share_w = budget_w / (2 * len(network.rus))
    return {ru.id: {"min_power_dbm": min(dbm(share_w), ru.max_power_dbm - 3)} for ru in network.rus}
