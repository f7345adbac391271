"""The cells of a map."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sarams.arrays import Complexes, Floats
from sarams.errors import Fault, InvalidInputError
from sarams.radio.plane import Plane
from sarams.radio.relief import Relief
from sarams.schema.network import Network

_USUAL_CELLS = 50_000
_USUAL_CELLS_ON_TERRAIN = 150_000
"""Shadows are as narrow as streets."""
_USUAL_PAIRS = 4_000_000
"""Of a cell and an RU, at each height. A large network gets a coarser grid by default."""
_MOST_CELLS = 1_000_000
_MARGIN_SHARE = 0.25
_LEAST_MARGIN_M = 50


class MapGrid(NamedTuple):
    """Square cells on a plane."""

    plane: Plane
    east_edges_m: Floats
    north_edges_m: Floats

    @property
    def cell_m(self) -> float:
        return float(self.east_edges_m[1] - self.east_edges_m[0])

    @property
    def centres_m(self) -> Complexes:
        """Shape (rows from south to north, columns from west to east)."""
        corners_m = self.east_edges_m[:-1] + 1j * self.north_edges_m[:-1, None]
        return corners_m + self.cell_m * (0.5 + 0.5j)

    @property
    def extent_m(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        return self.east_edges_m[0], self.east_edges_m[-1], self.north_edges_m[0], self.north_edges_m[-1]

    def spots_m(self, relief: Relief) -> Complexes:
        """The cells' centres on the terrain's own plane, row after row."""
        return relief.plane.project(self.plane.places(self.centres_m.ravel()).points_m)


def terrain_corners_m(relief: Relief, plane: Plane) -> Complexes:
    """Anticlockwise from the south-west."""
    low_m, high_m = relief.south_west_m, relief.north_east_m
    spots_m = np.array([low_m, complex(high_m.real, low_m.imag), high_m, complex(low_m.real, high_m.imag)])
    return plane.project(relief.plane.places(spots_m).points_m)


def grid_round(
    network: Network,
    relief: Relief | None,
    reach_m: Callable[[], float],
    *,
    margin_m: float | None,
    cell_m: float | None,
) -> MapGrid:
    """Round the masts and the watched areas. With no area, it goes on to where detection ends.

    Unless a margin is given it stops with the terrain, beyond which nothing would cast a shadow.
    """
    positions = [ru.position for ru in network.rus if ru.position]
    plane = Plane(positions[0])
    points_m = plane.points_m(positions + [corner for area in network.watch for corner in area.polygon])
    flat_m = np.column_stack([points_m.real, points_m.imag])
    first_m, last_m = flat_m.min(axis=0), flat_m.max(axis=0)
    border_m = margin_m or max(
        _MARGIN_SHARE * (last_m - first_m).max() if network.watch else reach_m(), _LEAST_MARGIN_M
    )
    low_m, high_m = first_m - border_m, last_m + border_m
    if relief and margin_m is None:
        corners_m = terrain_corners_m(relief, plane)
        inner_m = np.sort([corners_m.real, corners_m.imag])[:, 1:3]
        low_m = inner_m[:, 0].clip(low_m, first_m - relief.cell_m)
        high_m = inner_m[:, 1].clip(last_m + relief.cell_m, high_m)
    spans_m = high_m - low_m
    usual_cells = min(_USUAL_CELLS_ON_TERRAIN if relief else _USUAL_CELLS, _USUAL_PAIRS / len(positions))
    cell_m = cell_m or float(f"{math.sqrt(spans_m.prod() / usual_cells):.2g}")
    counts = np.maximum(np.ceil(spans_m / cell_m), 2)
    if counts.prod() > _MOST_CELLS:
        message = f"gives {counts.prod():,.0f} cells, and a map has at most {_MOST_CELLS:,}; raise it"
        raise InvalidInputError(Fault("cell_m", message))
    edges_m = (
        middle + cell_m * (np.arange(count + 1) - count / 2)
        for middle, count in zip((low_m + high_m) / 2, counts, strict=True)
    )
    return MapGrid(plane, *edges_m)
