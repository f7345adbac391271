"""The cells of a terrain, and where they lie on the Earth."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyproj
from rasterio.transform import Affine

from sarams.arrays import Floats
from sarams.radio.plane import Plane
from sarams.schema.position import Position

LOCAL_GRID = pyproj.CRS('LOCAL_CS["the network\'s metres",UNIT["metre",1]]')
"""That of a file whose numbers are a network's x_m and y_m."""


def tangent_grid(place: Position) -> pyproj.CRS:
    """The same as `Plane(place)`."""
    return pyproj.CRS(proj="ortho", lat_0=place.lat, lon_0=place.lon, datum="WGS84")


def unit_m(grid: pyproj.CRS) -> float:
    return grid.axis_info[0].unit_conversion_factor


def converted(points: Floats, source: pyproj.CRS, target: pyproj.CRS) -> Floats:
    """Rows of east and north. A place that a grid does not serve is not finite."""
    if source == target:
        return points
    return np.column_stack(_transformer(source, target).transform(*points.T))


@functools.lru_cache(maxsize=32)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def lattice(low: Floats, high: Floats, count: int) -> Floats:
    """Rows of points that fill a box, with its edges."""
    return np.stack(np.meshgrid(*np.linspace(low, high, count).T), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Sheet:
    """A box on a map grid, in metres east and north whatever the grid's unit."""

    grid: pyproj.CRS
    low_m: Floats
    high_m: Floats
    origin: Position | None = None
    """Where the grid touches the Earth, if the network is in WGS 84."""

    @property
    def size_m(self) -> Floats:
        return self.high_m - self.low_m

    @property
    def centre(self) -> Position:
        east_m, north_m = ((self.low_m + self.high_m) / 2).tolist()
        if self.origin is None:
            return Position(x_m=east_m, y_m=north_m)
        lon, lat = Plane(self.origin).coordinates(np.array([complex(east_m, north_m)]))[0].round(8).tolist()
        return Position(lat=lat, lon=lon)

    def centred(self) -> Self:
        """On the plane that a terrain with its centre has."""
        if self.origin is None:
            return self
        return type(self)(tangent_grid(self.centre), -self.size_m / 2, self.size_m / 2, self.centre)

    def holds(self, points_m: Floats) -> Floats:
        return points_m[((self.low_m <= points_m) & (points_m <= self.high_m)).all(axis=1)]

    def to_grid(self, points_m: Floats, grid: pyproj.CRS) -> Floats:
        return converted(points_m / unit_m(self.grid), self.grid, grid)

    def from_grid(self, points: Floats, grid: pyproj.CRS) -> Floats:
        return converted(points, grid, self.grid) * unit_m(self.grid)

    def shape(self, cell_m: float) -> tuple[int, int]:
        """Rows and columns."""
        columns, rows = (max(math.ceil(side_m / cell_m - 1e-3), 1) for side_m in self.size_m)
        return rows, columns

    def cells_to_metres(self, cell_m: float) -> Affine:
        """From a column and a row, which count from the north-west."""
        rows, columns = self.shape(cell_m)
        east_m, north_m = (self.low_m + self.high_m) / 2
        return Affine(cell_m, 0, east_m - cell_m * columns / 2, 0, -cell_m, north_m + cell_m * rows / 2)
