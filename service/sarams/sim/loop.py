"""The closed loop: each allocation decides what is measured, and the measurements make the next report.

    tracker → report → allocator → receiver → sightings → tracker

The receiver and the tracker are parts that are handed in, so the loop is the same under every radio model.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from sarams.schema.allocation import Allocation, RuLoad, TargetAccuracy
from sarams.schema.position import Position
from sarams.schema.report import Detection, Report, Target
from sarams.sim.deployment import Deployment
from sarams.sim.paths import Flyer, Sky

Allocate = Callable[[Report], Allocation]


class Sighting(NamedTuple):
    """What one frame showed of one target."""

    detections: list[Detection]
    """One from each RU that detected it."""
    position: Position | None
    """None if the detections settle no point."""
    error_m: float
    """How far the fix is from the truth horizontally; infinite without one."""
    vertical_error_m: float = math.inf


class Receiver(Protocol):
    deployment: Deployment

    def sense(
        self, random: np.random.Generator, rus: Sequence[RuLoad], targets: Sequence[Target]
    ) -> list[Sighting]:
        """One frame under an allocation's `rus`, of targets at their true positions."""


class Tracker(Protocol):
    def predict(self, random: np.random.Generator, flyers: Sequence[Flyer]) -> dict[str, Any]:
        """The next report's `targets`, and any other of its fields. The truth is there for the cues."""

    def update(self, sightings: Mapping[str, Sighting]) -> None:
        """Take in a frame's sightings, by the flyers' ids."""


class TargetResult(NamedTuple):
    """One target in one interval."""

    flyer: Flyer
    is_reported: bool
    """Whether the allocator knew of it."""
    is_detected: bool
    error_m: float
    """Horizontal. Infinite without a fix."""
    vertical_error_m: float
    promised_m: float
    """Infinite where the answer gave no error."""
    promised_vertical_m: float


class Interval(NamedTuple):
    number: int
    targets: list[TargetResult]
    busiest_airtime: float
    mean_airtime: float
    power_w: float
    latency_s: float
    was_cut_short: bool
    """Whether the search reached its time limit."""
    warnings: dict[str, str]
    """Each message, by its code."""


def run_loop(
    sky: Sky,
    tracker: Tracker,
    allocate: Allocate,
    receiver: Receiver,
    *,
    request: dict[str, Any],
    template: Target,
    seed: int,
) -> Iterator[Interval]:
    """`request` holds what every report has in common, and `template` what every true target has."""
    random = np.random.default_rng([seed, 1])
    for number, flyers in enumerate(sky):
        report = Report.model_validate({**request, "interval": number, **tracker.predict(random, flyers)})
        started_s = time.perf_counter()
        allocation = allocate(report)
        latency_s = time.perf_counter() - started_s

        truth = [
            template.model_copy(
                update={"id": flyer.id, "position": receiver.deployment.position(flyer.point_m)}
            )
            for flyer in flyers
        ]
        sensed = zip(flyers, receiver.sense(random, allocation.rus, truth), strict=True)
        sightings = {flyer.id: sighting for flyer, sighting in sensed}
        tracker.update(sightings)

        promises = {target.id: target for target in allocation.targets}
        airtimes = [ru.airtime for ru in allocation.rus]
        yield Interval(
            number=number,
            targets=[_result(flyer, sightings[flyer.id], promises.get(flyer.id)) for flyer in flyers],
            busiest_airtime=max(airtimes),
            mean_airtime=sum(airtimes) / len(airtimes),
            power_w=allocation.total_power_w,
            latency_s=latency_s,
            was_cut_short=allocation.stopped_by == "time",
            warnings={warning.code: warning.message for warning in allocation.warnings},
        )


def _result(flyer: Flyer, sighting: Sighting, promise: TargetAccuracy | None) -> TargetResult:
    return TargetResult(
        flyer=flyer,
        is_reported=promise is not None,
        is_detected=bool(sighting.detections),
        error_m=sighting.error_m,
        vertical_error_m=sighting.vertical_error_m,
        promised_m=(promise and (promise.error_m or promise.peb_m)) or math.inf,
        promised_vertical_m=(promise and promise.vertical_error_m) or math.inf,
    )
