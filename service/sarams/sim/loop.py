"""The closed loop: each allocation decides what is measured, and the measurements make the next report.

    report → allocator → receiver → tracker → report

The last two are the *sensing*, which is handed in, so the loop is the same under every radio model.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from sarams.allocation.reserved import reserved_share
from sarams.arrays import Floats
from sarams.schema.allocation import Allocation
from sarams.schema.report import Report
from sarams.sim.paths import Flyer, Sky

Allocate = Callable[[Report], Allocation]


class TargetResult(NamedTuple):
    """One target in one interval. An error is infinite without a fix, and a promise where none was made."""

    flyer: Flyer
    is_detected: bool
    """Whether some RU detected its echo."""
    error_m: float = math.inf
    """Horizontal."""
    vertical_error_m: float = math.inf
    promised_m: float = math.inf
    promised_vertical_m: float = math.inf
    velocity_error_m_per_s: float = math.inf
    track_m: Floats | None = None
    """Under `nr3d`, where its track is."""


class Outcome(NamedTuple):
    targets: list[TargetResult]
    false_tracks_m: list[Floats]
    """The points of the tracks that match no target."""
    warnings: dict[str, str]
    """The tracker's."""


class Sensing(Protocol):
    def predict(self, random: np.random.Generator, flyers: Sequence[Flyer]) -> dict[str, Any]:
        """The next report's `targets`, and any other of its fields."""

    def observe(
        self, random: np.random.Generator, flyers: Sequence[Flyer], allocation: Allocation
    ) -> Outcome:
        """Take in one frame under this allocation, and score what is then known against the truth."""


class Interval(NamedTuple):
    number: int
    targets: list[TargetResult]
    false_tracks_m: list[Floats]
    busiest_airtime: float
    """With a frame it is the reserved airtime, in which no cell may send data."""
    mean_airtime: float
    power_w: float
    latency_s: float
    was_cut_short: bool
    """Whether the search reached its time limit."""
    warnings: dict[str, str]
    """Each message, by its code."""


def run_loop(
    sky: Sky, sensing: Sensing, allocate: Allocate, *, request: dict[str, Any], seed: int
) -> Iterator[Interval]:
    """`request` holds what every report has in common."""
    random = np.random.default_rng([seed, 1])
    for number, flyers in enumerate(sky):
        report = Report.model_validate({**request, "interval": number, **sensing.predict(random, flyers)})
        started_s = time.perf_counter()
        allocation = allocate(report)
        latency_s = time.perf_counter() - started_s

        outcome = sensing.observe(random, flyers, allocation)
        airtimes = [ru.airtime for ru in allocation.rus]
        yield Interval(
            number=number,
            targets=outcome.targets,
            false_tracks_m=outcome.false_tracks_m,
            busiest_airtime=reserved_share(allocation) if allocation.reserved else max(airtimes),
            mean_airtime=sum(airtimes) / len(airtimes),
            power_w=allocation.total_power_w,
            latency_s=latency_s,
            was_cut_short=allocation.stopped_by == "time",
            warnings={warning.code: warning.message for warning in allocation.warnings} | outcome.warnings,
        )
