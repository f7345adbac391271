"""Warnings of what lies inside a network's terrain, or off its map."""

import itertools
from collections.abc import Sequence

from sarams.allocation.notices import notice_about
from sarams.radio.world import World
from sarams.schema.allocation import Notice
from sarams.schema.position import Position
from sarams.schema.report import Target

_BURIED = (
    "The ground or an obstacle rises above ",
    ". A height_m counts from the network's level, and an above_ground_m from the bare ground.",
)
_OFF_MAP = (
    "The terrain does not reach ",
    ". Off the map nothing hides, and the ground is as high as at the nearest edge.",
)


def mast_notices(world: World, ids: Sequence[str], positions: Sequence[Position]) -> list[Notice]:
    buried, off_map = _buried_and_off_map(world, ids, positions)
    return notice_about("mast_below_surface", buried, *_BURIED) + notice_about(
        "mast_off_map", off_map, *_OFF_MAP
    )


def target_notices(world: World, ids: Sequence[str], positions: Sequence[Position]) -> list[Notice]:
    buried, off_map = _buried_and_off_map(world, ids, positions)
    return notice_about("target_below_surface", buried, *_BURIED) + notice_about(
        "target_off_map", off_map, *_OFF_MAP
    )


def _buried_and_off_map(
    world: World, ids: Sequence[str], positions: Sequence[Position]
) -> tuple[list[str], list[str]]:
    if world.relief is None:
        return [], []
    spots_m = world.relief.plane.points_m(positions)
    is_buried = world.relief.is_buried(spots_m, world.heights_m(positions))
    is_off_map = ~world.relief.is_on_map(spots_m)
    return list(itertools.compress(ids, is_buried)), list(itertools.compress(ids, is_off_map))


def grounded_notices(targets: Sequence[Target]) -> list[Notice]:
    ids = [
        target.id
        for target in targets
        if target.position and not (target.position.names_a_height or target.height_known)
    ]
    advice = ". Give position.above_ground_m or height_m."
    return notice_about("height_assumed", ids, "A place on the bare ground is assumed for ", advice)
