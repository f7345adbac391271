"""Lines of sight over a grid of heights.

A place is (x, y, height): cells east and north of the grid's corner, and metres. A line is marched through
blocks of cells. It passes in one step over any block whose peak is below it, and then tries a larger one.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from sarams.arrays import Floats, Indices, Mask, ShortFloats
from sarams.solver.jit import compile_for, hot_kernel, kernel, long_entry_point

GRAZE_M = 0.05
"""A line may dip this far into the surface, so that a target that stands on it is not hidden by rounding."""
_NUDGE_CELLS = 1e-6
_FIRST_LEVEL = 3


class Surface(NamedTuple):
    ground_m: ShortFloats
    """At the cells' middles, between which it slopes."""
    tops_m: ShortFloats
    """The flat top of what fills each cell, or minus infinity."""
    peaks_m: ShortFloats
    """Level after level, the highest point in each block of 2^level × 2^level cells."""
    level_starts: Indices
    sag_m: float
    """The Earth's curve lowers a line of n cells, at a share t of its length, by this × n² t (1 − t)."""

    @classmethod
    def of(cls, ground_m: ShortFloats, obstacles_m: ShortFloats, sag_m: float) -> Self:
        tops_m = np.where(obstacles_m > 0, ground_m + obstacles_m, np.float32(-np.inf))
        levels = [np.maximum(tops_m, _highest_in_cells(_highest_in_cells(ground_m).T).T)]
        while levels[-1].size > 1:
            rows, columns = levels[-1].shape
            even = np.pad(levels[-1], ((0, rows % 2), (0, columns % 2)), mode="edge")
            pairs = np.maximum(even[::2], even[1::2])
            levels.append(np.maximum(pairs[:, ::2], pairs[:, 1::2]))
        starts = np.cumsum([0] + [level.size for level in levels[:-1]], dtype=np.int64)
        return cls(ground_m, tops_m, np.concatenate([level.ravel() for level in levels]), starts, sag_m)


def _highest_in_cells(heights_m: ShortFloats) -> ShortFloats:
    """Along the first axis, the highest of each cell's middle and its two edges."""
    edges_m = (heights_m[1:] + heights_m[:-1]) / np.float32(2)
    highest_m = heights_m.copy(order="K")
    np.maximum(highest_m[1:], edges_m, out=highest_m[1:])
    np.maximum(highest_m[:-1], edges_m, out=highest_m[:-1])
    return highest_m


class _Line(NamedTuple):
    """At t, from 0 at the target to 1 at the mast, it is at (x + t dx, y + t dy)."""

    x: float
    y: float
    height_m: float
    dx: float
    dy: float
    rise_m: float
    sag_m: float


@hot_kernel
def _height_m(line: _Line, t: float) -> float:
    return line.height_m + t * (line.rise_m - line.sag_m * (1 - t))


@hot_kernel
def _ground_m(surface: Surface, x: float, y: float) -> float:
    """Off the grid, that of the nearest edge."""
    ground_m = surface.ground_m
    rows, columns = ground_m.shape
    x, y = min(max(x - 0.5, 0.0), columns - 1.0), min(max(y - 0.5, 0.0), rows - 1.0)
    west, south = int(x), int(y)
    east, north = min(west + 1, columns - 1), min(south + 1, rows - 1)
    southern_m = ground_m[south, west] + (x - west) * (ground_m[south, east] - ground_m[south, west])
    northern_m = ground_m[north, west] + (x - west) * (ground_m[north, east] - ground_m[north, west])
    return float(southern_m + (y - south) * (northern_m - southern_m))


@hot_kernel
def _is_underground(surface: Surface, line: _Line, t: float) -> bool:
    return _height_m(line, t) < _ground_m(surface, line.x + t * line.dx, line.y + t * line.dy)


@hot_kernel
def _span_within(start: float, change: float, size: int) -> tuple[float, float]:
    """The first and last t at which one coordinate lies on the grid."""
    if change == 0:
        return (0.0, 1.0) if 0 <= start < size else (1.0, 0.0)
    one, other = -start / change, (size - start) / change
    return max(min(one, other), 0.0), min(max(one, other), 1.0)


@hot_kernel
def _leaving(start: float, per_change: float, block: int, level: int, t: float) -> float:
    """When one coordinate leaves its block. Never, if it runs along the block's edge."""
    leaving = (((block + (per_change > 0)) << level) - start) * per_change
    return leaving if leaving > t else math.inf


