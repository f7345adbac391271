"""Tracks that follow the same target."""

import numpy as np

from sarams.arrays import Indices, Mask
from sarams.schema.limits import MAX_RUS
from sarams.tracking.cues import is_cued
from sarams.tracking.gating import nearest
from sarams.tracking.tracks import Tracks, separations

_SAME = 22
"""The squared distance in position and velocity within which 99.9% of true duplicates lie."""
_NEIGHBOURS = 4


def without_duplicates(tracks: Tracks, track: Indices, ru: Indices) -> Tracks:
    """Given this scan's hits. Of two that agree the senior stays, unless one RU has detected both."""
    is_hit = np.zeros(len(tracks), np.bool_)
    is_hit[track] = True
    is_confirmed = tracks.is_confirmed
    # A lone false alarm is no threat, and there are many.
    rows = np.flatnonzero(is_confirmed | (tracks.scores > 0))
    senior, junior, distances_m = nearest(tracks.points_m[rows], tracks.points_m[rows], _NEIGHBOURS)
    senior, junior = rows[senior], rows[junior]
    ranks = np.argsort(np.lexsort((~is_confirmed, ~(cued := is_cued(tracks)))))
    variances_m2 = tracks.variances_m2
    is_suspect = (ranks[senior] < ranks[junior]) & ~cued[junior] & is_hit[junior]
    is_suspect &= distances_m**2 < _SAME * (variances_m2[senior] + variances_m2[junior])
    # A confirmed track that coasts past another is no duplicate of it.
    is_suspect &= is_hit[senior] | ~is_confirmed[junior]
    senior, junior = senior[is_suspect], junior[is_suspect]
    if not len(senior):
        return tracks
    is_same = separations(tracks[senior], tracks[junior]) < _SAME
    is_same &= ~_share_an_ru(senior, junior, track, ru, len(tracks))
    senior, junior = senior[is_same], junior[is_same]

    # The senior has lost a target that the junior has found again.
    is_found = ~is_hit[senior] & (variances_m2[junior] < variances_m2[senior])
    for column in tracks.means, tracks.roots, tracks.scores:
        column[senior[is_found]] = column[junior[is_found]]
    return tracks[~np.isin(np.arange(len(tracks)), junior)]


def _share_an_ru(first: Indices, second: Indices, track: Indices, ru: Indices, track_count: int) -> Mask:
    bits = np.zeros((track_count, MAX_RUS // 8), np.uint8)
    np.bitwise_or.at(bits, (track, ru // 8), (1 << ru % 8).astype(np.uint8))
    return np.asarray((bits[first] & bits[second]).any(axis=1))
