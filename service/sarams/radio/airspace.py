"""Points in a watched volume, and how strongly each panel would hear a target there."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.stats import qmc

from sarams.arrays import Floats
from sarams.radio.detection import least_snr
from sarams.radio.geometry import coordinates_of, places
from sarams.radio.masts import places_of
from sarams.radio.panels import Panels
from sarams.schema.network import Radio
from sarams.schema.watch import WatchedArea

_FINEST_SPACING_M = 35
_LEAST_STEPS = 14
"""Across an area, however small it is."""
_MOST_LAYERS = 9
_PAIRS_A_BATCH = 100_000


class Volume:
    """A watched area, on the plane that touches the Earth at its first corner."""

    def __init__(self, area: WatchedArea) -> None:
        self._area = area
        self._is_geodetic = area.polygon[0].lat is not None
        corners = places_of(area.polygon)
        self._origin_m = corners.points_m[0]
        self._axes = np.stack([corners.east[0], corners.north[0]])
        # A side that is straight in degrees is not quite so here, so a sliver could now cross itself.
        self._outline = shapely.make_valid(
            shapely.Polygon((corners.points_m - self._origin_m) @ self._axes.T)
        )

    def lattice_m(self, most: int) -> Floats:
        """About this many points at most: a grid that takes in the faces and edges, where cover
        is hardest.
        """
        outline = self._outline
        depth_m = self._area.max_height_m - self._area.min_height_m
        layers = min(math.ceil(depth_m / _FINEST_SPACING_M) + 1, _MOST_LAYERS, math.ceil(most ** (1 / 3)))
        a_layer = most / layers
        west, south, east, north = outline.bounds
        spacing_m = max(
            min(_FINEST_SPACING_M, math.sqrt(outline.area) / _LEAST_STEPS),
            math.sqrt(2 * outline.area / a_layer),
            2 * outline.length / a_layer,
        )
        grid = np.stack(np.meshgrid(np.arange(west, east, spacing_m), np.arange(south, north, spacing_m)), -1)
        inside = grid[shapely.contains_xy(outline, grid[..., 0], grid[..., 1])]
        rim = shapely.get_coordinates(shapely.segmentize(outline.simplify(spacing_m / 8), spacing_m))
        flat_m = np.concatenate([inside, rim])
        heights_m = np.linspace(self._area.min_height_m, self._area.max_height_m, layers)
        return self._in_space(np.tile(flat_m, (layers, 1)), np.repeat(heights_m, len(flat_m)))

    def even_points_m(self, count: int) -> Floats:
        """Points that stand for equal shares of the volume, and that the lattice knows nothing of."""
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._outline))
        corners_m = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        ends = np.cumsum(shapely.area(triangles)) / shapely.area(triangles).sum()
        share, across, upward = qmc.Halton(3, rng=0).random(count).T
        triangle = np.minimum(ends.searchsorted(share), len(ends) - 1)
        sizes = np.diff(ends, prepend=0)[triangle]
        outward = np.sqrt(np.clip(1 - (ends[triangle] - share) / sizes, 0, 1))
        weights = np.column_stack([1 - outward, outward * (1 - across), outward * across])
        heights_m = self._area.min_height_m + upward * (self._area.max_height_m - self._area.min_height_m)
        return self._in_space(np.einsum("nc,ncx->nx", weights, corners_m[triangle]), heights_m)

    def _in_space(self, flat_m: Floats, heights_m: Floats) -> Floats:
        coordinates = coordinates_of(self._origin_m + flat_m @ self._axes, geodetic=self._is_geodetic)
        return places(coordinates, geodetic=self._is_geodetic).raised(heights_m).points_m


def needed_snr_per_gain(
    radio: Radio, panels: Panels, area: WatchedArea, points_m: Floats
) -> NDArray[np.float32]:
    """Shape (panels, points): the symbols × power × `snr_per_gain` with which the area's target
    is detected.
    """
    snr = least_snr(1 - area.detection_probability, area.fading_db, radio.false_alarm_probability)
    needed = np.empty((len(panels.ru_indices), len(points_m)), np.float32)
    batch_size = max(_PAIRS_A_BATCH // len(needed), 1)
    with np.errstate(divide="ignore", over="ignore"):
        for first in range(0, len(points_m), batch_size):
            gains = panels.sight(points_m[first : first + batch_size]).gain_per_m2 * 10 ** (
                area.rcs_dbsm / 10
            )
            needed[:, first : first + batch_size] = (snr / gains).T
    return needed
