"""The closed loop in three dimensions, where an unannounced target is unknown until it is detected."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sarams.arrays import Floats
from sarams.radio.plane import Plane
from sarams.schema.allocation import Allocation, TargetAccuracy
from sarams.schema.position import Position
from sarams.schema.report import Report, Target
from sarams.sim.loop import CUE_ERROR_M
from sarams.sim.panel import PanelWorld, Sighting
from sarams.sim.paths import Flyer, Sky
from sarams.sim.world import World

_POSITION_GAIN = 0.7
_SPEED_GAIN = 0.3
_GATE_M = 100
_MOST_MISSES = 5


class Sample(NamedTuple):
    """One target in one interval."""

    flyer: Flyer
    is_reported: bool
    """Whether the allocator knew of it."""
    is_detected: bool
    error_m: float
    """Horizontal. Infinite without a fix."""
    vertical_error_m: float
    promised_m: float
    """NaN where the answer gave no error."""
    promised_vertical_m: float


class FlightStep(NamedTuple):
    interval: int
    samples: list[Sample]
    busiest_airtime: float
    mean_airtime: float
    power_w: float
    latency_s: float
    was_cut_short: bool
    """Whether the search reached its time limit."""
    warnings: dict[str, str]
    """Each message, by its code."""


class _Tracker:
    """An alpha-beta filter. It doubts one far-off fix, which may be a grating lobe, and follows a second."""

    def __init__(self, point_m: Floats) -> None:
        self.predicted_m = point_m
        self.misses = 0
        self._step_m: Floats = np.zeros(3)
        self._doubted_m: Floats | None = None

    def update(self, fix_m: Floats | None) -> None:
        doubted_m = self._doubted_m
        self._doubted_m = None
        self.misses = self.misses + 1 if fix_m is None else 0
        point_m = self.predicted_m
        if fix_m is not None:
            surprise_m = fix_m - point_m
            if np.linalg.norm(surprise_m) <= _GATE_M:
                point_m = point_m + _POSITION_GAIN * surprise_m
                self._step_m = self._step_m + _SPEED_GAIN * surprise_m
            elif doubted_m is None:
                self._doubted_m = fix_m
            else:
                point_m = fix_m
                self._step_m = fix_m - doubted_m
        self.predicted_m = point_m + self._step_m


def fly(
    world: World,
    allocate: Callable[[Report], Allocation],
    sky: Sky,
    *,
    request: dict[str, Any],
    target_fields: dict[str, Any],
    seed: int,
) -> Iterator[FlightStep]:
    """`request` holds what every report has in common, and `target_fields` what every target has.

    A report gives each known target's predicted position, and no gains: a measured gain is one draw of the
    fading, and the allocator would take it for the mean. The receiver tells one target's echoes from
    another's without fail.
    """
    random = np.random.default_rng([seed, 1])
    panels = PanelWorld(world.network)
    plane = world.plane
    is_height_known = Target.model_validate({"id": "any", **target_fields}).height_known
    trackers: dict[int, _Tracker] = {}

    def target_at(flyer: Flyer, point_m: Floats) -> Target:
        height_m = flyer.point_m[2] if is_height_known else point_m[2]
        position = plane.position(complex(*point_m[:2]), float(height_m))
        return Target(id=f"t{flyer.number + 1}", position=position, **target_fields)

    for interval, flyers in enumerate(sky):
        trackers = {own.number: trackers[own.number] for own in flyers if own.number in trackers}
        for flyer in flyers:
            if flyer.is_announced and flyer.number not in trackers:
                trackers[flyer.number] = _Tracker(flyer.point_m + random.normal(0, CUE_ERROR_M, 3))
        targets = {
            own.number: target_at(own, trackers[own.number].predicted_m)
            for own in flyers
            if own.number in trackers
        }
        report = Report.model_validate({**request, "interval": interval, "targets": list(targets.values())})
        started_s = time.perf_counter()
        allocation = allocate(report)
        latency_s = time.perf_counter() - started_s

        promises = dict(zip(targets, allocation.targets, strict=True))
        sightings = panels.sense(random, allocation.rus, [target_at(own, own.point_m) for own in flyers])
        samples = []
        for flyer, sighting in zip(flyers, sightings, strict=True):
            _follow(trackers, flyer.number, _point_m(plane, sighting.position))
            samples.append(_sample(flyer, sighting, promises.get(flyer.number)))
        airtimes = [ru.airtime for ru in allocation.rus]
        yield FlightStep(
            interval=interval,
            samples=samples,
            busiest_airtime=max(airtimes),
            mean_airtime=sum(airtimes) / len(airtimes),
            power_w=allocation.total_power_w,
            latency_s=latency_s,
            was_cut_short=allocation.stopped_by == "time",
            warnings={own.code: own.message for own in allocation.warnings},
        )


def _follow(trackers: dict[int, _Tracker], number: int, fix_m: Floats | None) -> None:
    """A first fix starts a track, and a run of misses ends it."""
    if number in trackers:
        trackers[number].update(fix_m)
        if trackers[number].misses >= _MOST_MISSES:
            del trackers[number]
    elif fix_m is not None:
        trackers[number] = _Tracker(fix_m)


def _point_m(plane: Plane, position: Position | None) -> Floats | None:
    if position is None:
        return None
    point_m = plane.points_m([position])[0]
    return np.array([point_m.real, point_m.imag, position.height_m])


def _sample(flyer: Flyer, sighting: Sighting, promise: TargetAccuracy | None) -> Sample:
    return Sample(
        flyer=flyer,
        is_reported=promise is not None,
        is_detected=bool(sighting.detections),
        error_m=sighting.error_m,
        vertical_error_m=sighting.vertical_error_m,
        promised_m=(promise and promise.error_m) or math.nan,
        promised_vertical_m=(promise and promise.vertical_error_m) or math.nan,
    )
