"""Initiation: detections that no track took start tentative tracks."""

import numpy as np

from sarams.radio.world import World
from sarams.tracking.association import associate, log_likelihood_ratios
from sarams.tracking.clutter import Densities
from sarams.tracking.detections import Detections
from sarams.tracking.gating import GATE, Pairs, gate
from sarams.tracking.measurement import innovations, update
from sarams.tracking.motion import Motion
from sarams.tracking.tracks import Tracks

_LOG_NEWCOMERS = np.log(1e-3)
"""The new targets that one RU is taken to meet in a scan."""


def initiate(
    detections: Detections, densities: Densities, motion: Motion, world: World
) -> tuple[Tracks, Pairs]:
    """The new tracks and their hits. Several RUs' detections of one newcomer start one track."""
    seeds = np.flatnonzero(detections.has_angles)
    tracks = _from_points(detections[seeds], densities[seeds], motion)
    pairs = gate(tracks, detections, world)
    pairs = pairs[detections.ru[seeds[pairs.track]] != detections.ru[pairs.detection]]
    hits = Pairs(np.arange(len(seeds)), seeds)
    if not len(pairs):
        return tracks, hits

    # Of detections that fit each other, the sharpest leads and gathers the rest.
    fits = innovations(tracks.means[pairs.track], tracks.roots[pairs.track], detections[pairs.detection])
    pairs = pairs[(fits.distances < GATE) & (log_likelihood_ratios(fits, densities[pairs.detection]) > 0)]
    ranks = np.argsort(np.lexsort((detections.variances_m2, ~detections.has_angles)))
    follows = np.zeros(len(detections), np.bool_)
    follows[pairs.detection[ranks[seeds[pairs.track]] < ranks[pairs.detection]]] = True
    gathered = associate(
        tracks, detections, densities, pairs[~follows[seeds[pairs.track]] & follows[pairs.detection]]
    )
    is_kept = ~np.isin(seeds, gathered.detection)
    hits = hits[is_kept] + gathered
    return tracks[is_kept], Pairs((np.cumsum(is_kept) - 1)[hits.track], hits.detection)


def _from_points(detections: Detections, densities: Densities, motion: Motion) -> Tracks:
    deviations_m = detections.deviations[:, :3].copy()
    # The angles' errors bend along a sphere, which a Gaussian can only cover by being thicker.
    bends_m = np.vecdot(deviations_m[:, 1:], deviations_m[:, 1:]) / np.maximum(detections.ranges_m, 1)
    deviations_m[:, 0] = np.hypot(deviations_m[:, 0], np.minimum(bends_m, detections.ranges_m))
    means, roots = motion.at(detections.points_m, detections.axes.mT * deviations_m[:, None])
    tracks = Tracks.tentative(means, roots, _LOG_NEWCOMERS - densities.log_counts)
    speeds = innovations(means, roots, detections)
    speeds.spreads[:, :3] = 0  # the position is in already
    update(tracks, np.arange(len(tracks)), speeds)
    return tracks
