"""Sample reports, for a plan that is given none."""

from typing import Any

import numpy as np

from sarams.planning.area import Area
from sarams.radio.world import World
from sarams.schema.network import Network
from sarams.schema.plan import Draws
from sarams.schema.position import Position
from sarams.schema.report import Report

_FLIGHT_BAND_M = 275
"""Small drones fly as far above the masts as in TR 38.765."""
_DRONE = {"kind": "small_uav", "vertical_accuracy_m": 1}
_STREET_HEIGHT_M = 1.5
_MOST_REDRAWS = 16


def drawn_reports(network: Network, draws: Draws) -> list[Report]:
    area, world = Area(network), World(network)
    random = np.random.default_rng(draws.seed)
    positions = _positions(area, world, random, draws.count * draws.targets)
    if relief := world.relief:
        for _ in range(_MOST_REDRAWS):
            is_buried = relief.is_buried(relief.plane.points_m(positions), relief.heights_m(positions))
            if not (buried := np.flatnonzero(is_buried).tolist()):
                break
            for q, position in zip(buried, _positions(area, world, random, len(buried)), strict=True):
                positions[q] = position
    fields: dict[str, Any] = _DRONE if world.is_spatial else {}
    drawn = (
        [{"id": str(q), "position": positions[first + q], **fields} for q in range(draws.targets)]
        for first in range(0, len(positions), draws.targets)
    )
    return [Report.model_validate({"targets": targets}) for targets in drawn]


def _positions(area: Area, world: World, random: np.random.Generator, count: int) -> list[Position]:
    positions = area.draw(random, count)
    if world.is_spatial:
        masts_m = world.mast_heights_m - world.ground_m(world.masts.points_m)
        heights_m = np.median(masts_m[world.is_placed]) + random.uniform(0, _FLIGHT_BAND_M, count)
    elif world.relief:
        heights_m = np.full(count, _STREET_HEIGHT_M)
    else:
        return positions
    field, heights_m = ("above_ground_m", heights_m.clip(min=0)) if world.relief else ("height_m", heights_m)
    return [
        position.model_copy(update={field: height_m})
        for position, height_m in zip(positions, heights_m.tolist(), strict=True)
    ]
