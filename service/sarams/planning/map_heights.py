"""The heights at which a map is drawn, unless the user names some."""

import statistics

from sarams.planning.coverage import HeightsAbove
from sarams.radio.world import World
from sarams.schema.network import Network

_HEIGHTS_ABOVE_MASTS_M = (0, 100, 300)
_HEIGHTS_ABOVE_GROUND_M = (10, 30, 120)


def usual_heights_m(network: Network, world: World, heights_above: HeightsAbove) -> list[float]:
    if not network.watch:
        if heights_above == "ground":
            return list(_HEIGHTS_ABOVE_GROUND_M)
        level_m = statistics.median(world.mast_heights_m[world.is_placed].tolist())
        return [round(level_m) + above_m for above_m in _HEIGHTS_ABOVE_MASTS_M]
    limits_m = []
    for area in network.watch:
        # An area that counts from the other level is taken to stand on its corners' mean ground.
        grounds = (area.heights_above == "ground") - (heights_above == "ground")
        shift_m = grounds * round(world.ground_m(world.places_of(area.polygon).points_m).mean())
        limits_m += [area.min_height_m + shift_m, area.max_height_m + shift_m]
    if heights_above == "ground":
        limits_m = [max(limit_m, 0) for limit_m in limits_m]
    low_m, high_m = min(limits_m), max(limits_m)
    return sorted({low_m, min(max(round((low_m + high_m) / 2, -1), low_m), high_m), high_m})
