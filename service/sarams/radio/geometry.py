"""Places as points in space, each with its own east and north.

WGS 84 positions go to Earth-centred coordinates, so no map projection distorts a distance or a bearing, and
neither the poles nor the date line are special. A height is taken from the ellipsoid.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats
from sarams.schema.position import Position

_EQUATOR_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
MEAN_RADIUS_M = 6_371_000.0
_FOOT_STEPS = 3
_NEXT = [1, 2, 0]
_LAST = [2, 0, 1]


class Places(NamedTuple):
    """Each array has the shape (places, 3)."""

    points_m: Floats
    east: Floats
    north: Floats

    @property
    def up(self) -> Floats:
        """The cross product of east and north, which NumPy's own function is slow to take."""
        up: Floats = self.east[:, _NEXT] * self.north[:, _LAST] - self.east[:, _LAST] * self.north[:, _NEXT]
        return up

    def raised(self, heights_m: Floats) -> "Places":
        return self._replace(points_m=self.points_m + heights_m[:, None] * self.up)


def places(coordinates: Floats, *, geodetic: bool) -> Places:
    """From rows of (x, y) in metres, or of (longitude, latitude) in degrees."""
    points_m, east, north = np.zeros((3, len(coordinates), 3))
    if not geodetic:
        points_m[:, :2] = coordinates
        east[:, 0] = 1
        north[:, 1] = 1
        return Places(points_m, east, north)
    radians = np.radians(coordinates.T)
    sin_lon, sin_lat = np.sin(radians)
    cos_lon, cos_lat = np.cos(radians)
    normal_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
    axis_distance_m = normal_m * cos_lat
    points_m.T[:] = axis_distance_m * cos_lon, axis_distance_m * sin_lon, normal_m * sin_lat
    points_m[:, 2] *= 1 - _ECCENTRICITY_SQUARED
    east.T[:2] = -sin_lon, cos_lon
    north.T[:] = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    return Places(points_m, east, north)


def places_of(positions: Sequence[Position]) -> Places:
    """Without their heights. The positions must be of one kind."""
    coordinates = np.array([position.coordinates for position in positions]).reshape(-1, 2)
    return places(coordinates, geodetic=bool(positions) and positions[0].lat is not None)


def coordinates_of(points_m: Floats, *, geodetic: bool) -> Floats:
    """The inverse of `places`, for points on or near the surface."""
    if not geodetic:
        return points_m[:, :2]
    x_m, y_m, z_m = points_m.T
    latitude = np.arctan2(z_m, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x_m, y_m))
    return np.asarray(np.degrees(np.column_stack([np.arctan2(y_m, x_m), latitude])))


def coordinates_and_heights_m(points_m: Floats, *, geodetic: bool) -> tuple[Floats, Floats]:
    """The inverse of `places` and `raised`, for points at any height."""
    feet_m = points_m
    for _ in range(_FOOT_STEPS):
        coordinates = coordinates_of(feet_m, geodetic=geodetic)
        surface = places(coordinates, geodetic=geodetic)
        heights_m = np.vecdot(points_m - surface.points_m, surface.up)
        feet_m = points_m - heights_m[:, None] * surface.up
    return coordinates, heights_m


def position_at(point_m: Floats, *, geodetic: bool) -> Position:
    coordinates, heights_m = coordinates_and_heights_m(point_m[None], geodetic=geodetic)
    east, north = coordinates[0].tolist()
    return Position.of(east, north, float(heights_m[0]), geodetic=geodetic)


def radii_m(latitude_deg: float) -> tuple[float, float]:
    """Of the Earth's curve toward the east, and toward the north."""
    flatness = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(latitude_deg)) ** 2
    eastward_m = _EQUATOR_RADIUS_M / math.sqrt(flatness)
    return eastward_m, eastward_m * (1 - _ECCENTRICITY_SQUARED) / flatness


def bearings_deg(directions: Floats, east: Floats, north: Floats) -> Floats:
    """The compass bearing of each direction, where east and north are as given."""
    return np.asarray(np.degrees(np.arctan2(np.vecdot(directions, east), np.vecdot(directions, north))))
