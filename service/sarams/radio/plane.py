"""A map's plane, on which a place is a complex number."""

from collections.abc import Sequence

import numpy as np

from sarams.arrays import Complexes, Floats
from sarams.radio.geometry import Places, coordinates_of, places, places_of, radii_m
from sarams.schema.position import Position


class Plane:
    """The plane that touches the Earth at one position, or the user's own.

    A point's real part is metres east, and its imaginary part metres north.
    """

    def __init__(self, origin: Position) -> None:
        self.is_geodetic = origin.lat is not None
        place = places_of([origin])
        self._origin_m = place.points_m[0] * self.is_geodetic
        self._axes = place.east[0] + 1j * place.north[0]
        self._frame = np.concatenate([place.east, place.north, place.up])
        self._radii_m = radii_m(origin.lat or 0)

    def project(self, points_m: Floats) -> Complexes:
        return np.asarray((points_m - self._origin_m) @ self._axes)

    def locate(self, points_m: Floats) -> tuple[Complexes, Floats]:
        """Where points at any height stand, and their heights. It is good to 1 cm within 50 km."""
        east_m, north_m, up_m = self._frame @ (points_m - self._origin_m).T
        if not self.is_geodetic:
            return east_m + 1j * north_m, up_m
        eastward_m, northward_m = self._radii_m
        across_m2 = east_m**2 + north_m**2 * (eastward_m / northward_m)
        heights_m = np.sqrt((eastward_m + up_m) ** 2 + across_m2) - eastward_m
        # The verticals lean apart, so a point lies further out than its foot.
        shrinking = eastward_m / np.maximum(eastward_m + heights_m, 1)
        return shrinking * (east_m + 1j * north_m), heights_m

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
