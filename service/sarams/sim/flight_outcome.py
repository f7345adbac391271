"""What a run in three dimensions achieved: who was detected and when, and whether the errors held."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.sim.flight import FlightStep
from sarams.sim.outcome import LEAST_SCORED_SHARE, LEAST_UNEXPLAINED_SHARE
from sarams.sim.paths import Airspace
from sarams.sim.world import World

_MOST_EXAMINED_POINTS = 500


class Intrusion(NamedTuple):
    """An unannounced target that was in a watched area."""

    name: str
    entered_s: float
    detected_s: float | None
    """None if it never was."""

    @property
    def delay_s(self) -> float:
        """Negative if it was detected on its way in, and infinite if it never was."""
        return np.inf if self.detected_s is None else self.detected_s - self.entered_s


class Errors(NamedTuple):
    """Along the ground or in height, wherever an error was promised. A missed fix has an infinite one."""

    reached_m: Floats
    promised_m: Floats

    @classmethod
    def of(cls, reached_m: Sequence[float], promised_m: Sequence[float]) -> "Errors":
        is_promised = ~np.isnan(promised_m)
        return cls(np.array(reached_m)[is_promised], np.array(promised_m)[is_promised])

    @property
    def held_share(self) -> float:
        return float(np.mean(self.reached_m <= self.promised_m))


class FlightOutcome:
    """Each array has an entry for each target in each interval in which it existed."""

    def __init__(self, steps: Sequence[FlightStep], airspaces: Sequence[Airspace], interval_s: float) -> None:
        samples = [sample for step in steps for sample in step.samples]
        self.steps = steps
        self.interval_s = interval_s
        self.times_s: Floats = np.array([step.interval * interval_s for step in steps for _ in step.samples])
        self.points_m: Floats = np.array([own.flyer.point_m for own in samples]).reshape(-1, 3)
        self.is_announced: Mask = np.array([own.flyer.is_announced for own in samples], np.bool_)
        self.is_reported: Mask = np.array([own.is_reported for own in samples], np.bool_)
        self.is_detected: Mask = np.array([own.is_detected for own in samples], np.bool_)
        self.has_fix: Mask = np.isfinite([own.error_m for own in samples])
        self.is_intruding: Mask = np.zeros(len(samples), np.bool_)
        """Unannounced, and in a watched area."""
        for airspace in airspaces:
            self.is_intruding |= airspace.holds(self.points_m) & ~self.is_announced
        self.horizontal = Errors.of([own.error_m for own in samples], [own.promised_m for own in samples])
        self.vertical = Errors.of(
            [own.vertical_error_m for own in samples], [own.promised_vertical_m for own in samples]
        )
        entries = defaultdict(list)
        for entry, sample in enumerate(samples):
            entries[sample.flyer.number].append(entry)
        self.paths: list[tuple[str, Indices]] = [
            (samples[own[0]].flyer.name, np.array(own)) for own in entries.values()
        ]
        """Each target's name and entries."""

    @property
    def intrusions(self) -> list[Intrusion]:
        intrusions = []
        for name, entries in self.paths:
            times_s = self.times_s[entries]
            if len(inside_s := times_s[self.is_intruding[entries]]):
                detected_s = next(iter(times_s[self.is_detected[entries]].tolist()), None)
                intrusions.append(Intrusion(name, float(inside_s[0]), detected_s))
        return intrusions

    @property
    def missed_share(self) -> float | None:
        """Of the intervals that intruders spent in a watched area."""
        return float(np.mean(~self.is_detected[self.is_intruding])) if self.is_intruding.any() else None

    @property
    def fix_share(self) -> float | None:
        """Of the intervals in which the allocator knew of a target."""
        return float(np.mean(self.has_fix[self.is_reported])) if self.is_reported.any() else None

    @property
    def is_scored(self) -> bool:
        """The few fixes of a run that mostly failed are its easiest, and would flatter it."""
        return (self.fix_share or 0) >= LEAST_SCORED_SHARE

    def explain_misses(self, world: World) -> str | None:
        """The commonest cause, if many fixes are missing where the loop was to give one."""
        is_due = self.is_reported | self.is_intruding
        is_missed = is_due & ~self.has_fix
        if is_missed.sum() <= (1 - LEAST_UNEXPLAINED_SHARE) * is_due.sum():
            return None
        entries = np.flatnonzero(is_missed)
        entries = entries[:: len(entries) // _MOST_EXAMINED_POINTS + 1]
        east_m, north_m, heights_m = self.points_m[entries].T
        places = world.plane.places(east_m + 1j * north_m).raised(heights_m)
        echoes = world.seen.all_echoes(places.points_m)
        distances_m = echoes.distance_m.reshape(len(entries), -1)[:, world.ru_indices]
        ranges_m = world.seen.ranges_m[world.ru_indices]
        nearest = f"{np.median(distances_m.min(axis=1)):,.0f} m"
        causes = {
            "was detected, but ranges without angles settle no point. Give RUs an azimuth_deg and a split "
            "other than 7.2b, or add masts.": self.is_detected[entries],
            f"was out of range, typically {nearest} from the nearest RU. Check its heights, or place masts "
            "nearer.": (distances_m > ranges_m).all(axis=1),
            "was outside the RUs' fields of view. Check their azimuth_deg and field_of_view_deg.": (
                echoes.gain_per_m2.reshape(len(entries), -1) == 0
            ).all(axis=1),
        }
        faint = (
            f"gave too faint an echo, typically {nearest} from the nearest RU. Check its heights, tilt the "
            "panels toward it, or raise their power."
        )
        found = np.select(list(causes.values()), range(len(causes)), len(causes))
        return f"Where a fix was missed, the target mostly {[*causes, faint][np.bincount(found).argmax()]}"
