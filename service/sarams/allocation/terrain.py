"""Warnings of what lies inside a network's terrain, or off its map."""

import itertools
from collections.abc import Sequence

from sarams.allocation.notices import notice_about
from sarams.radio.world import World
from sarams.schema.allocation import Notice
from sarams.schema.position import Position
from sarams.schema.report import Target


def misplaced_notices(
    world: World, ids: Sequence[str], positions: Sequence[Position], noun: str
) -> list[Notice]:
    """`noun` is `mast` or `target`."""
    if world.relief is None:
        return []
    spots_m = world.relief.plane.points_m(positions)
    is_buried = world.relief.is_buried(spots_m, world.heights_m(positions))
    is_on_map = world.relief.is_on_map(spots_m)
    if is_on_map.all() and not is_buried.any():
        return []
    return [
        *notice_about(
            f"{noun}_below_surface",
            list(itertools.compress(ids, is_buried)),
            "The ground or an obstacle rises above ",
            ". A height_m counts from the network's level, and an above_ground_m from the bare ground.",
        ),
        *notice_about(
            f"{noun}_off_map",
            list(itertools.compress(ids, ~is_on_map)),
            "The terrain does not reach ",
            ". Off the map nothing hides, and the ground is as high as at the nearest edge.",
        ),
    ]


def grounded_notices(targets: Sequence[Target]) -> list[Notice]:
    ids = [
        target.id
        for target in targets
        if target.position and not (target.position.names_a_height or target.height_known)
    ]
    advice = ". Give position.above_ground_m or height_m."
    return notice_about("height_assumed", ids, "A place on the bare ground is assumed for ", advice)
