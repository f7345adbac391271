"""Tracks as the answer gives them, each in its own east, north and up."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sarams.arrays import Floats
from sarams.radio.geometry import coordinates_and_heights_m
from sarams.radio.world import World
from sarams.schema.motion import Velocity
from sarams.schema.network import Radio
from sarams.schema.report import Target, TargetTraits
from sarams.schema.tracking import Track
from sarams.tracking.expectation import above_surface
from sarams.tracking.tracks import POSITION, VELOCITY, Tracks, local_axes, squared

# What a report accepts.
_MOST_COORDINATE_M = 1e8
_HEIGHTS_M = (-1e6, 1e7)
_MOST_SPEED_M_PER_S = 1e5
_MOST_VARIANCE_M2 = 1e13
_LEAST_VARIANCE_M2 = 1e-10
_MOST_VARIANCE_RATIO = 1e9


def tracks_of(tracks: Tracks, world: World) -> list[Track]:
    return [Track.model_validate(row) for row in _rows(tracks, tracks.points_m, world, "covariance_m2")]


def targets_of(tracks: Tracks, traits: TargetTraits, radio: Radio, world: World) -> list[Target]:
    given = traits.model_dump(exclude_unset=True)
    rows = _rows(tracks, above_surface(tracks.points_m, world), world, "prior_m2")
    # No RU is lit for a velocity in the notch, so one that may be there would never be put right.
    notch = radio.min_radial_m_per_s
    speeds = np.linalg.norm(tracks.means[:, VELOCITY], axis=1)
    may_hover = (speeds < notch + np.linalg.norm(tracks.roots[:, VELOCITY], axis=(1, 2))) & (notch > 0)
    return [
        Target.model_validate(given | row | ({"velocity": None} if is_unsure else {}))
        for row, is_unsure in zip(rows, may_hover.tolist(), strict=True)
    ]


def _rows(tracks: Tracks, points_m: Floats, world: World, covariance_name: str) -> Iterator[dict[str, Any]]:
    coordinates, heights_m = coordinates_and_heights_m(points_m, geodetic=world.is_geodetic)
    positions = np.column_stack(
        [coordinates.clip(-_MOST_COORDINATE_M, _MOST_COORDINATE_M), heights_m.clip(*_HEIGHTS_M)]
    )
    axes = local_axes(points_m, geodetic=world.is_geodetic)
    velocities = np.vecdot(axes, tracks.means[:, None, VELOCITY]).clip(
        -_MOST_SPEED_M_PER_S, _MOST_SPEED_M_PER_S
    )
    covariances_m2 = _conditioned(squared(axes @ tracks.roots[:, POSITION]))
    names = ("lon", "lat", "height_m") if world.is_geodetic else ("x_m", "y_m", "height_m")
    columns = tracks.ids, positions.tolist(), velocities.tolist(), covariances_m2.tolist()
    for track_id, position, velocity, covariance_m2 in zip(*columns, strict=True):
        yield {
            "id": track_id,
            "position": dict(zip(names, position, strict=True)),
            "velocity": dict(zip(Velocity.model_fields, velocity, strict=True)),
            covariance_name: covariance_m2,
        }


def _conditioned(covariances_m2: Floats) -> Floats:
    totals_m2 = np.linalg.trace(covariances_m2)[:, None, None]
    shrinking = _MOST_VARIANCE_M2 / np.maximum(totals_m2, _MOST_VARIANCE_M2)
    floors_m2 = _LEAST_VARIANCE_M2 + shrinking * totals_m2 / _MOST_VARIANCE_RATIO
    return np.asarray(shrinking * (covariances_m2 + covariances_m2.mT) / 2 + floors_m2 * np.eye(3))
