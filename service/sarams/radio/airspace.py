"""Points in a watched volume."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from sarams.arrays import Floats, Mask
from sarams.radio.plane import Plane
from sarams.radio.relief import Relief
from sarams.schema.watch import WatchedArea

_FINEST_SPACING_M = 35
_LEAST_STEPS = 14
"""Across an area, however small it is."""
_MOST_LAYERS = 9
_EVEN_STEPS = 1.2207440846057595 ** -np.arange(1, 4)
"""Their multiples fill the unit cube evenly: the base solves x⁴ = x + 1."""
_LEAST_CUT_SHARE = 0.25
_MOST_DRAWS_A_POINT = 16
_SURVEYED_POINTS = 1024
_OVER_ROOFS_M = (1, 6, 15)
"""Shadows are longest and sharpest just over the surface, so the lattice has more layers there."""


@dataclass(frozen=True)
class Volume:
    """What lies inside the ground or an obstacle is no part of it, unless all does."""

    plane: Plane
    outline: shapely.Geometry
    min_height_m: float
    max_height_m: float
    relief: Relief | None
    is_above_ground: bool
    """Whether its heights count from the ground."""

    @classmethod
    def of(cls, area: WatchedArea, relief: Relief | None) -> Self:
        plane = Plane(area.polygon[0])
        corners_m = plane.points_m(area.polygon)
        # A side that is straight in degrees is not quite so here, so a sliver could now cross itself.
        outline = shapely.make_valid(shapely.Polygon(np.column_stack([corners_m.real, corners_m.imag])))
        return cls(
            plane, outline, area.min_height_m, area.max_height_m, relief, area.heights_above == "ground"
        )

    def within(self, centres_m: Floats, radii_m: Floats) -> Self:
        """A smaller volume that holds all that lies in these spheres, if that saves much and leaves some."""
        centres_m, radii_m = centres_m[radii_m > 0], radii_m[radii_m > 0]
        flat_m = self.plane.project(centres_m)
        ground = self.plane.places(flat_m)
        heights_m = np.vecdot(centres_m - ground.points_m, ground.up)
        relief_m = self.relief.ground_range_m if self.relief and self.is_above_ground else (0, 0)
        lowest_m = max(self.min_height_m, (heights_m - radii_m).min(initial=math.inf) - relief_m[1])
        highest_m = min(self.max_height_m, (heights_m + 1.1 * radii_m).max(initial=-math.inf) - relief_m[0])
        if lowest_m > highest_m:
            return self
        volume = replace(self, min_height_m=lowest_m, max_height_m=highest_m)
        if highest_m - lowest_m >= (1 - _LEAST_CUT_SHARE) * (self.max_height_m - self.min_height_m):
            volume = self
        discs = np.unique(np.column_stack([flat_m.real, flat_m.imag, 1.1 * radii_m]), axis=0)
        reach = shapely.union_all(shapely.buffer(shapely.points(discs[:, :2]), discs[:, 2], quad_segs=2))
        outline = self.outline.intersection(reach).buffer(0)
        is_worth_cutting = 0 < outline.area < (1 - _LEAST_CUT_SHARE) * self.outline.area
        return replace(volume, outline=outline) if is_worth_cutting else volume

    def lattice_m(self, most: int) -> Floats:
        """About this many points at most. They take in the faces and edges, where cover is hardest."""
        outline = self.outline
        depth_m = self.max_height_m - self.min_height_m
        layers = min(math.ceil(depth_m / _FINEST_SPACING_M) + 1, _MOST_LAYERS, math.ceil(most ** (1 / 3)))
        a_layer = most / (layers + len(_OVER_ROOFS_M) * bool(self.relief))
        west, south, east, north = outline.bounds
        spacing_m = max(
            min(_FINEST_SPACING_M, math.sqrt(outline.area) / _LEAST_STEPS),
            math.sqrt(2 * outline.area / a_layer),
            2 * outline.length / a_layer,
            math.sqrt((east - west) * (north - south) / a_layer) / 10,
        )
        grid = np.stack(np.meshgrid(np.arange(west, east, spacing_m), np.arange(south, north, spacing_m)), -1)
        inside = grid[shapely.contains_xy(outline, grid[..., 0], grid[..., 1])]
        rim = shapely.get_coordinates(shapely.segmentize(outline.simplify(spacing_m / 8), spacing_m))
        flat_m = np.concatenate([inside, rim[:: math.ceil(len(rim) / a_layer)]])
        heights_m = np.linspace(self.min_height_m, self.max_height_m, layers)
        points_m = self._in_space(np.tile(flat_m, (layers, 1)), np.repeat(heights_m, len(flat_m)))
        if self.relief is None:
            return points_m
        in_air_m = np.concatenate(
            [points_m[self._is_in_air(points_m)], self._over_roofs_m(flat_m, self.relief)]
        )
        return in_air_m if len(in_air_m) else points_m

    def even_points_m(self, count: int, *, seed: int = 0) -> Floats:
        """Points that stand for equal shares of the volume. Each seed gives others."""
        points_m = self._drawn_m(count, seed)
        if self.relief is None:
            return points_m
        in_air_m = points_m[self._is_in_air(points_m)]
        if len(in_air_m) < count:
            draws_a_point = min(1.1 * count / max(len(in_air_m), 1), _MOST_DRAWS_A_POINT)
            points_m = self._drawn_m(math.ceil(count * draws_a_point), seed)
            in_air_m = points_m[self._is_in_air(points_m)]
        return np.resize(in_air_m if len(in_air_m) else points_m, (count, 3))

    def shares_buried_and_off_map(self) -> tuple[float, float]:
        """Of all that lies within its outline and heights."""
        if self.relief is None:
            return 0, 0
        spots_m, heights_m = self.relief.plane.locate(self._drawn_m(_SURVEYED_POINTS, 0))
        return self.relief.is_buried(spots_m, heights_m).mean(), 1 - self.relief.is_on_map(spots_m).mean()

    def _drawn_m(self, count: int, seed: int) -> Floats:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self.outline))
        corners_m = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        ends = np.cumsum(shapely.area(triangles)) / shapely.area(triangles).sum()
        start = np.random.default_rng(seed).random(3)
        share, across, upward = ((start + np.arange(count)[:, None] * _EVEN_STEPS) % 1).T
        triangle = np.minimum(ends.searchsorted(share), len(ends) - 1)
        sizes = np.diff(ends, prepend=0)[triangle]
        outward = np.sqrt(np.clip(1 - (ends[triangle] - share) / sizes, 0, 1))
        weights = np.column_stack([1 - outward, outward * (1 - across), outward * across])
        heights_m = self.min_height_m + upward * (self.max_height_m - self.min_height_m)
        return self._in_space(np.einsum("nc,ncx->nx", weights, corners_m[triangle]), heights_m)

    def _in_space(self, flat_m: Floats, heights_m: Floats) -> Floats:
        feet = self.plane.places(flat_m[:, 0] + 1j * flat_m[:, 1])
        if self.relief and self.is_above_ground:
            heights_m = heights_m + self.relief.ground_m(self.relief.plane.project(feet.points_m))
        return feet.raised(heights_m).points_m

    def _is_in_air(self, points_m: Floats) -> Mask:
        assert self.relief
        return ~self.relief.is_buried(*self.relief.plane.locate(points_m))

    def _over_roofs_m(self, flat_m: Floats, relief: Relief) -> Floats:
        """Those points just over the surface that lie within the volume's heights."""
        spots_m = relief.plane.project(self.plane.places(flat_m[:, 0] + 1j * flat_m[:, 1]).points_m)
        surface_m = relief.surface_m(spots_m) - self.is_above_ground * relief.ground_m(spots_m)
        heights_m = np.add.outer(_OVER_ROOFS_M, surface_m)
        is_within = (self.min_height_m <= heights_m) & (heights_m <= self.max_height_m)
        return self._in_space(flat_m[is_within.nonzero()[1]], heights_m[is_within])
