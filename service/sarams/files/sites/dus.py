"""DUs for the RUs that name none."""

import math

import numpy as np

from sarams.radio.geometry import places
from sarams.schema.position import Position


def nearby_groups(
    positions: list[Position | None], most: int | None, radius_m: float | None
) -> list[list[int]]:
    """Indices in groups, each of the RUs nearest to its first. An RU with no position stays alone."""
    groups = [[index] for index, position in enumerate(positions) if position is None]
    placed = {index: position for index, position in enumerate(positions) if position is not None}
    if not placed:
        return groups
    coordinates = np.array([position.coordinates for position in placed.values()])
    points_m = places(coordinates, geodetic=next(iter(placed.values())).lat is not None).points_m
    indices = np.array(list(placed))
    while len(indices):
        # From the edge inwards, so that the last group is not made of far-flung leftovers.
        outermost = np.argmax(np.linalg.norm(points_m - points_m.mean(axis=0), axis=1))
        distances_m = np.linalg.norm(points_m - points_m[outermost], axis=1)
        members = np.argsort(distances_m, kind="stable")[:most]
        members = members[distances_m[members] <= (radius_m or math.inf)]
        groups.append(sorted(indices[members].tolist()))
        indices = np.delete(indices, members)
        points_m = np.delete(points_m, members, axis=0)
    return sorted(groups)
