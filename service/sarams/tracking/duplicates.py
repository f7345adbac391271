"""Tracks that follow the same target."""

import numpy as np

from sarams.arrays import Indices, Mask
from sarams.schema.limits import MAX_RUS
from sarams.tracking.cues import is_cued
from sarams.tracking.detections import Detections
from sarams.tracking.gating import Pairs, nearest
from sarams.tracking.measurement import innovations
from sarams.tracking.tracks import Tracks, marked, separations

_SAME_TRACK = 22
"""The squared distance in position and velocity within which 99.9% of true duplicates lie."""
_SAME_ECHO = 13
"""The same for 99% of a track's own detections."""
_NEIGHBOURS = 4


def without_duplicates(tracks: Tracks, hits: Pairs, detections: Detections) -> Tracks:
    """A track goes if a senior one explains its hits as well, unless one RU has detected both."""
    is_hit = marked(hits.track, len(tracks))
    is_confirmed, has_cue = tracks.is_confirmed, is_cued(tracks)
    # A lone false alarm is no threat, and there are many.
    rows = np.flatnonzero(is_confirmed | (tracks.scores > 0))
    senior, junior, distances_m = nearest(tracks.points_m[rows], tracks.points_m[rows], _NEIGHBOURS)
    senior, junior = rows[senior], rows[junior]
    ranks = np.argsort(np.lexsort((~is_confirmed, ~has_cue)))
    variances_m2 = tracks.variances_m2
    blurs_m2 = variances_m2.copy()
    np.maximum.at(blurs_m2, hits.track, detections.variances_m2[hits.detection])
    is_suspect = (ranks[senior] < ranks[junior]) & ~has_cue[junior] & is_hit[junior]
    is_suspect &= distances_m**2 < _SAME_TRACK * (variances_m2[senior] + blurs_m2[junior])
    # A confirmed track that coasts past another is no duplicate of it.
    is_suspect &= is_hit[senior] | ~is_confirmed[junior]
    senior, junior = senior[is_suspect], junior[is_suspect]
    is_apart = _share_an_ru(senior, junior, hits.track, detections.ru[hits.detection], len(tracks))
    senior, junior = senior[~is_apart], junior[~is_apart]
    if not len(senior):
        return tracks
    # Two tracks that share out one target's detections drift apart, and each grows sure of its own place.
    is_same = is_hit[senior] & _explain(tracks, senior, junior, hits, detections)
    is_same |= separations(tracks[senior], tracks[junior]) < _SAME_TRACK
    senior, junior = senior[is_same], junior[is_same]

    # The senior has lost a target that the junior has found again.
    is_found = ~is_hit[senior] & (variances_m2[junior] < variances_m2[senior])
    for column in tracks.means, tracks.roots, tracks.scores:
        column[senior[is_found]] = column[junior[is_found]]
    return tracks[~marked(junior, len(tracks))]


def _explain(tracks: Tracks, senior: Indices, junior: Indices, hits: Pairs, detections: Detections) -> Mask:
    """Whether each junior's hits fit its senior, on average."""
    hits = hits[np.argsort(hits.track)]
    firsts, counts = hits.track.searchsorted(junior), np.bincount(hits.track)[junior]
    pair = np.arange(len(junior)).repeat(counts)
    hit = firsts[pair] + np.arange(len(pair)) - pair.searchsorted(pair)
    fits = innovations(
        tracks.means[senior[pair]], tracks.roots[senior[pair]], detections[hits.detection[hit]]
    )
    return np.asarray(np.bincount(pair, fits.distances) < _SAME_ECHO * counts)


def _share_an_ru(first: Indices, second: Indices, track: Indices, ru: Indices, track_count: int) -> Mask:
    bits = np.zeros((track_count, MAX_RUS // 8), np.uint8)
    np.bitwise_or.at(bits, (track, ru // 8), (1 << ru % 8).astype(np.uint8))
    return np.asarray((bits[first] & bits[second]).any(axis=1))
