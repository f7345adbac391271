"""Each track's score, by which it is confirmed and deleted.

The score is the log-odds that its target exists. A hit adds its likelihood ratio against the clutter, a miss
takes away as much as a hit was to be expected, and time alone wears it down, since targets land.
"""

import math

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.radio.world import World
from sarams.schema.limits import MAX_RUS, MAX_TENTATIVE_TRACKS, MAX_TRACKS
from sarams.schema.tracking import TRACK_PREFIX
from sarams.tracking.detections import Detections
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
_LOOK_S = 0.1
"""Scans that follow each other faster share one miss, as when each RU reports by itself."""
_BOUNDS = ((POSITION, 2e8), (VELOCITY, 1e6), (ACCELERATION, 1e6))
_MOST_ROOT = 1e8


def age(tracks: Tracks, elapsed_s: float) -> None:
    if (lifetimes := elapsed_s / _LIFETIME_S) > 0:
        tracks.scores = -lifetimes - np.logaddexp(-tracks.scores, math.log(-math.expm1(-lifetimes)))


def are_missed(tracks: Tracks, track: Indices, hits: Detections, world: World) -> Mask:
    """A tentative track needs hits that fix its place, since any ghost fits one or two real ranges."""
    is_missed = np.ones(len(tracks), np.bool_)
    is_missed[track[hits.has_angles | tracks.is_confirmed[track]]] = False
    if (is_ranged := is_missed[track]).any():
        sightings = np.unique(track[is_ranged] * MAX_RUS + world.sites[hits.ru[is_ranged]])
        is_missed &= np.bincount(sightings // MAX_RUS, minlength=len(tracks)) < 3
    return is_missed


def miss_scores(tracks: Tracks, log_misses: Floats, elapsed_s: float, accuracy_m: float | None) -> Floats:
    """What a miss adds to each score, given the chance that no RU would detect the target.

    Even where no echo was to be expected, a tentative track must go on being detected. So must one that has
    drifted beyond its accuracy, since it has been asking for an RU.
    """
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
    """Whether all of a track's numbers are of a size that the filter can work with."""
    is_sound = np.sqrt(np.vecdot(tracks.roots, tracks.roots)).max(axis=1) <= slack * _MOST_ROOT
    for part, most in _BOUNDS:
        is_sound &= abs(tracks.means[:, part]).max(axis=1) <= most
    return np.asarray(is_sound)