@hot_kernel
def _meets_the_ground(
    surface: Surface, line: _Line, row: int, column: int, first: float, last: float
) -> bool:
    """The ground's ridges run through the cells' middles, so the line is tried where it crosses those."""
    for t in ((column + 0.5 - line.x) / line.dx, (row + 0.5 - line.y) / line.dy):
        if first <= t <= last and _is_underground(surface, line, t):
            return True
    return False


@kernel
def _is_clear(surface: Surface, line: _Line) -> bool:
    rows, columns = surface.ground_m.shape
    first_x, last_x = _span_within(line.x, line.dx, columns)
    first_y, last_y = _span_within(line.y, line.dy, rows)
    t, last = max(first_x, first_y), min(last_x, last_y)
    if t == 0 and _is_underground(surface, line, t):
        return False
    mast_row, mast_column = math.floor(line.y + line.dy), math.floor(line.x + line.dx)
    per_dx, per_dy = 1 / line.dx, 1 / line.dy
    nudge = _NUDGE_CELLS / max(abs(line.dx), abs(line.dy), 1.0)
    top_level = len(surface.level_starts) - 1
    level = min(_FIRST_LEVEL, top_level)
    while t + nudge < last:
        column = min(max(int(line.x + (t + nudge) * line.dx), 0), columns - 1) >> level
        row = min(max(int(line.y + (t + nudge) * line.dy), 0), rows - 1) >> level
        end = min(_leaving(line.x, per_dx, column, level, t), _leaving(line.y, per_dy, row, level, t), last)
        lowest_m = min(_height_m(line, t), _height_m(line, end)) - line.sag_m * (end - t) ** 2 / 4
        blocks_a_row = ((columns - 1) >> level) + 1
        if lowest_m >= surface.peaks_m[surface.level_starts[level] + row * blocks_a_row + column]:
            t = end
            level = min(level + 1, top_level)
        elif level > 0:
            level -= 1
        elif (row != mast_row or column != mast_column) and (
            lowest_m < surface.tops_m[row, column] or _meets_the_ground(surface, line, row, column, t, end)
        ):
            return False
        else:
            t = end
    return True


@long_entry_point
def _march(
    surface: Surface, targets: Floats, masts: Floats, target: Indices, mast: Indices, clear: Mask
) -> None:
    last = _Line(math.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for e in range(len(clear)):
        q, k = target[e], mast[e]
        x, y, height_m = targets[q, 0], targets[q, 1], targets[q, 2]
        dx, dy = masts[k, 0] - x, masts[k, 1] - y
        line = _Line(
            x, y, height_m + GRAZE_M, dx, dy, masts[k, 2] - height_m, surface.sag_m * (dx**2 + dy**2)
        )
        # The sectors of one site follow each other, and share their lines.
        clear[e] = clear[e - 1] if line == last else _is_clear(surface, line)
        last = line


@long_entry_point
def _read_ground(surface: Surface, x: Floats, y: Floats, heights_m: Floats) -> None:
    for q in range(len(heights_m)):
        heights_m[q] = _ground_m(surface, x[q], y[q])


def are_clear(surface: Surface, targets: Floats, masts: Floats, target: Indices, mast: Indices) -> Mask:
    """For each pair of a row of `targets` and one of `masts`. Nothing in a mast's own cell hides a target."""
    clear = np.empty(len(target), np.bool_)
    _march(surface, targets, masts, np.ascontiguousarray(target), np.ascontiguousarray(mast), clear)
    return clear


def ground_heights_m(surface: Surface, x: Floats, y: Floats) -> Floats:
    heights_m = np.empty(len(x))
    _read_ground(surface, np.ascontiguousarray(x), np.ascontiguousarray(y), heights_m)
    return heights_m


def load_kernels() -> None:
    flat_m = np.zeros((2, 2), np.float32)
    surface = Surface.of(flat_m, flat_m, 0.0)
    places, indices, numbers = np.zeros((2, 3)), np.zeros(2, np.int64), np.zeros(2)
    compile_for(_march, surface, places, places, indices, indices, np.zeros(2, np.bool_))
    compile_for(_read_ground, surface, numbers, numbers, numbers)
