"""A map's plane, on which a place is a complex number."""

from collections.abc import Sequence

import numpy as np

from sarams.arrays import Complexes, Floats
from sarams.radio.geometry import Places, coordinates_of, places, places_of
from sarams.schema.position import Position


class Plane:
    """The plane that touches the Earth at one position, or the user's own.

    A point's real part is metres east, and its imaginary part metres north.
    """

    def __init__(self, origin: Position) -> None:
        self.is_geodetic = origin.lat is not None
        points_m, east, north = places_of([origin])
        self._origin_m = points_m[0] * self.is_geodetic
        self._axes = east[0] + 1j * north[0]

    def project(self, points_m: Floats) -> Complexes:
        return np.asarray((points_m - self._origin_m) @ self._axes)

    def points_m(self, positions: Sequence[Position]) -> Complexes:
        return self.project(places_of(positions).points_m)

    def coordinates(self, points_m: Complexes) -> Floats:
        """Rows of (x, y), or of (longitude, latitude)."""
        in_space_m = self._origin_m + (points_m.conjugate()[:, None] * self._axes).real
        return coordinates_of(in_space_m, geodetic=self.is_geodetic)

    def places(self, points_m: Complexes) -> Places:
        return places(self.coordinates(points_m), geodetic=self.is_geodetic)

    def position(self, point_m: complex, height_m: float = 0) -> Position:
        east, north = self.coordinates(np.array([point_m]))[0].tolist()
        return Position.of(east, north, height_m, geodetic=self.is_geodetic)
