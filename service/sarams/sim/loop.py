"""The closed loop: each allocation decides what is measured, and the measurements make the next report."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sarams.planning.area import Area
from sarams.radio.physics import dbm, watts
from sarams.schema.allocation import Allocation
from sarams.schema.report import Detection, Report
from sarams.sim.world import Points, World

CUE_ERROR_M = 20
"""Each track starts from a cue this far off, as from a coarser sensor."""
_SPEED_SMOOTHING = 0.5


class Step(NamedTuple):
    """Each array has one entry for each target that exists in the interval."""

    targets: list[int]
    """Their places in the list of all targets."""
    true_m: Points
    estimate_m: Points
    has_fix: list[bool]
    """Whether two or more RUs gave a range."""
    promised_m: list[float]
    latency_s: float


def wandering(world: World, target_count: int, step_m: float, seed: int) -> Iterator[Points]:
    """Each target heads for one random point among the masts after another."""
    random = np.random.default_rng(seed)
    area = Area(world.network)
    points_m, goals_m = (world.plane.project(area.draw_points_m(random, target_count)) for _ in range(2))
    while True:
        yield points_m
        if (arrived := abs(goals_m - points_m) <= step_m).any():
            goals_m[arrived] = world.plane.project(area.draw_points_m(random, int(arrived.sum())))
        points_m = points_m + (goals_m - points_m) * step_m / np.maximum(abs(goals_m - points_m), step_m)


class _Tracker:
    def __init__(self, cue_m: complex) -> None:
        self.point_m = cue_m
        self._step_m = 0j
        self.detections: list[Detection] = []
        self._has_fix = False

    @property
    def predicted_m(self) -> complex:
        return self.point_m + self._step_m

    def update(self, fix_m: complex, detections: list[Detection]) -> None:
        """Without an echo the target is taken to slow down, so that a lost track does not run away."""
        has_fix = bool(detections)
        if has_fix and self._has_fix:
            self._step_m += _SPEED_SMOOTHING * (fix_m - self.predicted_m)
        self.point_m = fix_m if has_fix else self.predicted_m
        self._step_m *= 1 if has_fix else 0.5
        self.detections = detections
        self._has_fix = has_fix


def _search_floors(world: World) -> dict[str, Any]:
    """Half of the power, spread over all RUs, so that some RU hears a lost target again."""
    network = world.network
    if any(ru.min_power_dbm is not None for ru in network.rus):
        return {}
    budget_w = math.inf if network.total_power_dbm is None else watts(network.total_power_dbm)
    share_w = budget_w / (2 * len(network.rus))
    return {ru.id: {"min_power_dbm": min(dbm(share_w), ru.max_power_dbm - 3)} for ru in network.rus}


def run_loop(
    world: World,
    allocate: Callable[[Report], Allocation],
    truth: Iterator[Points],
    request: dict[str, Any],
    seed: int,
) -> Iterator[Step]:
    """`request` holds what every report has in common. A target whose true point is NaN does not exist.

    A silent RU measures nothing. So each report gives a target's predicted position, from which the service
    predicts the silent RUs' echoes, beside the detections of those that were lit.
    """
    random = np.random.default_rng([seed, 1])
    trackers: dict[int, _Tracker] = {}
    floors = _search_floors(world)
    for interval, all_true_m in enumerate(truth):
        present = np.flatnonzero(~np.isnan(all_true_m)).tolist()
        true_m = all_true_m[present]
        trackers = {
            q: trackers.get(q) or _Tracker(all_true_m[q] + complex(*random.normal(0, CUE_ERROR_M, 2)))
            for q in present
        }
        targets = [
            {
                "id": f"t{q + 1}",
                "position": world.plane.position(tracker.predicted_m),
                "detections": tracker.detections,
            }
            for q, tracker in trackers.items()
        ]
        overrides = {} if all(tracker.detections for tracker in trackers.values()) else floors
        report = Report.model_validate(
            {**request, "interval": interval, "targets": targets, "overrides": overrides}
        )
        started_s = time.perf_counter()
        allocation = allocate(report)
        latency_s = time.perf_counter() - started_s

        measurements = [world.measure(random, allocation.rus, point_m) for point_m in true_m]
        for tracker, measurement in zip(trackers.values(), measurements, strict=True):
            tracker.update(measurement.fixes_m[0], measurement.detections)
        yield Step(
            targets=present,
            true_m=true_m,
            estimate_m=np.array([tracker.point_m for tracker in trackers.values()], complex),
            has_fix=[bool(measurement.range_counts[0] > 1) for measurement in measurements],
            promised_m=[target.peb_m or math.inf for target in allocation.targets],
            latency_s=latency_s,
        )
