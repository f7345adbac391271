"""A terrain's hills and buildings, to lay over a map. Needs matplotlib."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sarams.arrays import Floats
from sarams.planning.map_grid import MapGrid, terrain_corners_m
from sarams.planning.map_marks import INK
from sarams.radio.relief import Relief

_SUN = LightSource(azdeg=315, altdeg=45)
_SLOPE_DARKNESS = 0.4
_OBSTACLE_DARKNESS = 0.16
_EDGE_DARKNESS = 0.22
_LEAST_OBSTACLE_M = 2
_CONTOUR_COLOUR = "#6B4A2B99"


class ShadedRelief:
    """It only darkens, and leaves flat, open ground in the colours of the map's key."""

    def __init__(self, relief: Relief, grid: MapGrid, *, pixels_across: int = 700) -> None:
        west_m, east_m, south_m, north_m = grid.extent_m
        step_m = max(east_m - west_m, north_m - south_m) / pixels_across
        self._pixels = pixels = MapGrid(
            grid.plane,
            *(
                low_m + step_m * np.arange(max(round((high_m - low_m) / step_m), 2) + 1)
                for low_m, high_m in ((west_m, east_m), (south_m, north_m))
            ),
        )
        spots_m, shape = pixels.spots_m(relief), pixels.centres_m.shape
        is_on_map = relief.is_on_map(spots_m).reshape(shape)
        ground_m = relief.ground_m(spots_m).reshape(shape)
        obstacles_m = relief.surface_m(spots_m).reshape(shape) - ground_m
        self._ground_m = np.ma.masked_array(ground_m, ~is_on_map)
        self._is_built = obstacles_m >= _LEAST_OBSTACLE_M
        self._rim_m = None if is_on_map[2:-2, 2:-2].all() else terrain_corners_m(relief, grid.plane)
        self._shade = np.zeros((*shape, 4), np.float32)
        self._shade[..., 3] = is_on_map * (
            _SLOPE_DARKNESS * _darkness(ground_m, step_m)
            + _OBSTACLE_DARKNESS * self._is_built
            + _EDGE_DARKNESS * _darkness(obstacles_m, step_m)
        )

    def draw(self, axes: Axes) -> list[Artist]:
        """Returns the entries for a legend."""
        axes.imshow(self._shade, origin="lower", extent=self._pixels.extent_m)
        key: list[Artist] = []
        if self._is_built.any():
            key.append(Patch(facecolor="0.85", edgecolor="0.6", label="Buildings and trees, darker"))
        if self._ground_m.count() and np.ptp(self._ground_m.compressed()) >= 1:
            levels_m = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(
                self._ground_m.min(), self._ground_m.max()
            )
            centres_m = self._pixels.centres_m
            axes.contour(
                centres_m.real,
                centres_m.imag,
                self._ground_m,
                levels_m,
                linestyles="solid",
                colors=_CONTOUR_COLOUR,
                linewidths=0.4,
            )
            key.append(
                Line2D(
                    [],
                    [],
                    label=f"Ground, every {levels_m[1] - levels_m[0]:g} m",
                    color=_CONTOUR_COLOUR,
                    linewidth=0.6,
                )
            )
        if self._rim_m is not None:
            rim_m = np.append(self._rim_m, self._rim_m[0])
            key += axes.plot(
                rim_m.real, rim_m.imag, ":", color=INK, linewidth=0.9, label="Edge of the terrain"
            )
        return key


def _darkness(heights_m: Floats, step_m: float) -> Floats:
    """From 0 where a slope gets as much sun as flat ground, to 1 where it gets none."""
    northward, eastward = np.gradient(heights_m, step_m)
    east, north, up = _SUN.direction
    light = (up - east * eastward - north * northward) / np.sqrt(1 + eastward**2 + northward**2)
    return np.asarray(np.clip(1 - light / up, 0, 1))
