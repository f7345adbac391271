"""Gating: which detections could belong to which tracks.

Each detection looks at a few of its nearest tracks, so the work is linear however crowded the sky is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from sarams.arrays import Floats, Indices
from sarams.radio.world import Echoes, World
from sarams.tracking.detections import Detections
from sarams.tracking.tracks import POSITION, Table, Tracks

GATE = 36
"""A squared Mahalanobis distance. It is wide, as the likelihood ratio decides within it."""
_NEIGHBOURS = 8
_NEIGHBOURS_IN_RANGE = 32
_MOST_PAIRS = 40_000
"""Beyond this, each detection looks at fewer neighbours, to bound the memory."""
_BEYOND_M = 200
_MOST_ECHOES = 1_000_000
_SLACK = 0.1
"""A neighbour may be this share farther than the true one. An exact search of a heap visits all of it."""


@dataclass
class Pairs(Table):
    track: Indices
    detection: Indices

    @classmethod
    def none(cls) -> Self:
        return cls(*np.zeros((2, 0), np.int64))


def gate(tracks: Tracks, detections: Detections, world: World) -> Pairs:
    """Confirmed tracks have an index of their own, so that tentative ones cannot crowd them out."""
    pairs = Pairs.none()
    angled, ranged = np.flatnonzero(detections.has_angles), np.flatnonzero(~detections.has_angles)
    points_m, track_m2, detection_m2 = detections.points_m, tracks.variances_m2, detections.variances_m2
    room = _MOST_PAIRS // max(len(detections), 1)
    is_confirmed = tracks.is_confirmed
    for rows in np.flatnonzero(is_confirmed), np.flatnonzero(~is_confirmed):
        track, detection, distances_m = nearest(
            tracks.points_m[rows], points_m[angled], min(room, _NEIGHBOURS)
        )
        near = Pairs(rows[track], angled[detection])
        pairs += near[distances_m**2 < GATE * (track_m2[near.track] + detection_m2[near.detection])]
        if len(rows) and len(ranged):
            near = _nearest_in_range(
                tracks.points_m[rows], detections[ranged], world, min(room, _NEIGHBOURS_IN_RANGE)
            )
            pairs += Pairs(rows[near.track], ranged[near.detection])
    return pairs[_fit_in_range(tracks, detections, pairs) < GATE]


def nearest(points_m: Floats, queries_m: Floats, count: int = _NEIGHBOURS) -> tuple[Indices, Indices, Floats]:
    """Pairs of a point and a query that has it among its nearest, with their distances."""
    count = min(count, len(points_m))
    if not count or not len(queries_m):
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    # A tree cannot split points that coincide.
    spread_m = points_m + 1e-7 * np.arange(len(points_m))[:, None]
    distances_m, point = KDTree(spread_m).query(queries_m, count, eps=_SLACK)
    return np.ravel(point), np.arange(len(queries_m)).repeat(count), np.ravel(distances_m)


def gate_from_tracks(tracks: Tracks, detections: Detections, world: World) -> Pairs:
    """For tracks that outnumber the detections: each one's nearest in range at every RU, sorted by track."""
    echoes = _echoes(tracks.points_m, detections, world, _MOST_ECHOES // 5)
    keys = _keys(echoes.ru, echoes.distance_m)
    detection, echo = _around(_keys(detections.ru, detections.ranges_m), keys, 2)
    pairs = Pairs(echoes.point[echo], detection)[echoes.ru[echo] == detections.ru[detection]]
    return pairs[np.flatnonzero(_fit_in_range(tracks, detections, pairs) < GATE)[:_MOST_PAIRS]]


def _nearest_in_range(points_m: Floats, detections: Detections, world: World, count: int) -> Pairs:
    """A detection with no angles lies on a sphere. Its neighbours are those in view at about its range."""
    echoes = _echoes(points_m, detections, world, _MOST_ECHOES)
    keys = _keys(detections.ru, detections.ranges_m)
    echo, detection = _around(_keys(echoes.ru, echoes.distance_m), keys, count)
    return Pairs(echoes.point[echo], detection)[echoes.ru[echo] == detections.ru[detection]]


def _echoes(points_m: Floats, detections: Detections, world: World, most: int) -> Echoes:
    """Those in each RU's view, out to a little beyond its farthest detection."""
    reaches_m = np.zeros(len(world.axes))
    np.maximum.at(reaches_m, detections.ru, detections.ranges_m + _BEYOND_M)
    nearby = world.unhindered()
    nearby.ranges_m = reaches_m
    return nearby.echoes(points_m, snr_per_gain=np.sign(reaches_m), most=most)


def _keys(ru: Indices, ranges_m: Floats) -> Floats:
    """They lay every RU's ranges on one line, far apart."""
    return ru * 1e7 + ranges_m


def _around(keys: Floats, queries: Floats, count: int) -> tuple[Indices, Indices]:
    """Pairs of a key and a query, for the keys on either side of each query."""
    order = np.argsort(keys)
    places = (keys[order].searchsorted(queries)[:, None] + np.arange(count) - count // 2).ravel()
    exists = (places >= 0) & (places < len(keys))
    return order[places[exists]], np.arange(len(queries)).repeat(count)[exists]


def _fit_in_range(tracks: Tracks, detections: Detections, pairs: Pairs) -> Floats:
    """The squared distance in range alone. It is cheap, and rules out most pairs."""
    offsets_m = tracks.points_m[pairs.track] - detections.masts_m[pairs.detection]
    distances_m = np.maximum(np.sqrt(np.vecdot(offsets_m, offsets_m)), 1)
    along_m = ((offsets_m / distances_m[:, None])[:, None] @ tracks.roots[pairs.track, POSITION])[:, 0]
    variances_m2 = np.vecdot(along_m, along_m) + detections.deviations[pairs.detection, 0] ** 2
    variances_m2 += (tracks.variances_m2[pairs.track] / distances_m) ** 2
    return np.asarray((detections.ranges_m[pairs.detection] - distances_m) ** 2 / variances_m2)
