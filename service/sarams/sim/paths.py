"""Where targets truly are in space, interval after interval."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from sarams.arrays import Floats, Mask
from sarams.files.tracks.reader import Track
from sarams.radio.airspace import Volume
from sarams.radio.plane import Plane
from sarams.schema.watch import WatchedArea
from sarams.sim.track import replay
from sarams.sim.world import World

_STRAY_M = 100
"""How far a random path may go beyond the masts, which may stand in one line or on one spot."""
_GOALS_AN_AREA = 256
_EDGE_TOLERANCE_M = 0.01


class Flyer(NamedTuple):
    """One target in one interval."""

    number: int
    """From 0. It tells the target from every other of the run."""
    name: str
    point_m: Floats
    """East and north on the world's plane, and the height."""
    is_announced: bool
    """Whether another sensor tells the allocator of it."""


Sky = Iterator[list[Flyer]]


class Airspace:
    """A watched area, on the world's plane."""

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
        goal = random.choice(self.plane.project(Volume.of(self.area).even_points_m(_GOALS_AN_AREA)))
        heading = np.array([goal.real, goal.imag]) - entry_m
        beyond_m = entry_m + heading * self.outline.length / np.linalg.norm(heading)
        meetings_m = shapely.get_coordinates(self.outline.exterior & shapely.LineString([entry_m, beyond_m]))
        exit_m = meetings_m[(meetings_m @ heading).argmax()]
        low_m, high_m = heights_m or (self.area.min_height_m, self.area.max_height_m)
        return np.column_stack([[entry_m, exit_m], random.uniform(low_m, high_m, 2)])


def roaming(
    world: World,
    *,
    count: int,
    step_m: float,
    heights_m: tuple[float, float],
    seed: int,
) -> Sky:
    """Announced targets, each of which heads for one random point among the masts after another."""
    random = np.random.default_rng(seed)

    def random_point_m() -> Floats:
        among_m = random.choice(world.masts_m, 3) @ random.dirichlet([1, 1, 1])
        east_m, north_m = random.uniform(-_STRAY_M, _STRAY_M, 2)
        return np.array([among_m.real + east_m, among_m.imag + north_m, random.uniform(*heights_m)])

    def path() -> Iterator[Floats]:
        start_m = random_point_m()
        while True:
            goal_m = random_point_m()
            yield from _straight(start_m, goal_m, step_m)
            start_m = goal_m

    paths = [path() for _ in range(count)]
    while True:
        yield [Flyer(q, f"t{q + 1}", next(own), is_announced=True) for q, own in enumerate(paths)]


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
        points_m = {q: point_m for q, own in paths.items() if (point_m := next(own, None)) is not None}
        paths = {q: paths[q] for q in points_m}
        yield [
            Flyer(first_number + q, f"i{q + 1}", point_m, is_announced=False)
            for q, point_m in points_m.items()
        ]


def recorded(tracks: Sequence[Track], plane: Plane, *, interval_s: float, is_announced: bool) -> Sky:
    """Every track must have heights."""
    for interval, points_m in enumerate(replay(tracks, plane, interval_s)):
        flyers = []
        for q, (track, point_m) in enumerate(zip(tracks, points_m, strict=True)):
            assert track.heights_m is not None
            if not np.isnan(point_m):
                height_m = np.interp(interval * interval_s, track.times_s, track.heights_m)
                flyers.append(
                    Flyer(q, track.name, np.array([point_m.real, point_m.imag, height_m]), is_announced)
                )
        yield flyers


def _straight(start_m: Floats, end_m: Floats, step_m: float) -> Iterator[Floats]:
    """Up to the end, and without it."""
    length_m = max(float(np.linalg.norm(end_m - start_m)), 1e-9)
    for step in range(math.ceil(length_m / step_m)):
        yield start_m + (end_m - start_m) * (step * step_m / length_m)
