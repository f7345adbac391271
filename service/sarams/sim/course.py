"""How a simulated target gets from one point to another: over what is in its way, or round it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_fill_holes
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from sarams.arrays import Complexes, Floats, Indices, Mask
from sarams.radio.relief import Relief
from sarams.sim.deployment import Deployment, flat

_CLEARANCE_M = 1
_CLIMB_SLOPE = 1
_MOST_SAMPLES = 50_000
_LOOKAHEAD_CELLS = 48
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2


@dataclass(frozen=True)
class Course:
    """A *way* is the corners of a path, in the course's own heights. Without terrain it is straight."""

    deployment: Deployment
    step_m: float
    is_above_ground: bool = True
    """Whether its heights count from the ground, and not from the network's level."""
    is_walked: bool = False
    """A walker keeps its height above the ground, and so goes round what a flyer climbs over."""
    interval_s: float = 1
    """The time that a step takes."""

    def way_m(self, start_m: Floats, end_m: Floats) -> Floats:
        """It begins and ends as near to these points as the terrain lets it."""
        relief, plane = self.deployment.world.relief, self.deployment.plane
        if relief is None:
            return np.array([start_m, end_m])
        ends_m = self.deployment.spots_m(flat(np.array([start_m, end_m])))
        count = min(math.ceil(2 * abs(ends_m[1] - ends_m[0]) / relief.cell_m) + 2, _MOST_SAMPLES)
        spots_m = np.linspace(ends_m[0], ends_m[1], count)
        if self.is_walked:
            flat_m = plane.project(relief.plane.places(_walked_m(relief, spots_m, start_m[2])).points_m)
            return np.column_stack([flat_m.real, flat_m.imag, np.full(len(flat_m), start_m[2])])
        floors_m = _floors_m(relief, spots_m) - self.is_above_ground * relief.ground_m(spots_m)
        climbs_m = _CLIMB_SLOPE * abs(spots_m - spots_m[0])
        descending_m = np.maximum.accumulate(floors_m + climbs_m) - climbs_m
        climbing_m = np.maximum.accumulate((floors_m - climbs_m)[::-1])[::-1] + climbs_m
        # The ends rise only as far as they must, so that the next way begins where this one ends.
        way_m = np.vstack([start_m, np.linspace(start_m, end_m, count), end_m])
        least_m = np.concatenate([floors_m[:1], np.maximum(descending_m, climbing_m), floors_m[-1:]])
        way_m[:, 2] = np.maximum(way_m[:, 2], least_m)
        return way_m

    def floors_m(self, points_m: Floats) -> Floats:
        """The least heights at which to fly over these points, on the network's level."""
        if (relief := self.deployment.world.relief) is None:
            return np.full(len(points_m), -np.inf)
        return _floors_m(relief, self.deployment.spots_m(flat(points_m)))

    def steps_m(self, way_m: Floats) -> Iterator[Floats]:
        """On the network's level. Up to the end, and without it."""
        if self.deployment.world.relief is None:
            length_m = max(float(np.linalg.norm(way_m[1] - way_m[0])), 1e-9)
            for step in range(math.ceil(length_m / self.step_m)):
                yield way_m[0] + (way_m[1] - way_m[0]) * (step * self.step_m / length_m)
            return
        along_m = np.append(0, np.linalg.norm(np.diff(way_m, axis=0), axis=1).cumsum())
        for step in range(max(math.ceil(along_m[-1] / self.step_m), 1)):
            east_m, north_m, height_m = (np.interp(step * self.step_m, along_m, axis) for axis in way_m.T)
            (ground_m,) = self.deployment.ground_m(np.array([complex(east_m, north_m)]))
            yield np.array([east_m, north_m, max(height_m + self.is_above_ground * ground_m, ground_m)])


def _obstacles_m(relief: Relief, spots_m: Complexes) -> Floats:
    return relief.surface_m(spots_m) - relief.ground_m(spots_m)


