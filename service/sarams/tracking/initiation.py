"""Initiation: detections that no track took start tentative tracks."""

import heapq
import itertools
import math

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.radio.world import World
from sarams.tracking.association import associate, gains_of
from sarams.tracking.clutter import Densities
from sarams.tracking.detections import Detections
from sarams.tracking.gating import Pairs, gate, gate_from_tracks
from sarams.tracking.measurement import innovations, update
from sarams.tracking.motion import Motion
from sarams.tracking.tracks import Tracks, marked
from sarams.tracking.trilateration import trilaterate

_LOG_NEWCOMERS = math.log(1e-3)
"""The new targets that one RU is taken to meet in a scan."""
_LOG_VIEW_M3 = math.log(1e8)
"""The space over which they are spread."""
_LEAST_SCORE = -10
"""In any clutter, a newcomer lives to see another scan."""
_MOST_MEETINGS = 10_000
_MEETING_SD_M = 50
"""The most doubt in a point where ranges meet. They say next to nothing of a height near the masts' own."""


def initiate(
    detections: Detections, densities: Densities, motion: Motion, world: World
) -> tuple[Tracks, Pairs]:
    """The new tracks and their hits. Several RUs' detections of one newcomer start one track."""
    tracks, hits = _from_angles(detections, densities, motion, world)
    left = np.flatnonzero(~marked(hits.detection, len(detections)))
    if len(left) < 3:
        return tracks, hits
    more, more_hits = _from_ranges(detections[left], densities[left], motion, world)
    return tracks + more, hits + Pairs(len(tracks) + more_hits.track, left[more_hits.detection])


def _from_angles(
    detections: Detections, densities: Densities, motion: Motion, world: World
) -> tuple[Tracks, Pairs]:
    """Of detections that fit each other, the sharpest leads and gathers the rest."""
    seeds = np.flatnonzero(detections.has_angles)
    hits = Pairs(np.arange(len(seeds)), seeds)
    tracks = _at_points(detections[seeds], densities[seeds], motion)
    pairs = gate(tracks, detections, world)
    pairs = pairs[detections.ru[seeds[pairs.track]] != detections.ru[pairs.detection]]
    if not len(pairs):
        return tracks, hits
    pairs = pairs[gains_of(tracks, detections, densities, pairs) > 0]
    ranks = np.argsort(np.lexsort((detections.variances_m2, ~detections.has_angles)))
    follows = marked(pairs.detection[ranks[seeds[pairs.track]] < ranks[pairs.detection]], len(detections))
    pairs = pairs[~follows[seeds[pairs.track]] & follows[pairs.detection]]
    gathered = associate(tracks, detections, densities, pairs)
    is_kept = ~marked(gathered.detection, len(detections))[seeds]
    hits = hits[is_kept] + gathered
    return tracks[is_kept], Pairs((np.cumsum(is_kept) - 1)[hits.track], hits.detection)


def _from_ranges(
    detections: Detections, densities: Densities, motion: Motion, world: World
) -> tuple[Tracks, Pairs]:
    """Of the points where three ranges meet, those that most other ranges bear out take theirs first."""
    triples, points_m = trilaterate(detections, world, is_on_ground=motion.is_on_ground)
    triples, points_m = triples[:_MOST_MEETINGS], points_m[:_MOST_MEETINGS]
    if not len(triples):
        return Tracks.none(), Pairs.none()
    tracks = _at_meetings(detections, densities, triples, points_m, motion)
    pairs = gate_from_tracks(tracks, detections, world)
    pairs = pairs[
        (detections.site[triples[pairs.track]] != detections.site[pairs.detection, None]).all(axis=1)
    ]
    gains = gains_of(tracks, detections, densities, pairs)
    pairs, gains = pairs[gains > 0], gains[gains > 0]

    is_chosen = _best_borne_out(tracks.scores, triples, pairs, gains)
    hits = Pairs(np.flatnonzero(is_chosen).repeat(3), triples[is_chosen].ravel())
    pairs = pairs[is_chosen[pairs.track] & ~np.isin(pairs.detection, hits.detection)]
    hits += associate(tracks, detections, densities, pairs)
    return tracks[is_chosen], Pairs((np.cumsum(is_chosen) - 1)[hits.track], hits.detection)


def _best_borne_out(scores: Floats, triples: Indices, pairs: Pairs, gains: Floats) -> Mask:
    """A greedy choice. A ghost leans on others' ranges, so its support is recounted in its turn."""
    bounds = pairs.track.searchsorted(np.arange(len(scores) + 1)).tolist()
    supports = list(zip(pairs.detection.tolist(), gains.tolist(), strict=True))
    queue = sorted(zip((-scores - np.bincount(pairs.track, gains, len(scores))).tolist(), itertools.count()))
    is_chosen, taken = np.zeros(len(scores), np.bool_), set[int]()
    while queue:
        promised, row = heapq.heappop(queue)
        if taken.isdisjoint(triple := triples[row].tolist()):
            free = {k: gain for k, gain in supports[bounds[row] : bounds[row + 1]] if k not in taken}
            if (cost := -float(scores[row]) - sum(free.values())) > promised + 1e-6:
                heapq.heappush(queue, (cost, row))
            else:
                is_chosen[row] = True
                # Where nothing tells rivals apart, the next scan must.
                taken.update([*triple, *free] if free else [])
    return is_chosen


def _at_points(detections: Detections, densities: Densities, motion: Motion) -> Tracks:
    deviations_m = detections.deviations[:, :3].copy()
    # The angles' errors bend along a sphere, which a Gaussian can only cover by being thicker.
    bends_m = np.vecdot(deviations_m[:, 1:], deviations_m[:, 1:]) / np.maximum(detections.ranges_m, 1)
    deviations_m[:, 0] = np.hypot(deviations_m[:, 0], np.minimum(bends_m, detections.ranges_m))
    means, roots = motion.at(detections.points_m, detections.axes.mT * deviations_m[:, None])
    tracks = Tracks.tentative(means, roots, np.maximum(_LOG_NEWCOMERS - densities.log_counts, _LEAST_SCORE))
    _add_speeds(tracks, np.arange(len(tracks)), detections)
    return tracks


def _at_meetings(
    detections: Detections, densities: Densities, triples: Indices, points_m: Floats, motion: Motion
) -> Tracks:
    scales_m2 = np.maximum(detections.ranges_m[triples], 1) * detections.deviations[triples, 0]
    rows = (points_m[:, None] - detections.masts_m[triples]) / scales_m2[..., None]
    information = rows.mT @ rows + np.eye(3) / _MEETING_SD_M**2
    means, roots = motion.at(points_m, np.linalg.inv(np.linalg.cholesky(information)).mT)
    scores = _LOG_NEWCOMERS - _LOG_VIEW_M3 - densities.log_in_space[triples].sum(axis=1)
    tracks = Tracks.tentative(means, roots, scores.clip(_LEAST_SCORE, 0))
    _add_speeds(tracks, np.arange(len(tracks)).repeat(3), detections[triples.ravel()])
    return tracks


def _add_speeds(tracks: Tracks, track: Indices, detections: Detections) -> None:
    fits = innovations(tracks.means[track], tracks.roots[track], detections)
    fits.spreads[:, :3] = 0  # the position is in already
    update(tracks, track, fits)
