"""An area's limits, from the levels that files and flags count from to the network's one level."""

from collections.abc import Sequence
from typing import NamedTuple

from sarams.files.tables.levels import Level

TALL_MAST_M = 60
"""Few antennas are higher above the ground."""


class Limit(NamedTuple):
    height_m: float
    level: Level


def network_height_m(limit: Limit, ground_m: float) -> float:
    """Without terrain the ground is flat, at `ground_m`. The network's level stands for the sea's."""
    return round(limit.height_m + ground_m * (limit.level == "ground"), 3)


def doubt_about(level: Level, ground_m: float, masts_m: Sequence[float]) -> str:
    """Why `network_height_m` may be wrong for a limit above this level, among masts of these heights."""
    if level != "ground":
        doubt = (
            "Assumed that the network's level is the sea's. If its masts' heights count from the ground, "
            "import them with --ground-column or --ground-m."
        )
        return doubt + " Heights above the WGS 84 ellipsoid may be up to 100 m off." * (level == "ellipsoid")
    flat = f"flat ground at {ground_m:,g} m on the network's level"
    if masts_m and not ground_m <= min(masts_m) <= max(masts_m) <= ground_m + TALL_MAST_M:
        return (
            f"Warning: assumed {flat}, which does not fit the masts' heights. If those count from sea "
            "level, give the ground's height with --ground-m and, among hills, widen the limits."
        )
    return f"Assumed {flat}; --ground-m sets another height."
