"""Each track's score, by which it is confirmed and deleted.

The score is the log-odds that its target exists. A hit adds its likelihood ratio against the clutter, a miss
takes away as much as a hit was to be expected, and time alone wears it down, since targets land.
"""

import math

import numpy as np

from sarams.arrays import Floats, Mask
from sarams.schema.limits import MAX_TENTATIVE_TRACKS, MAX_TRACKS
from sarams.schema.tracking import TRACK_PREFIX
from sarams.tracking.detections import Detections, site_counts
from sarams.tracking.expectation import Expectation
from sarams.tracking.gating import Pairs
from sarams.tracking.tracks import ACCELERATION, POSITION, VELOCITY, Tracks

CONFIRMING_SCORE = 9.0
MOST_SCORE = 30.0
_ENDING_SCORE = -4.0
_ENDING_TENTATIVE_SCORE = -12.0
_LIFETIME_S = 60
_LEAST_LOG_MISS = math.log(0.1)
"""However strong the echoes should be, something that the model lacks may hide them all."""
_TENTATIVE_LOG_MISS = math.log(0.5)
_OVERDUE = 1.5
"""A deviation of this many times the accuracy."""
_GUESSED_SPEED_M_PER_S = 10
_ABOUT_AS_NEAR = 1.25
_MOST_SITES = 0.6
_LOOK_S = 0.1
"""Scans that follow each other faster share one miss, as when each RU reports by itself."""
_BOUNDS = ((POSITION, 2e8), (VELOCITY, 1e6), (ACCELERATION, 1e6))
_LEAST_ROOT, _MOST_ROOT = 1e-12, 1e8


def age(tracks: Tracks, elapsed_s: float) -> None:
    if (lifetimes := elapsed_s / _LIFETIME_S) > 0:
        tracks.scores = -lifetimes - np.logaddexp(-tracks.scores, math.log(-math.expm1(-lifetimes)))


def are_borne_out(tracks: Tracks, hits: Pairs, detections: Detections, expectation: Expectation) -> Mask:
    """Whether its hits speak for each track. One with angles does. Ranges alone may not.

    A ghost can live on a few ranges of several real targets. So most of the sites that are about as near
    must have a hit too, and a tentative track needs three.
    """
    is_borne_out = np.zeros(len(tracks), np.bool_)
    is_borne_out[hits.track[detections.has_angles[hits.detection]]] = True
    hits = hits[~is_borne_out[hits.track]]
    if len(hits):
        rows, track = np.unique_inverse(hits.track)
        reaches_m = np.zeros(len(rows))
        np.maximum.at(reaches_m, track, _ABOUT_AS_NEAR * detections.ranges_m[hits.detection])
        sites = site_counts(track, detections.site[hits.detection], len(rows))
        is_most = sites > _MOST_SITES * expectation.witness_counts(tracks[rows], reaches_m, detections)
        is_borne_out[rows] = is_most & (tracks.is_confirmed[rows] | (sites >= 3))
    return is_borne_out


def miss_scores(
    tracks: Tracks, expectation: Expectation, elapsed_s: float, accuracy_m: float | None
) -> Floats:
    """What a miss adds to each score.

    Even where no echo was to be expected, a tentative track must go on being detected. So must one that has
    drifted beyond its accuracy, since it has been asking for an RU.
    """
    log_misses = expectation.log_misses(tracks, elapsed_s)
    log_misses = np.where(tracks.is_confirmed, log_misses, np.minimum(log_misses, _TENTATIVE_LOG_MISS))
    scores = np.maximum(log_misses, _LEAST_LOG_MISS) * min(elapsed_s / _LOOK_S, 1)
    is_overdue = tracks.variances_m2 > (_OVERDUE * (accuracy_m or math.inf)) ** 2
    return np.where(is_overdue, np.minimum(scores, _LEAST_LOG_MISS * min(elapsed_s, 1)), scores)


def hold_back(newcomers: Tracks) -> None:
    """One scan confirms no track whose velocity is still a guess."""
    is_guess = np.linalg.norm(newcomers.roots[:, VELOCITY], axis=(1, 2)) > _GUESSED_SPEED_M_PER_S
    newcomers.scores[is_guess] = np.minimum(newcomers.scores[is_guess], CONFIRMING_SCORE - 1)


def confirm(tracks: Tracks, serial: int) -> int:
    """Name those that have earned it, as far as there is room. Returns the last serial number used."""
    rows = np.flatnonzero(are_waiting(tracks))
    rows = rows[np.argsort(-tracks.scores[rows], kind="stable")][: MAX_TRACKS - tracks.is_confirmed.sum()]
    tracks.ids[rows] = [f"{TRACK_PREFIX}{serial + 1 + count}" for count in range(len(rows))]
    return serial + len(rows)


def are_waiting(tracks: Tracks) -> Mask:
    return ~tracks.is_confirmed & (tracks.scores >= CONFIRMING_SCORE)


def without_lost(tracks: Tracks, accuracy_m: float | None) -> Tracks:
    """Without those too vague to be found again. An allocator may let one drift as far as its accuracy."""
    tolerances_m = np.maximum(tracks.tolerances_m, 3 * (accuracy_m or 0))
    return tracks[(tracks.variances_m2 <= tolerances_m**2) & are_sound(tracks)]


def without_ended(tracks: Tracks) -> Tracks:
    """Without those that are unlikely to exist, and the least likely of too many tentative ones."""
    tracks.scores = np.minimum(tracks.scores, MOST_SCORE)
    is_confirmed = tracks.is_confirmed
    is_kept = tracks.scores > np.where(is_confirmed, _ENDING_SCORE, _ENDING_TENTATIVE_SCORE)
    is_kept &= are_sound(tracks)
    tentative = np.flatnonzero(is_kept & ~is_confirmed)
    is_kept[tentative[np.argsort(-tracks.scores[tentative], kind="stable")[MAX_TENTATIVE_TRACKS:]]] = False
    return tracks[is_kept]


def are_sound(tracks: Tracks, slack: float = 1) -> Mask:
    """Whether all of a track's numbers are of a size that the filter can work with.

    Any triangular root gives a covariance, which is positive definite if the root's diagonal has no zero.
    """
    is_sound = np.sqrt(np.vecdot(tracks.roots, tracks.roots)).max(axis=1) <= slack * _MOST_ROOT
    is_sound &= slack * abs(tracks.roots.diagonal(axis1=1, axis2=2)).min(axis=1) >= _LEAST_ROOT
    for part, most in _BOUNDS:
        is_sound &= abs(tracks.means[:, part]).max(axis=1) <= most
    return np.asarray(is_sound)
