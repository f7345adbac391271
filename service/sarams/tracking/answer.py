"""Tracks as the answer gives them, each in its own east, north and up."""

import numpy as np
from pydantic import TypeAdapter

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
_TRACKS = TypeAdapter(list[Track])


def tracks_of(tracks: Tracks, world: World) -> list[Track]:
    return _described(tracks, tracks.points_m, world)


def targets_of(tracks: Tracks, traits: TargetTraits, radio: Radio, world: World) -> list[Target]:
    blank = Target(id="blank", **traits.model_dump(exclude_unset=True))
    described = _described(tracks, above_surface(tracks.points_m, world), world)
    # No RU is lit for a velocity in the notch, so one that may be there would never be put right.
    notch = radio.min_radial_m_per_s
    speeds = np.linalg.norm(tracks.means[:, VELOCITY], axis=1)
    may_hover = (speeds < notch + np.linalg.norm(tracks.roots[:, VELOCITY], axis=(1, 2))) & (notch > 0)
    return [
        blank.model_copy(
            update={"id": track.id, "position": track.position, "prior_m2": track.covariance_m2}
            | {"velocity": None if is_unsure else track.velocity, "detections": []}
        )
        for track, is_unsure in zip(described, may_hover.tolist(), strict=True)
    ]


def _described(tracks: Tracks, points_m: Floats, world: World) -> list[Track]:
    coordinates, heights_m = coordinates_and_heights_m(points_m, geodetic=world.is_geodetic)
    coordinates = coordinates.clip(-_MOST_COORDINATE_M, _MOST_COORDINATE_M)
    positions = np.column_stack([coordinates, heights_m.clip(*_HEIGHTS_M)])
    axes = local_axes(points_m, geodetic=world.is_geodetic)
    velocities = np.vecdot(axes, tracks.means[:, None, VELOCITY])
    velocities = velocities.clip(-_MOST_SPEED_M_PER_S, _MOST_SPEED_M_PER_S)
    covariances_m2 = _conditioned(squared(axes @ tracks.roots[:, POSITION]))
    position_names = ("lon", "lat", "height_m") if world.is_geodetic else ("x_m", "y_m", "height_m")
    velocity_names = tuple(Velocity.model_fields)
    columns = tracks.ids, positions.tolist(), velocities.tolist(), covariances_m2.tolist()
    return _TRACKS.validate_python(
        {
            "id": track_id,
            "position": dict(zip(position_names, position, strict=True)),
            "velocity": dict(zip(velocity_names, velocity, strict=True)),
            "covariance_m2": covariance_m2,
        }
        for track_id, position, velocity, covariance_m2 in zip(*columns, strict=True)
    )


def _conditioned(covariances_m2: Floats) -> Floats:
    totals_m2 = np.linalg.trace(covariances_m2)[:, None, None]
    shrinking = _MOST_VARIANCE_M2 / np.maximum(totals_m2, _MOST_VARIANCE_M2)
    floors_m2 = _LEAST_VARIANCE_M2 + shrinking * totals_m2 / _MOST_VARIANCE_RATIO
    return np.asarray(shrinking * (covariances_m2 + covariances_m2.mT) / 2 + floors_m2 * np.eye(3))