def _floors_m(relief: Relief, spots_m: Complexes) -> Floats:
    """The least heights to fly at. They take in the cells that the line only clips between two spots."""
    around_m = np.add.outer(relief.cell_m * _CORNERS, spots_m).ravel()
    roofs_m = np.where(_obstacles_m(relief, around_m) > 0, relief.surface_m(around_m), -np.inf)
    return np.asarray(
        np.vstack([relief.ground_m(spots_m), roofs_m.reshape(4, -1)]).max(axis=0) + _CLEARANCE_M
    )


def _walked_m(relief: Relief, line_m: Complexes, height_m: float) -> Complexes:
    """Again and again, by the shortest way to the cell nearby that is nearest to the line's end."""
    if (_obstacles_m(relief, np.add.outer(relief.cell_m * _CORNERS, line_m).ravel()) <= height_m).all():
        return line_m[[0, -1]]
    open_m = line_m[_obstacles_m(relief, line_m) <= height_m]
    # One that began in a courtyard would never leave it.
    starts_m = (spot_m for spot_m in open_m[::4] if _has_way_out(_cells_around(relief, spot_m, height_m)[1]))
    way_m = [next(starts_m, open_m[0] if len(open_m) else line_m[0])]
    while True:
        middles_m, is_open = _cells_around(relief, way_m[-1], height_m)
        here = len(middles_m) // 2
        lengths, previous = _shortest_ways(is_open, here)
        left_m = np.where(np.isfinite(lengths), abs(middles_m - line_m[-1]), np.inf)
        cells = [int(left_m.argmin())]
        if left_m[here] - left_m[cells[0]] < 1e-3:
            return np.array(way_m)
        while cells[-1] != here:
            cells.append(previous[cells[-1]])
        way_m += middles_m[cells[::-1]].tolist()


def _cells_around(relief: Relief, spot_m: complex, height_m: float) -> tuple[Complexes, Mask]:
    """Their middles in one row, and as a square which of them a walker can enter."""
    side = np.arange(-_LOOKAHEAD_CELLS, _LOOKAHEAD_CELLS + 1)
    cell = (spot_m - relief.south_west_m) / relief.cell_m
    middle = complex(math.floor(cell.real) + 0.5, math.floor(cell.imag) + 0.5)
    middles_m = relief.south_west_m + relief.cell_m * (middle + np.add.outer(1j * side, side).ravel())
    return middles_m, _obstacles_m(relief, middles_m).reshape(len(side), -1) <= height_m


def _has_way_out(is_open: Mask) -> bool:
    """From the middle cell to the edge."""
    return not binary_fill_holes(~is_open).flat[is_open.size // 2]


def _shortest_ways(is_open: Mask, start: int) -> tuple[Floats, Indices]:
    """Each cell's distance, and the cell before it. A diagonal move cuts no obstacle's corner."""
    cell = np.arange(is_open.size).reshape(is_open.shape)
    is_open_square = is_open[:-1, :-1] & is_open[:-1, 1:] & is_open[1:, :-1] & is_open[1:, 1:]
    moves = [
        (cell[:, :-1], cell[:, 1:], is_open[:, :-1] & is_open[:, 1:], 1),
        (cell[:-1], cell[1:], is_open[:-1] & is_open[1:], 1),
        (cell[:-1, :-1], cell[1:, 1:], is_open_square, math.sqrt(2)),
        (cell[:-1, 1:], cell[1:, :-1], is_open_square, math.sqrt(2)),
    ]
    edges = [(first[ok], second[ok], np.full(ok.sum(), length)) for first, second, ok, length in moves]
    first, second, lengths = map(np.concatenate, zip(*edges, strict=True))
    graph = coo_array((lengths, (first, second)), shape=(cell.size, cell.size))
    distances, previous = dijkstra(graph, directed=False, indices=start, return_predecessors=True)
    return distances, previous
