"""The measurement model, and the update of an extended Kalman filter in square-root form.

A detection measures four things: its range, two distances across the line of sight, and its radial speed.
What it lacks gets a row of zeros, and so changes nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.tracking.detections import Detections
from sarams.tracking.tracks import DIMENSIONS, POSITION, VELOCITY, Table, Tracks

_UNFOLDING_LOG_ODDS = 6
"""A folded speed is used once one way to unfold it is this much likelier than the next."""
_GUESSING_LOG_ODDS = 2.3
_GUESS_M2_PER_S2 = 200
"""A speed this vague is the guess for any target. Top speeds cut off its tails, so lower odds will do."""
_BEND_FACTOR = 3
"""A sphere of one range bends away from a track's Gaussian, and by the same amount scan after scan."""
_MOST_SHARPENING = 1e8
"""No detection divides a variance by more, which keeps every factorization well conditioned."""


@dataclass
class Innovations(Table):
    """How detections differ from their tracks' predictions, over the detections' own deviations."""

    residuals: Floats
    """Shape (pairs, 4)."""
    spreads: Floats
    """Shape (pairs, 4, 12): the Jacobian times the track's root."""
    distances: Floats
    """Squared, by Mahalanobis."""
    log_likelihoods: Floats
    """Of a density in metres, radians and metres a second."""
    uses_speed: Mask


def innovations(means: Floats, roots: Floats, detections: Detections) -> Innovations:
    """Of each detection against the track in the same row."""
    offsets_m, velocities = means[:, POSITION] - detections.masts_m, means[:, VELOCITY]
    errors_m = detections.points_m - means[:, POSITION]
    sight, distances_m, doubts_m2 = _line_of_sight(offsets_m, errors_m, roots, detections)
    radial = np.vecdot(velocities, sight)
    turning = (velocities - radial[:, None] * sight) / distances_m[:, None]
    across = detections.axes[:, 1:]
    across = across - (across @ sight[..., None]) * sight[:, None]

    jacobians = np.zeros((len(means), 4, 6))
    jacobians[:, 0, POSITION] = sight
    jacobians[:, 1:3, POSITION] = across
    jacobians[:, 3, POSITION] = turning
    jacobians[:, 3, VELOCITY] = sight
    spreads = jacobians @ roots[:, :6]
    predicted_variances = np.vecdot(spreads, spreads)

    residuals = np.empty((len(means), 4))
    residuals[:, 0] = detections.ranges_m - np.vecdot(offsets_m, sight)
    residuals[:, 1:3] = np.vecdot(across, errors_m[:, None])
    residuals[:, 3] = detections.radial_m_per_s - radial - np.vecdot(turning, offsets_m)
    folds = detections.folds_m_per_s
    residuals[:, 3] -= folds * np.round(residuals[:, 3] / folds)

    # What the linearization leaves out counts as noise.
    variances = detections.deviations**2
    variances[:, 0] += (_BEND_FACTOR * doubts_m2 / distances_m) ** 2
    variances[:, 3] += doubts_m2 / distances_m**2 * np.square(roots[:, VELOCITY]).sum(axis=(1, 2)) / 2
    variances = np.maximum(variances, predicted_variances / _MOST_SHARPENING)

    is_used = np.ones((len(means), 4), np.bool_)
    is_used[:, 1:3] = detections.has_angles[:, None]
    speed_variances = predicted_variances[:, 3] + variances[:, 3]
    is_used[:, 3] = detections.has_speed & _can_unfold(residuals[:, 3], speed_variances, folds)

    scales = is_used / np.sqrt(variances)
    residuals *= scales
    spreads *= scales[..., None]
    covariances = spreads @ spreads.mT + np.eye(4)
    distances = np.vecdot(residuals, np.linalg.solve(covariances, residuals[..., None])[..., 0])
    log_volumes = np.linalg.slogdet(covariances)[1] + np.vecdot(is_used, np.log(2 * math.pi * variances))
    log_likelihoods = detections.has_angles * np.log(detections.cells_m2) - (distances + log_volumes) / 2
    return Innovations(residuals, spreads, distances, log_likelihoods, is_used[:, 3])


def _can_unfold(residuals: Floats, variances: Floats, folds: Floats) -> Mask:
    # Half a fold off, the odds are even for any track. For a sharp one, that is a misfit and no doubt.
    log_odds = folds * (folds / 2 - abs(residuals)) / variances
    is_sharp = folds**2 > 16 * _UNFOLDING_LOG_ODDS * variances
    return is_sharp | (
        log_odds > np.where(variances > _GUESS_M2_PER_S2, _GUESSING_LOG_ODDS, _UNFOLDING_LOG_ODDS)
    )


def _line_of_sight(
    offsets_m: Floats, errors_m: Floats, roots: Floats, detections: Detections
) -> tuple[Floats, Floats, Floats]:
    """Where to linearize: between the track and the detection, nearer to the surer one.

    Returns that point's direction and distance from the mast, and its variance across the line of sight.
    """
    directions = offsets_m / np.maximum(np.sqrt(np.vecdot(offsets_m, offsets_m)), 1)[:, None]
    along_m = (directions[:, None] @ roots[:, POSITION])[:, 0]
    track_m2 = np.maximum(np.square(roots[:, POSITION]).sum(axis=(1, 2)) - np.vecdot(along_m, along_m), 0)
    detection_m2 = np.vecdot(detections.deviations[:, 1:3], detections.deviations[:, 1:3])
    shares = detections.has_angles * track_m2 / (track_m2 + detection_m2)
    between_m = offsets_m + shares[:, None] * errors_m
    distances_m = np.maximum(np.sqrt(np.vecdot(between_m, between_m)), 1)
    return between_m / distances_m[:, None], distances_m, (1 - shares) * track_m2


def update(tracks: Tracks, track: Indices, hits: Innovations) -> None:
    """Correct each track by all of its hits at once. `track` must be sorted."""
    firsts = np.flatnonzero(np.diff(track, prepend=-1))
    rows = track[firsts]
    information = np.add.reduceat(hits.spreads.mT @ hits.spreads, firsts) + np.eye(DIMENSIONS)
    pulls = np.add.reduceat(hits.spreads.mT @ hits.residuals[..., None], firsts)
    shrinking = np.linalg.inv(np.linalg.cholesky(information))
    roots = tracks.roots[rows] = tracks.roots[rows] @ shrinking.mT
    tracks.means[rows] += (roots @ (shrinking @ pulls))[..., 0]
