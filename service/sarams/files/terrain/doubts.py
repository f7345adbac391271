"""Warnings of masts and areas that do not fit a terrain. These need no map library."""

import itertools

from sarams.files.tables.table import listed
from sarams.radio.airspace import Volume
from sarams.radio.relief import Relief
from sarams.schema.network import Network
from sarams.schema.watch import WatchedArea


def mast_doubts(network: Network, relief: Relief) -> list[str]:
    masts = {ru.id: ru.position for ru in network.rus if ru.position}
    spots_m = relief.plane.points_m(list(masts.values()))
    heights_m = relief.heights_m(list(masts.values()))
    is_buried = relief.is_buried(spots_m, heights_m)
    is_underground = is_buried & (heights_m < relief.ground_m(spots_m))
    depths_m = relief.surface_m(spots_m) - heights_m
    doubts = [
        f"Warning: below the surface, by up to {depths_m[among].max():,.1f} m, and {where}: "
        f"{listed(itertools.compress(masts, among))}. {advice}"
        for among, where, advice in (
            (is_underground, "underground", "If their heights count from it, give --mast-heights ground."),
            (
                is_buried & ~is_underground,
                "inside an obstacle",
                "A mast on a roof counts its building's height too; or try a smaller --cell-m.",
            ),
        )
        if among.any()
    ]
    if outside := list(itertools.compress(masts, ~relief.is_on_map(spots_m))):
        doubts.append(
            "Warning: off the map, where nothing hides and the ground is the nearest edge's: "
            f"{listed(outside)}."
        )
    return doubts


def area_doubts(area: WatchedArea, relief: Relief) -> list[str]:
    buried, off_map = Volume.of(area, relief).shares_buried_and_off_map()
    doubts = []
    if buried > 0.5:
        advice = " Its heights count from the sea; see --heights-above in add-watch."
        doubts.append(
            f"Warning: {buried:.0%} of {area.id!r} lies inside the ground or an obstacle."
            + advice * (area.heights_above == "sea")
        )
    if off_map:
        doubts.append(
            f"Warning: {max(off_map, 0.01):.0%} of {area.id!r} lies off the map, where nothing hides; "
            "run add-terrain again, with files that reach it."
        )
    return doubts
