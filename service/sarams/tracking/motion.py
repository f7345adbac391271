"""The motion model, which is Singer's: an acceleration lasts for a few seconds, and then another follows.

A drone's turn is such an acceleration. White noise in its place cannot be right both for the next scan and
for a track that coasts for seconds.
"""

from dataclasses import dataclass, replace

import numpy as np

from sarams.arrays import Floats
from sarams.tracking.tracks import (
    ACCELERATION,
    DIMENSIONS,
    POSITION,
    VELOCITY,
    Tracks,
    local_axes,
    triangular,
)

_MANOEUVRE_S = 4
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
        if not elapsed_s:
            return tracks
        transition = np.kron([[1, elapsed_s, 0], [0, 1, 0], [0, 0, 0]], np.eye(3))
        transition[:, ACCELERATION] = np.kron(_response(np.array([elapsed_s])), np.eye(3))
        noise = np.einsum("ab,txy->taxby", self._noise_root(elapsed_s), self._spreads(tracks.points_m))
        roots = np.concatenate([transition @ tracks.roots, noise.reshape(tracks.roots.shape)], axis=2)
        return replace(tracks, means=tracks.means @ transition.T, roots=triangular(roots))

    def at(self, points_m: Floats, position_roots_m: Floats) -> tuple[Floats, Floats]:
        """The means and roots of targets of which only the position is known."""
        means = np.zeros((len(points_m), DIMENSIONS))
        means[:, POSITION] = points_m
        spreads = self._spreads(points_m)
        roots = np.zeros((len(points_m), DIMENSIONS, DIMENSIONS))
        roots[:, POSITION, POSITION] = position_roots_m
        roots[:, VELOCITY, VELOCITY] = _NEW_SPEED_SD_M_PER_S * spreads
        roots[:, ACCELERATION, ACCELERATION] = self.acceleration_sd_m_per_s2 * spreads
        return means, roots

    def _spreads(self, points_m: Floats) -> Floats:
        """Roots of a covariance that is one along each level axis, and less along the vertical."""
        shares = np.array([1, 1, _SLOPE_SHARE if self.is_on_ground else _CLIMB_SHARE])
        return local_axes(points_m, geodetic=self.is_geodetic).mT * shares

    def _noise_root(self, elapsed_s: float) -> Floats:
        """Along one axis. The integral's closed form cancels badly over short times, and its sum does not."""
        density = 2 * self.acceleration_sd_m_per_s2**2 / _MANOEUVRE_S
        return triangular(
            _response((_NODES + 1) * elapsed_s / 2) * np.sqrt(density * _WEIGHTS * elapsed_s / 2)
        )


def _response(times_s: Floats) -> Floats:
    """Shape (3, times): the position, velocity and acceleration that a unit acceleration leaves."""
    speeds = -_MANOEUVRE_S * np.expm1(-times_s / _MANOEUVRE_S)
    return np.array([_MANOEUVRE_S * (times_s - speeds), speeds, 1 - speeds / _MANOEUVRE_S])
