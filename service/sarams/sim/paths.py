"""Where targets truly are in space, interval after interval."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from sarams.arrays import Floats, Mask
from sarams.files.tracks.reader import Track
from sarams.planning.area import Area
from sarams.radio.airspace import Volume
from sarams.radio.plane import Plane
from sarams.schema.watch import WatchedArea
from sarams.sim.deployment import Deployment
from sarams.sim.track import interval_count, intervals_of

_STRAY_M = 100
"""How far a random path may go beyond the masts, which may stand in one line or on one spot."""
_GOALS_AN_AREA = 256
_EDGE_TOLERANCE_M = 0.01


class Flyer(NamedTuple):
    """One target in one interval."""

    id: str
    """In the reports."""
    name: str
    """For the user."""
    point_m: Floats
    """East and north on the deployment's plane, and the height."""
    is_announced: bool
    """Whether another sensor tells the allocator of it."""


Sky = Iterator[list[Flyer]]


class Airspace:
    """A watched area, on the deployment's plane."""

    def __init__(self, area: WatchedArea, plane: Plane) -> None:
        self.area = area
        self.plane = plane
        corners_m = plane.points_m(area.polygon)
        self.outline = shapely.Polygon(np.column_stack([corners_m.real, corners_m.imag]))

    def holds(self, points_m: Floats) -> Mask:
        is_within = shapely.dwithin(self.outline, shapely.points(points_m[:, :2]), _EDGE_TOLERANCE_M)
        heights_m = points_m[:, 2]
        return np.asarray(
            is_within & (self.area.min_height_m <= heights_m) & (heights_m <= self.area.max_height_m)
        )

    def crossing(self, random: np.random.Generator, heights_m: tuple[float, float] | None) -> Floats:
        """The ends of a straight flight from a random point of the edge, through one inside, and out."""
        entry_m = shapely.get_coordinates(
            self.outline.exterior.interpolate(random.random(), normalized=True)
        )[0]
        goal = random.choice(self.plane.project(Volume.of(self.area, None).even_points_m(_GOALS_AN_AREA)))
        heading = np.array([goal.real, goal.imag]) - entry_m
        beyond_m = entry_m + heading * self.outline.length / np.linalg.norm(heading)
        meetings_m = shapely.get_coordinates(self.outline.exterior & shapely.LineString([entry_m, beyond_m]))
        exit_m = meetings_m[(meetings_m @ heading).argmax()]
        low_m, high_m = heights_m or (self.area.min_height_m, self.area.max_height_m)
        return np.column_stack([[entry_m, exit_m], random.uniform(low_m, high_m, 2)])


def wandering(deployment: Deployment, *, count: int, step_m: float, seed: int) -> Sky:
    """Announced targets on the ground. Each heads for one random point among the masts after another."""
    random = np.random.default_rng(seed)
    area = Area(deployment.network)
    points_m, goals_m = (deployment.plane.project(area.draw_points_m(random, count)) for _ in range(2))
    while True:
        yield [
            Flyer(f"t{q}", f"t{q}", np.array([point_m.real, point_m.imag, 0]), is_announced=True)
            for q, point_m in enumerate(points_m, start=1)
        ]
        if (arrived := abs(goals_m - points_m) <= step_m).any():
            goals_m[arrived] = deployment.plane.project(area.draw_points_m(random, int(arrived.sum())))
        points_m = points_m + (goals_m - points_m) * step_m / np.maximum(abs(goals_m - points_m), step_m)


def roaming(
    deployment: Deployment,
    *,
    count: int,
    step_m: float,
    heights_m: tuple[float, float],
    seed: int,
) -> Sky:
    """Announced targets that wander in the air, and may stray a little beyond the masts."""
    random = np.random.default_rng(seed)

    def random_point_m() -> Floats:
        among_m = random.choice(deployment.masts_m, 3) @ random.dirichlet([1, 1, 1])
        east_m, north_m = random.uniform(-_STRAY_M, _STRAY_M, 2)
        return np.array([among_m.real + east_m, among_m.imag + north_m, random.uniform(*heights_m)])

    def path() -> Iterator[Floats]:
        start_m = random_point_m()
        while True:
            goal_m = random_point_m()
            yield from _straight(start_m, goal_m, step_m)
            start_m = goal_m

    paths = {f"t{q + 1}": path() for q in range(count)}
    while True:
        yield [Flyer(name, name, next(points_m), is_announced=True) for name, points_m in paths.items()]


def intruding(
    airspaces: Sequence[Airspace],
    *,
    intervals_apart: float,
    step_m: float,
    heights_m: tuple[float, float] | None,
    seed: int,
    first_number: int = 0,
) -> Sky:
    """One unannounced target after another crosses each area in turn, by default at the area's heights."""
    random = np.random.default_rng([seed, 2])
    paths: dict[int, Iterator[Floats]] = {}
    entered = 0
    for interval in itertools.count():
        while entered * intervals_apart < interval + 1 - 1e-9:
            entry_m, exit_m = airspaces[entered % len(airspaces)].crossing(random, heights_m)
            paths[entered] = _straight(entry_m, exit_m, step_m)
            entered += 1
        points_m = {q: point_m for q, path in paths.items() if (point_m := next(path, None)) is not None}
        paths = {q: paths[q] for q in points_m}
        yield [
            Flyer(f"t{first_number + q + 1}", f"i{q + 1}", point_m, is_announced=False)
            for q, point_m in points_m.items()
        ]


def recorded(tracks: Sequence[Track], plane: Plane, *, interval_s: float, is_announced: bool) -> Sky:
    """A target exists from its first fix to its last. One with no heights is on the ground."""
    paths_m = [plane.points_m(track.positions) for track in tracks]
    spans = [intervals_of(track, interval_s) for track in tracks]
    for interval in range(interval_count(tracks, interval_s)):
        time_s = interval * interval_s
        flyers = []
        for q, track in enumerate(tracks):
            if interval in spans[q]:
                flat_m = np.interp(time_s, track.times_s, paths_m[q])
                height_m = 0 if track.heights_m is None else np.interp(time_s, track.times_s, track.heights_m)
                point_m = np.array([flat_m.real, flat_m.imag, height_m])
                flyers.append(Flyer(f"t{q + 1}", track.name, point_m, is_announced))
        yield flyers


def _straight(start_m: Floats, end_m: Floats, step_m: float) -> Iterator[Floats]:
    """Up to the end, and without it."""
    length_m = max(float(np.linalg.norm(end_m - start_m)), 1e-9)
    for step in range(math.ceil(length_m / step_m)):
        yield start_m + (end_m - start_m) * (step * step_m / length_m)
