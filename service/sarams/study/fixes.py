"""Many independent frames of a simulated receiver, each fused to a fix by itself, with no tracker."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.radio.geometry import Places
from sarams.schema.allocation import RuLoad
from sarams.schema.report import Target
from sarams.sim.deployment import Deployment
from sarams.sim.panel import PanelReceiver
from sarams.study.fusion import Levels, Readings, fuse

_FRAMES_A_BATCH = 1000
_MOST_FUSED_PEAKS = 16


class Observations(NamedTuple):
    """Each array has the shape (targets, trials). A missed fix has infinite errors."""

    errors_m: Floats
    """Horizontal."""
    vertical_errors_m: Floats
    is_detected: Mask
    """Whether some RU detected the echo itself. A false alarm does not count."""


def observe(
    receiver: PanelReceiver,
    random: np.random.Generator,
    rus: Sequence[RuLoad],
    targets: Sequence[Target],
    *,
    trials: int,
) -> Observations:
    """Of targets at their true positions, under an allocation's `rus`."""
    shape = (len(targets), trials)
    seen = Observations(np.empty(shape), np.empty(shape), np.empty(shape, np.bool_))
    for first in range(0, math.prod(shape), _FRAMES_A_BATCH):
        batch = np.arange(first, min(first + _FRAMES_A_BATCH, math.prod(shape)))
        target = batch // trials
        frames = _frames(receiver, random, rus, targets[target[0] : target[-1] + 1], target - target[0])
        for whole, part in zip(seen, frames, strict=True):
            whole.flat[batch] = part
    return seen


def _frames(
    receiver: PanelReceiver,
    random: np.random.Generator,
    rus: Sequence[RuLoad],
    targets: Sequence[Target],
    frame_targets: Indices,
) -> Observations:
    places = receiver.true_places(targets)
    heard = receiver.listen(random, rus, targets, frame_targets)
    most = np.clip(np.count_nonzero(heard.snr, axis=1).max(), 1, _MOST_FUSED_PEAKS)
    panel = np.argsort(-heard.snr, axis=1)[:, :most]
    chosen = (np.arange(len(frame_targets))[:, None], panel)
    excess_snr = heard.snr[chosen] - receiver.threshold
    readings = Readings(panel, heard.values[chosen], heard.weights[chosen], excess_snr)
    levels = _levels(receiver.deployment, targets, places)
    fixes_m = fuse(receiver.hardware, readings, Levels._make(column[frame_targets] for column in levels))

    axes = np.stack([places.east, places.north, places.up])[:, frame_targets]
    misses_m = np.vecdot(fixes_m - places.points_m[frame_targets], axes)
    east_m, north_m, up_m = np.nan_to_num(misses_m, nan=np.inf)
    return Observations(np.hypot(east_m, north_m), abs(up_m), np.asarray(heard.is_echo.any(axis=1)))


def _levels(deployment: Deployment, targets: Sequence[Target], places: Places) -> Levels:
    """Of a target's true place, only the network's level beneath it goes in, and a known height."""
    positions = [deployment.standing(target.position) for target in targets if target.position]
    heights_m = deployment.world.heights_m(positions)
    level_m = np.vecdot(places.points_m, places.up) - heights_m
    known_m = np.where([target.height_known for target in targets], level_m + heights_m, np.nan)
    return Levels(places.up, known_m, level_m + deployment.mast_heights_m.min())
