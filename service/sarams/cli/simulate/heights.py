"""What the heights in `sarams simulate` count from, in a network with terrain."""

import argparse
from collections.abc import Sequence

import numpy as np

from sarams.cli.support import CommandError, say
from sarams.files.tables.table import listed
from sarams.files.tracks.heights import TrackLevel
from sarams.files.tracks.reader import Track
from sarams.schema.network import Network
from sarams.schema.position import NEEDS_TERRAIN
from sarams.sim.deployment import Deployment
from sarams.sim.motion import RecordedPath

LEVEL_NAMES = {"ground": "the ground", "takeoff": "take-off", "sea": "the network's level"}
_TAKEOFF_M = 3
"""A log whose first height is this near to 0 is taken to count from there."""
_SURVEYED_TIMES = 2000
_HARMLESS_DEPTH_M = 0.5


def check_level_flags(settings: argparse.Namespace, network: Network, tracks: Sequence[Track]) -> None:
    level = settings.heights_above
    if level and not network.terrain:
        raise CommandError(f"--heights-above {NEEDS_TERRAIN}")
    if level and settings.height_m is None and all(track.heights_m is None for track in tracks):
        raise CommandError("--heights-above needs --height-m, or a --track with heights")
    if level == "takeoff" and not tracks:
        raise CommandError("--heights-above takeoff needs a --track")
    if level in ("ground", "takeoff") and settings.ground_m is not None:
        raise CommandError(f"--ground-m is for heights from one level, and not for --heights-above {level}")
    if network.terrain and level != "sea" and (settings.height_m or 0) < 0:
        raise CommandError("--height-m counts from the ground, and so must be 0 or more; see --heights-above")


def over_terrain(
    settings: argparse.Namespace, deployment: Deployment, tracks: Sequence[Track], default_m: float
) -> list[Track]:
    """Each with heights above the ground or the network's level. It says which it took, and why."""
    level: TrackLevel = "sea"
    if with_heights := [track for track in tracks if track.heights_m is not None]:
        level, reason = _level(settings, deployment, with_heights)
        heights_m = np.concatenate([track.heights_m for track in tracks if track.heights_m is not None])
        say(
            f"Heights: from {heights_m.min():,.1f} to {heights_m.max():,.1f} m above {LEVEL_NAMES[level]}, "
            f"{reason}."
        )
        if level == "takeoff":
            say("Take-off is taken to be the bare ground under each flight's first fix.")
    given_level = settings.heights_above if settings.height_m is not None else None
    height_m = default_m if settings.height_m is None else settings.height_m
    if without := len(tracks) - len(with_heights):
        above = LEVEL_NAMES[given_level or "ground"]
        say(f"Targets with no heights: {without}, put at {height_m:g} m above {above}; see --height-m.")
    elif settings.height_m is not None:
        say("--height-m does nothing, since the track has heights of its own.")

    placed = []
    for track in tracks:
        heights_m = np.full(len(track.times_s), height_m) if track.heights_m is None else track.heights_m
        above_level = (given_level or "ground") if track.heights_m is None else level
        if above_level == "takeoff":
            heights_m = heights_m + deployment.ground_m(deployment.plane.points_m(track.positions[:1]))
            above_level = "sea"
        placed.append(track._replace(heights_m=heights_m, heights_above=above_level))
    _warn_of_buried(deployment, placed)
    return placed


def _level(
    settings: argparse.Namespace, deployment: Deployment, tracks: Sequence[Track]
) -> tuple[TrackLevel, str]:
    """Of tracks that have heights, and the reason."""
    if settings.ground_m is not None:
        return "sea", "after --ground-m"
    if settings.heights_above:
        return settings.heights_above, "by --heights-above"
    otherwise = "; --heights-above says otherwise"
    if (stated := tracks[0].heights_above) == "ellipsoid":
        return "sea", "but the file counts from the ellipsoid; give the sea's height above that as --ground-m"
    if stated:
        return stated, f"as the file says{otherwise}"
    heights_m = [track.heights_m for track in tracks if track.heights_m is not None]
    if all(abs(flight_m[0]) <= _TAKEOFF_M for flight_m in heights_m):
        return "takeoff", f"assumed since they start near 0{otherwise}"
    positions = [position for track in tracks for position in track.positions]
    if np.median(np.concatenate(heights_m) - deployment.ground_m(deployment.plane.points_m(positions))) < 0:
        return "ground", f"assumed since most would else lie underground{otherwise}"
    return "sea", f"assumed since most then lie in the air{otherwise}"


def _warn_of_buried(deployment: Deployment, tracks: Sequence[Track]) -> None:
    """A track is flown as it was recorded, between its fixes too."""
    depths_m = {}
    for track in tracks:
        times_s = np.union1d(track.times_s, np.linspace(track.times_s[0], track.times_s[-1], _SURVEYED_TIMES))
        points_m = RecordedPath(deployment, track).points_m(times_s)
        if (depth_m := deployment.depths_m(points_m).max()) > _HARMLESS_DEPTH_M:
            depths_m[track.name] = depth_m
    if depths_m:
        names = f" of {listed(depths_m)}" if all(depths_m) else ""
        say(
            f"The track{names} runs up to {max(depths_m.values()):,.1f} m below the surface of the ground or "
            "an obstacle, where no RU sees it. Check --heights-above and --ground-m."
        )
