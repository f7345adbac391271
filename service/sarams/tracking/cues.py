"""Cues: targets that another source announces."""

import re
from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.errors import Fault, InvalidInputError
from sarams.radio.world import World
from sarams.schema.limits import MAX_TRACKS
from sarams.schema.position import NEEDS_TERRAIN
from sarams.schema.tracking import TRACK_PREFIX, Cue
from sarams.tracking.association import assign
from sarams.tracking.existence import CONFIRMING_SCORE
from sarams.tracking.expectation import above_surface
from sarams.tracking.gating import nearest
from sarams.tracking.motion import Motion
from sarams.tracking.tracks import VELOCITY, Tracks, local_axes, separations

_VELOCITY_SD_M_PER_S = 2
_AGREEING = 28
"""The squared distance in position and velocity within which 99.99% of a track's own cues lie."""
_GENERATED_ID = re.compile(f"{TRACK_PREFIX}[0-9]+")


def is_cued(tracks: Tracks) -> Mask:
    is_named = tracks.is_confirmed
    is_named[is_named] = [not _GENERATED_ID.fullmatch(name) for name in tracks.ids[is_named]]
    return is_named


def with_cues(tracks: Tracks, cues: Sequence[Cue], motion: Motion, world: World) -> Tracks:
    """A cue refreshes the track of its id, or else renames an unannounced one there, or else starts one.

    It replaces an estimate that is vaguer or that disagrees. It is never fused with one, since a source's
    error is much the same from one cue to the next.
    """
    if not cues:
        return tracks
    announced = _announced(cues, motion, world)
    row_by_id = {name: row for row, name in enumerate(tracks.ids)}
    rows = np.array([row_by_id.get(cue.id, -1) for cue in cues])
    _adopt(tracks, announced, rows)

    known, rows, new = announced[rows >= 0], rows[rows >= 0], announced[rows < 0]
    is_better = known.variances_m2 < tracks.variances_m2[rows]
    is_better |= separations(known, tracks[rows]) > _AGREEING
    tracks.means[rows[is_better]] = known.means[is_better]
    tracks.roots[rows[is_better]] = known.roots[is_better]
    tracks.ids[rows] = known.ids
    tracks.scores[rows] = np.maximum(tracks.scores[rows], known.scores)
    tracks.tolerances_m[rows] = np.maximum(tracks.tolerances_m[rows], known.tolerances_m)
    tracks += new
    if (count := tracks.is_confirmed.sum()) > MAX_TRACKS:
        message = f"would make {count:,} tracks, and at most {MAX_TRACKS:,} can be kept; send fewer"
        raise InvalidInputError(Fault("cues", message))
    return tracks


def _adopt(tracks: Tracks, announced: Tracks, rows: Indices) -> None:
    """Fill in the rows of cues that have no track yet."""
    free, new = np.flatnonzero(tracks.is_confirmed & ~is_cued(tracks)), np.flatnonzero(rows < 0)
    track, cue, _ = nearest(tracks.points_m[free], announced.points_m[new])
    track, cue = free[track], new[cue]
    gains = _AGREEING - separations(tracks[track], announced[cue])
    track, cue, gains = track[gains > 0], cue[gains > 0], gains[gains > 0]
    chosen = assign(track, cue, gains)
    rows[cue[chosen]] = track[chosen]


def _announced(cues: Sequence[Cue], motion: Motion, world: World) -> Tracks:
    for index, cue in enumerate(cues):
        path = ("cues", index, "position")
        if world.origin and cue.position.kind != world.origin.kind:
            kinds = f"is in {cue.position.kind}, and the network's RUs are in {world.origin.kind}"
            raise InvalidInputError(Fault.at(path, f"{kinds}; use one kind for all"))
        if world.relief is None and cue.position.above_ground_m is not None:
            raise InvalidInputError(Fault.at((*path, "above_ground_m"), f"{NEEDS_TERRAIN}, or give height_m"))
    points_m = above_surface(world.places_of([cue.position for cue in cues]).points_m, world)
    deviations_m: Floats = np.array([cue.position_sd_m for cue in cues])
    means, roots = motion.at(points_m, deviations_m[:, None, None] * np.eye(3))
    for row, axes in enumerate(local_axes(points_m, geodetic=world.is_geodetic)):
        if velocity := cues[row].velocity:
            means[row, VELOCITY] = velocity.components @ axes
            roots[row, VELOCITY, VELOCITY] = _VELOCITY_SD_M_PER_S * np.eye(3)
    tracks = Tracks.tentative(means, roots, np.full(len(cues), CONFIRMING_SCORE))
    tracks.ids[:] = [cue.id for cue in cues]
    return tracks
