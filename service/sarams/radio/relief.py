"""A terrain, decoded: how high the ground is, and what it hides."""

import threading
from collections.abc import Sequence
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache

from sarams.arrays import Complexes, Floats, Indices, Mask
from sarams.radio.geometry import MEAN_RADIUS_M
from sarams.radio.plane import Plane
from sarams.schema.position import Position
from sarams.schema.terrain import Terrain
from sarams.solver import sight


class Relief:
    """A *spot* is a place on its `plane`. Off the map nothing hides, and the ground is the nearest edge's."""

    def __init__(self, terrain: Terrain) -> None:
        self.plane = Plane(terrain.centre)
        self.cell_m = terrain.cell_m
        size_m = terrain.cell_m * complex(terrain.columns, terrain.rows)
        self.south_west_m = complex(self.plane.points_m([terrain.centre])[0]) - size_m / 2
        self.north_east_m = self.south_west_m + size_m
        ground_m = terrain.ground_m()
        self.ground_range_m = float(ground_m.min()), float(ground_m.max())
        self._surface = sight.Surface.of(
            ground_m, terrain.obstacles_m(), terrain.cell_m**2 / (2 * MEAN_RADIUS_M)
        )

    def ground_m(self, spots_m: Complexes) -> Floats:
        cells = self._in_cells(spots_m)
        return sight.ground_heights_m(self._surface, cells.real, cells.imag)

    def surface_m(self, spots_m: Complexes) -> Floats:
        """The top of the ground, or of what stands on it."""
        heights_m = self.ground_m(spots_m)
        is_on_map = self.is_on_map(spots_m)
        cells = self._in_cells(spots_m[is_on_map])
        tops_m = self._surface.tops_m[cells.imag.astype(np.int64), cells.real.astype(np.int64)]
        heights_m[is_on_map] = np.maximum(heights_m[is_on_map], tops_m)
        return heights_m

    def is_on_map(self, spots_m: Complexes) -> Mask:
        cells = self._in_cells(spots_m)
        rows, columns = self._surface.ground_m.shape
        return np.asarray(
            (cells.real >= 0) & (cells.real < columns) & (cells.imag >= 0) & (cells.imag < rows)
        )

    def is_buried(self, spots_m: Complexes, heights_m: Floats) -> Mask:
        """Inside the ground or an obstacle."""
        return self.is_on_map(spots_m) & (heights_m + sight.GRAZE_M < self.surface_m(spots_m))

    def heights_m(self, positions: Sequence[Position]) -> Floats:
        """On the network's level."""
        heights_m = np.array([position.above_ground_m or position.height_m for position in positions], float)
        if raised := [k for k, position in enumerate(positions) if position.above_ground_m is not None]:
            heights_m[raised] += self.ground_m(self.plane.points_m([positions[k] for k in raised]))
        return heights_m

    def on_grid(self, points_m: Floats) -> Floats:
        """Points in space, as `are_clear` takes them."""
        spots_m, heights_m = self.plane.locate(points_m)
        cells = self._in_cells(spots_m)
        return np.column_stack([cells.real, cells.imag, heights_m])

    def are_clear(self, points: Floats, masts: Floats, point: Indices, mast: Indices) -> Mask:
        """Whether each pair's line of sight clears the surface. The places are from `on_grid`."""
        return sight.are_clear(self._surface, points, masts, point, mast)

    def _in_cells(self, spots_m: Complexes) -> Complexes:
        return (spots_m - self.south_west_m) * (1 / self.cell_m)


_in_use = WeakValueDictionary[Terrain, Relief]()
_recent = LRUCache[Terrain, Relief](1)
"""A network that is given inline comes again with every report."""
_lock = threading.Lock()


def relief_of(terrain: Terrain) -> Relief:
    """Every version of a network shares one, for as long as its terrain stays the same."""
    relief = _in_use.get(terrain) or Relief(terrain)
    with _lock:
        relief = _recent[terrain] = _in_use.setdefault(terrain, relief)
    return relief
