"""The motion model, which is Singer's: an acceleration lasts for a few seconds, and then another follows.

A drone's turn is such an acceleration. White noise in its place cannot be right both for the next scan and
for a track that coasts for seconds.

A second model adds a *jolt*, a rare and sudden change of velocity. Tracks are predicted with a jolt, so that
they keep their targets through one. After the update the two models are weighed and merged, as in a GPB1
filter. The jolt is part of the state, so the first model's estimate is just the second's given no jolt.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sarams.arrays import Floats
from sarams.tracking.tracks import (
    ACCELERATION,
    JOLT,
    MOTION,
    POSITION,
    VELOCITY,
    Tracks,
    local_axes,
    resting,
    triangular,
)

_MANOEUVRE_S = 4
_BETWEEN_JOLTS_S = 20
_JOLT_S = 2
"""A jolt within one second adds the speed of this many seconds' usual acceleration."""
_NEW_SPEED_SD_M_PER_S = 20
_CLIMB_SHARE = 0.5
"""Vertical speeds and accelerations, over level ones."""
_SLOPE_SHARE = 0.05
"""The same for a target on the ground."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class Motion:
    acceleration_sd_m_per_s2: float
    is_on_ground: bool
    is_geodetic: bool

    def predicted(self, tracks: Tracks, elapsed_s: float) -> Tracks:
        """Of settled tracks, supposing a jolt."""
        if not elapsed_s:
            return tracks
        along_axis = np.column_stack([[1, 0, 0], [elapsed_s, 1, 0], _response(np.array([elapsed_s]))])
        transition = _on_each_axis(along_axis, np.eye(3)[None])[0]
        spreads = self._spreads(tracks.points_m)
        noise = _on_each_axis(self._noise_root(elapsed_s), spreads)
        means, roots = resting(len(tracks))
        means[:, MOTION] = tracks.means[:, MOTION] @ transition.T
        moved = transition @ tracks.roots[:, MOTION, MOTION]
        roots[:, MOTION, MOTION] = triangular(np.concatenate([moved, noise], axis=2))
        jolt_m_per_s = self.acceleration_sd_m_per_s2 * _JOLT_S * math.sqrt(min(elapsed_s, 1))
        jolt = jolt_m_per_s * np.array([[elapsed_s / 2], [1], [1 / (1 + elapsed_s)]])
        roots[:, MOTION, JOLT] = _on_each_axis(jolt, spreads)
        return replace(tracks, means=means, roots=roots)

    def at(self, points_m: Floats, position_roots_m: Floats) -> tuple[Floats, Floats]:
        """The means and roots of targets of which only the position is known."""
        means, roots = resting(len(points_m))
        means[:, POSITION] = points_m
        spreads = self._spreads(points_m)
        roots[:, POSITION, POSITION] = position_roots_m
        roots[:, VELOCITY, VELOCITY] = _NEW_SPEED_SD_M_PER_S * spreads
        roots[:, ACCELERATION, ACCELERATION] = self.acceleration_sd_m_per_s2 * spreads
        return means, roots

    def _spreads(self, points_m: Floats) -> Floats:
        """Roots of a covariance that is one along each level axis, and less along the vertical."""
        shares = np.array([1, 1, _SLOPE_SHARE if self.is_on_ground else _CLIMB_SHARE])
        return np.asarray(local_axes(points_m, geodetic=self.is_geodetic).mT * shares)

    def _noise_root(self, elapsed_s: float) -> Floats:
        """Along one axis. The integral's closed form cancels badly over short times, and its sum does not."""
        density = 2 * self.acceleration_sd_m_per_s2**2 / _MANOEUVRE_S
        times_s, weights_s = (_NODES + 1) * elapsed_s / 2, _WEIGHTS * elapsed_s / 2
        return triangular(_response(times_s) * np.sqrt(density * weights_s))


def settled(tracks: Tracks, elapsed_s: float) -> Tracks:
    """Weigh whether there was a jolt, and merge the two estimates."""
    # With the jolt's rows first, the first columns are all that goes with the jolt.
    ordered = triangular(np.concatenate([tracks.roots[:, JOLT], tracks.roots[:, MOTION]], axis=1))
    of_jolt, with_jolt, without_jolt = ordered[:, :3, :3], ordered[:, 3:, :3], ordered[:, 3:, 3:]
    jolts = np.linalg.solve(of_jolt, tracks.means[:, JOLT, None])
    # How much likelier the hits are with no jolt, by the Savage-Dickey ratio.
    log_ratios = -np.square(jolts).sum(axis=(1, 2)) / 2 - np.linalg.slogdet(of_jolt)[1]
    log_calm = -elapsed_s / _BETWEEN_JOLTS_S
    log_jolt = math.log(max(-math.expm1(log_calm), 1e-300))
    log_totals = np.logaddexp(log_jolt, log_calm + log_ratios)
    chances = np.exp(log_jolt - log_totals)[:, None, None]

    shifts = with_jolt @ jolts
    means, roots = resting(len(tracks))
    means[:, MOTION] = tracks.means[:, MOTION] - ((1 - chances) * shifts)[..., 0]
    parts = [without_jolt, np.sqrt(chances) * with_jolt, np.sqrt(chances * (1 - chances)) * shifts]
    roots[:, MOTION, MOTION] = triangular(np.concatenate(parts, axis=2))
    return replace(tracks, means=means, roots=roots, scores=tracks.scores + log_totals)


def _on_each_axis(along_axis: Floats, spreads: Floats) -> Floats:
    """Kronecker products."""
    products = along_axis[:, None, :, None] * spreads[:, None, :, None, :]
    return products.reshape(len(spreads), 3 * along_axis.shape[0], 3 * along_axis.shape[1])


def _response(times_s: Floats) -> Floats:
    """Shape (3, times): the position, velocity and acceleration that a unit acceleration leaves."""
    speeds = -_MANOEUVRE_S * np.expm1(-times_s / _MANOEUVRE_S)
    return np.array([_MANOEUVRE_S * (times_s - speeds), speeds, 1 - speeds / _MANOEUVRE_S])
