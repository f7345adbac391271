"""Where targets truly are in space, interval after interval."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from sarams.arrays import Floats, Mask
from sarams.files.tracks.reader import Track
from sarams.planning.area import Area
from sarams.radio.airspace import Volume
from sarams.schema.watch import WatchedArea
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment, flat
from sarams.sim.motion import RecordedPath, State, flown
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
    """East and north on the deployment's plane, and the height on the network's level."""
    is_announced: bool
    """Whether another sensor tells of it."""
    velocity_m_per_s: Floats = np.zeros(3)
    """East, north and up. The flat models have no use for it."""


Sky = Iterator[list[Flyer]]


class Airspace:
    """A watched area, on the deployment's plane."""

    def __init__(self, area: WatchedArea, deployment: Deployment) -> None:
        self.area = area
        self.is_above_ground = area.heights_above == "ground"
        self._deployment = deployment
        corners_m = deployment.plane.points_m(area.polygon)
        self.outline = shapely.Polygon(np.column_stack([corners_m.real, corners_m.imag]))

    def holds(self, points_m: Floats) -> Mask:
        is_within = shapely.dwithin(self.outline, shapely.points(points_m[:, :2]), _EDGE_TOLERANCE_M)
        is_within &= self._deployment.depths_m(points_m) <= _EDGE_TOLERANCE_M
        heights_m: Floats = points_m[:, 2]
        if self.is_above_ground:  # rounded, or one on the ground could fall just short of a floor of 0
            heights_m = np.subtract(heights_m, self._deployment.ground_m(flat(points_m))).round(6)
        return np.asarray(
            is_within & (self.area.min_height_m <= heights_m) & (heights_m <= self.area.max_height_m)
        )

    def crossing(self, random: np.random.Generator, heights_m: tuple[float, float] | None) -> Floats:
        """The ends of a straight flight from a random point of the edge, through one inside, and out."""
        entry_m = shapely.get_coordinates(
            self.outline.exterior.interpolate(random.random(), normalized=True)
        )[0]
        volume = Volume.of(self.area, self._deployment.world.relief)
        goal = random.choice(self._deployment.plane.project(volume.even_points_m(_GOALS_AN_AREA)))
        heading = np.array([goal.real, goal.imag]) - entry_m
        beyond_m = entry_m + heading * self.outline.length / np.linalg.norm(heading)
        meetings_m = shapely.get_coordinates(self.outline.exterior & shapely.LineString([entry_m, beyond_m]))
        exit_m = meetings_m[(meetings_m @ heading).argmax()]
        low_m, high_m = heights_m or (self.area.min_height_m, self.area.max_height_m)
        return np.column_stack([[entry_m, exit_m], random.uniform(low_m, high_m, 2)])


def wandering(course: Course, *, count: int, seed: int, height_m: float = 0) -> Sky:
    """Announced targets for a flat model. Each heads for one random point among the masts after another."""
    random = np.random.default_rng(seed)
    deployment, step_m = course.deployment, course.step_m
    area = Area(deployment.network)

    def random_point_m() -> Floats:
        (flat_m,) = deployment.plane.project(area.draw_points_m(random, 1))
        return np.array([flat_m.real, flat_m.imag, height_m])

    if deployment.world.relief:
        yield from _touring(course, count, random_point_m)
    points_m, goals_m = (deployment.plane.project(area.draw_points_m(random, count)) for _ in range(2))
    while True:
        yield [
            Flyer(f"t{q}", f"t{q}", np.array([point_m.real, point_m.imag, 0]), is_announced=True)
            for q, point_m in enumerate(points_m, start=1)
        ]
        if (arrived := abs(goals_m - points_m) <= step_m).any():
            goals_m[arrived] = deployment.plane.project(area.draw_points_m(random, int(arrived.sum())))
        points_m = points_m + (goals_m - points_m) * step_m / np.maximum(abs(goals_m - points_m), step_m)


def roaming(course: Course, *, count: int, heights_m: tuple[float, float], seed: int) -> Sky:
    """Announced targets that wander in the air, and may stray a little beyond the masts."""
    random = np.random.default_rng(seed)

    def random_point_m() -> Floats:
        among_m = random.choice(course.deployment.masts_m, 3) @ random.dirichlet([1, 1, 1])
        east_m, north_m = random.uniform(-_STRAY_M, _STRAY_M, 2)
        return np.array([among_m.real + east_m, among_m.imag + north_m, random.uniform(*heights_m)])

    return _touring(course, count, random_point_m)


def _touring(course: Course, count: int, random_point_m: Callable[[], Floats]) -> Sky:
    def path() -> Iterator[Floats]:
        start_m = random_point_m()
        while True:
            way_m = course.way_m(start_m, random_point_m())
            yield from course.steps_m(way_m)
            start_m = way_m[-1]

    paths = {f"t{q + 1}": flown(course, path()) for q in range(count)}
    while True:
        states = {name: next(path) for name, path in paths.items()}
        yield [Flyer(name, name, point_m, True, velocity) for name, (point_m, velocity) in states.items()]


def intruding(
    course: Course,
    airspaces: Sequence[Airspace],
    *,
    intervals_apart: float,
    heights_m: tuple[float, float] | None,
    seed: int,
    first_number: int = 0,
) -> Sky:
    """One unannounced target after another crosses each area in turn, by default at the area's heights."""
    random = np.random.default_rng([seed, 2])
    paths: dict[int, Iterator[State]] = {}
    entered = 0
    for interval in itertools.count():
        while entered * intervals_apart < interval + 1 - 1e-9:
            airspace = airspaces[entered % len(airspaces)]
            crossed = course if heights_m else replace(course, is_above_ground=airspace.is_above_ground)
            paths[entered] = flown(
                crossed, crossed.steps_m(crossed.way_m(*airspace.crossing(random, heights_m)))
            )
            entered += 1
        states = {q: state for q, path in paths.items() if (state := next(path, None))}
        paths = {q: paths[q] for q in states}
        yield [
            Flyer(f"t{first_number + q + 1}", f"i{q + 1}", point_m, False, velocity)
            for q, (point_m, velocity) in states.items()
        ]


def recorded(
    tracks: Sequence[Track], deployment: Deployment, *, interval_s: float, is_announced: bool
) -> Sky:
    """A target exists from its first fix to its last."""
    paths = [RecordedPath(deployment, track) for track in tracks]
    spans = [intervals_of(track, interval_s) for track in tracks]
    for interval in range(interval_count(tracks, interval_s)):
        flyers = []
        for q, track in enumerate(tracks):
            if interval in spans[q]:
                point_m, velocity = paths[q].state(interval * interval_s)
                flyers.append(Flyer(f"t{q + 1}", track.name, point_m, is_announced, velocity))
        yield flyers
