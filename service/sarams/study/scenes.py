"""Random targets among a user's masts."""

import numpy as np

from sarams.planning.area import Area
from sarams.radio.relief import Relief
from sarams.schema.position import Position

_MOST_DRAWS = 100


def draw_on_ground(
    area: Area, relief: Relief | None, random: np.random.Generator, count: int
) -> list[Position]:
    """Where there is terrain, in the open, unless hardly any place is."""
    positions = area.draw(random, count)
    if relief is None:
        return positions
    for _ in range(_MOST_DRAWS):
        spots_m = relief.plane.points_m(positions)
        if not len(buried := np.flatnonzero(relief.is_buried(spots_m, relief.ground_m(spots_m)))):
            break
        for q, position in zip(buried, area.draw(random, len(buried)), strict=True):
            positions[q] = position
    return [position.model_copy(update={"above_ground_m": 0.0}) for position in positions]
