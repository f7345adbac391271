"""Any polygon or circle into one that a watched area can hold, and that leaves nothing of it out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from sarams.arrays import Floats
from sarams.radio.plane import Plane
from sarams.schema.limits import MAX_CORNERS
from sarams.schema.position import Position

_CIRCLE_CORNERS = 64
_METRES_A_DEGREE = 111_320
_FIRST_TOLERANCE_M = 0.01
_TOLERANCE_STEP = 1.3


class Outline(NamedTuple):
    corners: list[Position]
    changes: list[str]
    """Sentences on how it differs from the file's."""


def circle_corners(centre: Position, radius_m: float) -> Floats:
    """Rows of coordinates, whose sides lie just outside the circle."""
    reach_m = 1.001 * radius_m / math.cos(math.pi / _CIRCLE_CORNERS)
    plane = Plane(centre)
    turns = np.exp(2j * np.pi * np.arange(_CIRCLE_CORNERS) / _CIRCLE_CORNERS)
    return plane.coordinates(plane.points_m([centre]) + reach_m * turns).round(8)


def outlines_of(ring: Floats, *, geodetic: bool) -> list[Outline]:
    """From rows of coordinates. A ring that crosses itself gives one for each of its loops."""
    if geodetic:
        ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
    polygon = shapely.remove_repeated_points(shapely.Polygon(ring))
    changes = [] if polygon.is_valid else ["It crosses itself, so each loop is an area."]
    loops = (
        [polygon]
        if polygon.is_valid
        else shapely.get_parts(shapely.make_valid(polygon, method="structure", keep_collapsed=False))
    )
    outlines = []
    for loop in (shapely.Polygon(loop.exterior) for loop in loops if loop.area):
        kept = _simplified(loop, _scale_m(ring, geodetic=geodetic))
        coordinates = np.array(kept.exterior.coords[:-1])
        if geodetic:
            coordinates[:, 0] -= 360 * np.round(coordinates[:, 0] / 360)
        corners = [Position.of(*corner, geodetic=geodetic) for corner in coordinates.tolist()]
        simplified = (
            f"It was simplified outward from {len(loop.exterior.coords) - 1:,} corners, which adds "
            f"{kept.area / loop.area - 1:.2%} to its area."
        )
        outlines.append(Outline(corners, changes + [simplified] * (kept is not loop)))
    return outlines


def distances_m(corners: Sequence[Position], positions: Sequence[Position]) -> Floats:
    """From an outline to each position, and 0 for those inside it."""
    geodetic = corners[0].lat is not None
    ring, points = (np.array([place.coordinates for place in places]) for places in (corners, positions))
    if geodetic:
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        points[:, 0] += 360 * np.round((ring[0, 0] - points[:, 0]) / 360)
    scale_m = _scale_m(ring, geodetic=geodetic)
    return np.asarray(shapely.distance(shapely.Polygon(ring * scale_m), shapely.points(points * scale_m)))


def _scale_m(ring: Floats, *, geodetic: bool) -> Floats:
    """Roughly, the metres in one unit of each coordinate. Scaling keeps what lies inside what."""
    return _METRES_A_DEGREE * np.array([math.cos(math.radians(ring[0, 1])), 1]) if geodetic else np.ones(2)


def _simplified(polygon: shapely.Polygon, scale_m: Floats) -> shapely.Polygon:
    polygon_m = shapely.transform(polygon, lambda corners: corners * scale_m)
    kept = polygon
    tolerance_m = _FIRST_TOLERANCE_M
    while len(kept.exterior.coords) > MAX_CORNERS + 1 or not (kept.is_valid and kept.covers(polygon)):
        # No corner moves further than the tolerance, so a margin as wide takes them all in again.
        grown_m = polygon_m.simplify(tolerance_m).buffer(
            1.05 * tolerance_m, join_style="mitre", mitre_limit=2
        )
        kept = shapely.Polygon(
            (shapely.get_coordinates(shapely.get_exterior_ring(grown_m)) / scale_m).round(8)
        )
        tolerance_m *= _TOLERANCE_STEP
    return kept
