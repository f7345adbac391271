"""The table of tracks, and the table that every other one here is like."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Floats, Indices, Mask
from sarams.radio.geometry import coordinates_and_heights_m, places

POSITION, VELOCITY, ACCELERATION = slice(0, 3), slice(3, 6), slice(6, 9)
MOTION, JOLT = slice(0, 9), slice(9, 12)
DIMENSIONS = 12
_LEAST_TOLERANCE_M = 100
_TOLERATED_GROWTH = 3


@dataclass
class Table:
    """Arrays with a row for each item."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Mask | Indices) -> Self:
        indices = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        return type(self)(*[column.take(indices, axis=0) for column in vars(self).values()])

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass
class Tracks(Table):
    """In the frame of the network's `World`. The parts of a step change its arrays in place."""

    ids: NDArray[np.object_]
    """Empty while a track is tentative."""
    means: Floats
    """Shape (tracks, 12): position, velocity, acceleration, and the jolt of `motion.py`."""
    roots: Floats
    """Shape (tracks, 12, 12). The covariance is root × rootᵀ, so no rounding can make it indefinite."""
    scores: Floats
    """The log-odds that the target exists."""
    tolerances_m: Floats
    """The position's deviation at which it is given up."""

    @classmethod
    def tentative(cls, means: Floats, roots: Floats, scores: Floats) -> Self:
        tolerances_m = np.maximum(_TOLERATED_GROWTH * np.sqrt(variances_m2(roots)), _LEAST_TOLERANCE_M)
        return cls(np.full(len(means), "", object), means, roots, scores, tolerances_m)

    @classmethod
    def none(cls) -> Self:
        return cls.tentative(*resting(0), np.zeros(0))

    @property
    def is_confirmed(self) -> Mask:
        return self.ids.astype(np.bool_)

    @property
    def points_m(self) -> Floats:
        return self.means[:, POSITION]

    @property
    def variances_m2(self) -> Floats:
        return variances_m2(self.roots)


def marked(rows: Indices, count: int) -> Mask:
    return np.bincount(rows, minlength=count) > 0


def resting(count: int) -> tuple[Floats, Floats]:
    """Means and roots to fill in. The jolt is of unit size, and moves nothing."""
    roots = np.zeros((count, DIMENSIONS, DIMENSIONS))
    roots[:, JOLT, JOLT] = np.eye(3)
    return np.zeros((count, DIMENSIONS)), roots


def variances_m2(roots: Floats) -> Floats:
    """Of each position, summed over the axes."""
    return np.asarray(np.einsum("txs,txs->t", roots[:, POSITION], roots[:, POSITION]))


def separations(first: Tracks, second: Tracks) -> Floats:
    """The squared Mahalanobis distances, in position and velocity, between the tracks of each row."""
    differences = first.means[:, :6] - second.means[:, :6]
    covariances = squared(first.roots[:, :6]) + squared(second.roots[:, :6])
    covariances += np.eye(6) * (1e-9 + 1e-12 * np.linalg.trace(covariances))[:, None, None]
    return np.asarray(np.vecdot(differences, np.linalg.solve(covariances, differences[..., None])[..., 0]))


def squared(roots: Floats) -> Floats:
    return roots @ roots.mT


def triangular(roots: Floats) -> Floats:
    """Square, lower triangular roots of the same covariances."""
    return np.asarray(np.linalg.qr(roots.mT, mode="r")).mT


def local_axes(points_m: Floats, *, geodetic: bool) -> Floats:
    """Shape (points, 3, 3): each one's east, north and up."""
    if not geodetic:
        return np.broadcast_to(np.eye(3), (len(points_m), 3, 3))
    feet = places(coordinates_and_heights_m(points_m, geodetic=True)[0], geodetic=True)
    return np.stack([feet.east, feet.north, feet.up], axis=1)
