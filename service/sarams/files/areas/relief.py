"""An area's limits over terrain, where they may count from the ground, from the sea, or from both."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import shapely

from sarams.arrays import Floats
from sarams.files.areas.heights import Limit
from sarams.radio.relief import Relief
from sarams.schema.position import Position

_MOST_STEPS = 500


class Span(NamedTuple):
    low_m: float
    high_m: float
    level: Literal["ground", "sea"]


def span_over(relief: Relief, corners: Sequence[Position], lowers: list[Limit], uppers: list[Limit]) -> Span:
    """An area has one level. Of the two spans that hold all that the limits do, this has less air."""
    levels = {limit.level == "ground" for limit in lowers + uppers}
    if len(levels) == 1:
        low_m, high_m = max(limit.height_m for limit in lowers), min(limit.height_m for limit in uppers)
        return Span(round(low_m, 3), round(high_m, 3), "ground" if levels.pop() else "sea")
    ground_m = _ground_m(relief, corners)
    floors_m, ceilings_m = (
        [limit.height_m + ground_m * (limit.level == "ground") for limit in limits]
        for limits in (lowers, uppers)
    )
    floor_m, ceiling_m = np.max([ground_m, *floors_m], axis=0), np.min(ceilings_m, axis=0)
    if not (is_open := floor_m <= ceiling_m).any():
        return Span(float(np.ceil(floor_m[0])), float(np.floor(ceiling_m[0])), "sea")
    floor_m, ceiling_m, ground_m = floor_m[is_open], ceiling_m[is_open], ground_m[is_open]
    over_sea = Span(*_outward(floor_m, ceiling_m), "sea")
    over_ground = Span(*_outward(floor_m - ground_m, ceiling_m - ground_m), "ground")
    air_m = (over_sea.high_m - ground_m.clip(min=over_sea.low_m)).mean()
    return over_sea if air_m < over_ground.high_m - over_ground.low_m else over_ground


def _outward(floor_m: Floats, ceiling_m: Floats) -> tuple[float, float]:
    return float(np.floor(floor_m.min().round(3))), float(np.ceil(ceiling_m.max().round(3)))


def _ground_m(relief: Relief, corners: Sequence[Position]) -> Floats:
    """All over an outline."""
    corners_m = relief.plane.points_m(corners)
    outline = shapely.Polygon(np.column_stack([corners_m.real, corners_m.imag]))
    west, south, east, north = outline.bounds
    step_m = max(relief.cell_m / 2, max(east - west, north - south) / _MOST_STEPS)
    spots_m = (np.arange(west, east, step_m) + 1j * np.arange(south, north, step_m)[:, None]).ravel()
    rim_m = shapely.get_coordinates(shapely.segmentize(outline.exterior, step_m)) @ np.array([1, 1j])
    return relief.ground_m(
        np.concatenate([spots_m[shapely.contains_xy(outline, spots_m.real, spots_m.imag)], rim_m])
    )
