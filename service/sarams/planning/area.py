"""The area that a network's masts enclose."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from sarams.arrays import Floats
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import coordinates_of, places_of
from sarams.schema.network import Network
from sarams.schema.position import Position


class Area:
    """The convex hull of the placed RUs."""

    def __init__(self, network: Network) -> None:
        no_area = Fault(
            "rus", "must enclose an area to draw targets in; give a position to three that are not in line"
        )
        positions = [ru.position for ru in network.rus if ru.position]
        if len(positions) < 3:
            raise InvalidInputError(no_area)
        points_m, east, north = places_of(positions)
        flat_m = (points_m - points_m[0]) @ np.column_stack([east[0], north[0]])
        try:
            triangles = Delaunay(flat_m).simplices
        except QhullError:
            raise InvalidInputError(no_area) from None
        sizes = abs(np.linalg.det(flat_m[triangles[:, 1:]] - flat_m[triangles[:, :1]]))
        self._corners_m = points_m[triangles]
        self._shares = sizes / sizes.sum()
        self.is_geodetic = positions[0].lat is not None

    def draw_points_m(self, random: np.random.Generator, count: int) -> Floats:
        corners_m = self._corners_m[random.choice(len(self._shares), count, p=self._shares)]
        points_m: Floats = np.einsum("nc,ncx->nx", random.dirichlet([1, 1, 1], count), corners_m)
        return points_m

    def draw(self, random: np.random.Generator, count: int) -> list[Position]:
        coordinates = coordinates_of(self.draw_points_m(random, count), geodetic=self.is_geodetic)
        return [Position.of(east, north, geodetic=self.is_geodetic) for east, north in coordinates.tolist()]
