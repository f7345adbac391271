"""Paths with a velocity: random ones made flyable, and recorded ones between their fixes."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sarams.arrays import Floats
from sarams.files.tracks.reader import Track
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment, flat

MOST_ACCELERATION_M_PER_S2 = 5

_MOST_AVERAGED_STEPS = 10_000
_STEPS_A_BATCH = 200
_DIFFERENCE_S = 0.05

State = tuple[Floats, Floats]
"""A point and its velocity."""


def flown(course: Course, steps_m: Iterator[Floats]) -> Iterator[State]:
    """Under `nr3d`, with their corners rounded, by a mean over as long as it takes to turn right round.

    A walker among obstacles keeps its corners, since it cannot climb over what it would clip.
    """
    if not course.deployment.world.is_spatial:
        yield from zip(steps_m, itertools.repeat(np.zeros(3)))
        return
    turn_steps = 2 * course.step_m / (MOST_ACCELERATION_M_PER_S2 * course.interval_s**2)
    reach = 0 if course.is_walked else math.ceil(min(turn_steps, _MOST_AVERAGED_STEPS) / 2)
    margin = 5 * reach + 1  # as far as a point's velocity depends on others
    size = _STEPS_A_BATCH + 2 * margin
    batch: list[Floats] = []
    first = 0
    while True:
        batch += itertools.islice(steps_m, size - len(batch))
        points_m = _rounded_m(course, np.array(batch), reach) if reach else np.array(batch)
        velocities = np.gradient(points_m, course.interval_s, axis=0) if len(batch) > 1 else 0 * points_m
        is_last = len(batch) < size
        kept = slice(first, None if is_last else -margin)
        yield from zip(points_m[kept], velocities[kept], strict=True)
        if is_last:
            return
        batch, first = batch[-2 * margin :], margin


def _rounded_m(course: Course, points_m: Floats, reach: int) -> Floats:
    width = 2 * reach + 1
    # Mirrored through its ends, a path keeps them, and a straight one stays as it is.
    padded_m = np.pad(points_m, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    rounded_m: Floats = uniform_filter1d(padded_m, width, axis=0)[reach:-reach]
    # A cut corner may clip the terrain. Spread as wide as the two means reach, no lift is averaged away.
    lifts_m = maximum_filter1d(np.maximum(course.floors_m(rounded_m) - rounded_m[:, 2], 0), 2 * width - 1)
    rounded_m[:, 2] += uniform_filter1d(uniform_filter1d(lifts_m, width), width)
    return rounded_m


class RecordedPath:
    """Under `nr3d` a curve joins the fixes, so that the velocity never jumps. It overshoots none of them.

    One with no heights is on the ground.
    """

    def __init__(self, deployment: Deployment, track: Track) -> None:
        self._deployment = deployment
        self._track = track
        flat_m = deployment.plane.points_m(track.positions)
        heights_m = np.zeros(len(flat_m)) if track.heights_m is None else track.heights_m
        self._fixes_m = np.column_stack([flat_m.real, flat_m.imag, heights_m])
        is_curved = deployment.world.is_spatial and len(flat_m) > 1
        self._between: Callable[[Floats], Floats] = (
            PchipInterpolator(track.times_s, self._fixes_m) if is_curved else self._straight_m
        )

    def points_m(self, times_s: Floats) -> Floats:
        points_m = self._between(times_s)
        if self._track.heights_m is None or self._track.heights_above == "ground":
            points_m[:, 2] += self._deployment.ground_m(flat(points_m))
        return points_m

    def state(self, time_s: float) -> State:
        before_m, point_m, after_m = self.points_m(time_s + _DIFFERENCE_S * np.arange(-1.0, 2))
        return point_m, (after_m - before_m) / (2 * _DIFFERENCE_S)

    def _straight_m(self, times_s: Floats) -> Floats:
        return np.column_stack([np.interp(times_s, self._track.times_s, axis) for axis in self._fixes_m.T])
