"""What a run of the loop achieved: who was tracked and when, and whether the errors held."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.sim.loop import Interval
from sarams.sim.paths import Airspace

_LEAST_SCORED_SHARE = 0.5


class Intrusion(NamedTuple):
    """An unannounced target that was in a watched area."""

    name: str
    entered_s: float
    tracked_s: float | None
    """When it first had a confirmed track. None if it never did."""

    @property
    def delay_s(self) -> float:
        """Negative if it was tracked on its way in, and infinite if it never was."""
        return np.inf if self.tracked_s is None else self.tracked_s - self.entered_s


class FixErrors(NamedTuple):
    """Along the ground or in height. Infinite for a missed fix, or where no error was promised."""

    reached_m: Floats
    promised_m: Floats

    def where_promised(self) -> "FixErrors":
        return FixErrors._make(errors_m[np.isfinite(self.promised_m)] for errors_m in self)

    def where_fixed(self) -> "FixErrors":
        return FixErrors._make(errors_m[np.isfinite(self.reached_m)] for errors_m in self)

    @property
    def held_share(self) -> float:
        """Of the promises."""
        return float(np.mean(np.less_equal(*self.where_promised())))


class Run:
    """Each array has an entry for each target in each interval in which it existed."""

    def __init__(
        self, intervals: Sequence[Interval], airspaces: Sequence[Airspace], interval_s: float
    ) -> None:
        results = [result for interval in intervals for result in interval.targets]
        self.intervals = intervals
        self.interval_s = interval_s
        self.times_s = interval_s * np.array(
            [interval.number for interval in intervals for _ in interval.targets]
        )
        self.points_m = np.array([result.flyer.point_m for result in results]).reshape(-1, 3)
        self.velocities_m_per_s = np.array([result.flyer.velocity_m_per_s for result in results]).reshape(
            -1, 3
        )
        self.velocity_errors_m_per_s = np.array([result.velocity_error_m_per_s for result in results])
        self.tracks_m = np.array(
            [np.full(3, np.nan) if result.track_m is None else result.track_m for result in results]
        ).reshape(-1, 3)
        self.is_announced = np.array([result.flyer.is_announced for result in results], np.bool_)
        self.is_detected = np.array([result.is_detected for result in results], np.bool_)
        horizontal_m = [(result.error_m, result.promised_m) for result in results]
        vertical_m = [(result.vertical_error_m, result.promised_vertical_m) for result in results]
        self.horizontal = FixErrors(*np.reshape(horizontal_m, (-1, 2)).T)
        self.vertical = FixErrors(*np.reshape(vertical_m, (-1, 2)).T)
        self.has_fix: Mask = np.isfinite(self.horizontal.reached_m)
        """Under `nr3d`, a fix is a confirmed track near the target."""
        self.is_intruding: Mask = np.zeros(len(results), np.bool_)
        """Unannounced, and in a watched area."""
        for airspace in airspaces:
            self.is_intruding |= airspace.holds(self.points_m) & ~self.is_announced
        self.is_due: Mask = self.is_announced | self.is_intruding
        """Whether it ought to have a fix."""
        entries = defaultdict(list)
        for entry, result in enumerate(results):
            entries[result.flyer.id, result.flyer.name].append(entry)
        self.paths: list[tuple[str, Indices]] = [
            (name, np.array(path)) for (_, name), path in entries.items()
        ]
        """Each target's name and entries."""

    @property
    def intrusions(self) -> list[Intrusion]:
        intrusions = []
        for name, entries in self.paths:
            times_s = self.times_s[entries]
            if len(inside_s := times_s[self.is_intruding[entries]]):
                tracked_s = next(iter(times_s[self.has_fix[entries]].tolist()), None)
                intrusions.append(Intrusion(name, float(inside_s[0]), tracked_s))
        return intrusions

    @property
    def fix_share(self) -> float | None:
        """Of the intervals in which a target ought to have one."""
        return float(np.mean(self.has_fix[self.is_due])) if self.is_due.any() else None

    @property
    def is_scored(self) -> bool:
        """The few fixes of a run that mostly failed are its easiest, and would flatter it."""
        return (self.fix_share or 0) >= _LEAST_SCORED_SHARE
