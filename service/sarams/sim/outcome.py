"""What a closed-loop run achieved and, if it lost its targets, why."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats
from sarams.files.tracks.reader import Track
from sarams.radio.geometry import places, places_of
from sarams.sim.loop import Step
from sarams.sim.world import Points, World

LEAST_SCORED_SHARE = 0.5
LEAST_UNEXPLAINED_SHARE = 0.9
_MOST_EXAMINED_POINTS = 500
_EARTH_DIAMETER_M = 12_742_000


class Outcome(NamedTuple):
    """The arrays have one entry for each target in each interval in which it existed."""

    errors_m: Floats
    """Where there was a fix. Elsewhere the estimate is only the cue or a guess, and says nothing."""
    promised_m: Floats
    """Where there was a fix."""
    missed_m: Points
    """The true points where there was none."""

    @classmethod
    def of(cls, steps: Sequence[Step]) -> "Outcome":
        has_fix = np.concatenate([step.has_fix for step in steps]).astype(bool)
        true_m = np.concatenate([step.true_m for step in steps])
        estimate_m = np.concatenate([step.estimate_m for step in steps])
        promised_m = np.concatenate([step.promised_m for step in steps])
        return cls(abs(estimate_m - true_m)[has_fix], promised_m[has_fix], true_m[~has_fix])

    @property
    def fix_share(self) -> float:
        return len(self.errors_m) / (len(self.errors_m) + len(self.missed_m))

    @property
    def is_scored(self) -> bool:
        """The few fixes of a run that mostly failed are its easiest, and would flatter it."""
        return self.fix_share >= LEAST_SCORED_SHARE

    @property
    def needs_explaining(self) -> bool:
        return self.fix_share < LEAST_UNEXPLAINED_SHARE


def explain_misses(world: World, missed_m: Points) -> str:
    """The commonest reason why two RUs did not give a range at these points."""
    if len(world.masts_m) < 2:
        return "A fix needs ranges from two RUs, and only one has a position."
    points_m = missed_m[:: len(missed_m) // _MOST_EXAMINED_POINTS + 1]
    distances_m = abs(points_m[:, None] - world.masts_m)
    in_range = (distances_m <= _ranges_m(world)).sum(axis=1)
    targets = places_of([world.plane.position(point_m) for point_m in points_m])
    in_view = np.bincount(world.seen.echoes(targets.points_m).point, minlength=len(points_m))
    causes = np.select([in_range < 2, in_view < 2], ["range", "view"], "power")
    cause = Counter(causes.tolist()).most_common(1)[0][0]
    second = _distance(np.median(np.sort(distances_m[causes == cause])[:, 1]))
    reach = _distance(_ranges_m(world).max())
    return {
        "range": f"A fix needs two RUs, and the target was mostly out of range: none reaches past {reach}. "
        "Place masts nearer.",
        "view": "A fix needs two RUs, and the target was mostly outside their fields of view. Check their "
        "azimuth_deg and field_of_view_deg.",
        "power": "A fix needs two RUs, and those that faced the target were mostly idle or heard too weak an "
        f"echo; the second nearest was typically {second} away. Place masts nearer, or raise their power, "
        "fronthaul or compute.",
    }[cause]


def explain_distance(world: World, tracks: Sequence[Track]) -> str | None:
    """Says so if the tracks never come within range of any RU."""
    masts_m = places_of([ru.position for ru in world.network.rus if ru.position]).points_m
    coordinates = np.array([position.coordinates for track in tracks for position in track.positions])
    reach_m = _ranges_m(world).max() + max(track.steps_m().max(initial=0) for track in tracks) / 2

    def nearest_m(coordinates: Floats) -> float:
        points_m = places(coordinates, geodetic=world.plane.is_geodetic).points_m
        return min(float(np.linalg.norm(points_m - mast_m, axis=1).min()) for mast_m in masts_m)

    if (distance_m := nearest_m(coordinates)) <= reach_m:
        return None
    if world.plane.is_geodetic:  # along the ground, and not through it
        distance_m = _EARTH_DIAMETER_M * np.arcsin(min(distance_m / _EARTH_DIAMETER_M, 1))
    note = f"The track is out of range: at its nearest it is {_distance(distance_m)} from an RU."
    if nearest_m(coordinates[:, ::-1]) <= reach_m:
        note += " With its two coordinates swapped it would be in range; check the columns' names."
    return note


def _ranges_m(world: World) -> Floats:
    return np.asarray(world.seen.ranges_m[world.seen.is_placed])


def _distance(distance_m: float) -> str:
    return f"{distance_m:,.0f} m" if distance_m < 10_000 else f"{distance_m / 1e3:,.0f} km"
