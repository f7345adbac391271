"""Lines of sight, against scenes with exact answers and against marching in small steps."""

import numpy as np
import pytest
from pyproj import Geod

from sarams import Network
from sarams.radio.world import World
from sarams.schema.position import Position
from tests.terrain import scenes


def sees(network, *positions):
    world = World(Network.model_validate(network))
    points_m = world.places_of([Position(**position) for position in positions]).points_m
    is_seen = world.all_echoes(points_m).gain_per_m2 > 0
    assert world.echoes(points_m).point.tolist() == np.flatnonzero(is_seen).tolist()
    return is_seen.tolist()


def at(x_m, y_m, above_ground_m):
    return {"x_m": x_m, "y_m": y_m, "above_ground_m": above_ground_m}


@pytest.mark.parametrize("model", ["nr3d", "nr", "paper"])
@pytest.mark.parametrize("ground_m", [0, -30, 2500])
def test_a_wall_casts_the_shadow_of_its_edges(model, ground_m):
    network = scenes.one_mast(scenes.wall(ground_m), model)
    # From 10 m up, the near edge of its top is passed at a slope of 0.1, and its corner at a bearing of 0.5.
    assert sees(network, at(300, 0, 40.3), at(300, 0, 39.7)) == [True, False]
    assert sees(network, at(300, 150.5, 5), at(300, 149.5, 5)) == [True, False]
    assert sees(network, at(99.9, 0, 0), at(101, 0, 19), at(101, 0, 21)) == [True, False, True]


def test_a_mast_above_the_wall_looks_over_its_far_edge():
    network = scenes.one_mast(scenes.wall(), **at(0, 0, 30))
    assert sees(network, at(208, 0, 10.2), at(208, 0, 9.8), at(315, 0, 0), at(309, 0, 0)) == [True, False] * 2


@pytest.mark.parametrize("model", ["nr3d", "nr"])
@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (43.3, -3), (-78, 166), (60, 179.9995)])
def test_the_shadow_is_the_same_anywhere_on_earth(model, lat, lon):
    network = scenes.one_mast(
        scenes.wall(1800, {"lat": lat, "lon": lon}), model, lat=lat, lon=lon, above_ground_m=10
    )

    def placed(x_m, y_m, above_ground_m):
        east, north, _ = Geod(ellps="WGS84").fwd(
            lon, lat, np.degrees(np.arctan2(x_m, y_m)), np.hypot(x_m, y_m)
        )
        return {"lat": north, "lon": east, "above_ground_m": above_ground_m}

    points = [(300, 0, 40.2), (300, 0, 39.8), (300, 150.2, 5), (300, 149.8, 5), (99.9, 0, 0), (100.1, 0, 0)]
    assert sees(network, *(placed(*point) for point in points)) == [True, False] * 3


def test_the_earth_hides_what_is_beyond_the_horizon():
    network = scenes.one_mast(scenes.terrain(np.zeros((300, 300)), cell_m=200), **at(-20_000, 0, 10))
    network["rus"][0]["max_range_m"] = 1e5
    horizon_m = np.sqrt(2 * scenes.EARTH_RADIUS_M * 10)
    least_m = (40_000 - horizon_m) ** 2 / (2 * scenes.EARTH_RADIUS_M)
    assert sees(network, at(20_000, 0, least_m + 0.5), at(20_000, 0, least_m - 0.5)) == [True, False]


def test_a_coarse_slope_is_no_staircase():
    x_m, _ = scenes.middles_m(30, 100)
    network = scenes.one_mast(scenes.terrain(0.2 * x_m, cell_m=30))
    assert all(sees(network, *(at(x_m, 37, 0) for x_m in range(40, 1400, 7))))


def test_a_ridge_hides_its_far_side():
    x_m, _ = scenes.middles_m(20, 101)
    network = scenes.one_mast(scenes.terrain(np.maximum(50 - abs(x_m - 400) / 4, 0), cell_m=20))
    assert (
        sees(network, at(800, 0, 90.3), at(800, 0, 89.7), at(395, 0, 0), at(410, 0, 0)) == [True, False] * 2
    )


def test_a_mast_is_not_hidden_by_its_own_cell():
    obstacles_m = np.zeros((101, 101))
    obstacles_m[50, 50] = 30
    assert sees(scenes.one_mast(scenes.terrain(0 * obstacles_m, obstacles_m, 10)), at(200, 30, 0)) == [True]


def test_off_the_map_the_world_is_open():
    network = scenes.one_mast(scenes.wall(40), **at(-900, 0, 10))
    beyond = [at(2000, 0, 45), at(2000, 0, 35), {"x_m": -600, "y_m": 2000, "height_m": 0}, at(-600, 0, 0)]
    assert sees(network, *beyond) == [True, False, True, True]


@pytest.mark.parametrize("seed", range(3))
def test_lines_over_a_town_agree_with_small_steps(seed):
    ground_m, obstacles_m = scenes.town_heights_m(seed, cells=237)
    random = np.random.default_rng(seed)
    mast_m = np.array([*random.uniform(-300, 300, 2), 235])
    # Some lines run along the grid's own.
    points_m = random.uniform([-470, -470, 160], [470, 470, 260], (600, 3))
    points_m[:20, 0], points_m[20:40, 1] = mast_m[:2]
    network = scenes.one_mast(
        scenes.terrain(ground_m, obstacles_m, 4), **dict(zip(("x_m", "y_m", "height_m"), mast_m, strict=True))
    )
    del network["rus"][0]["azimuth_deg"]
    is_seen = World(Network.model_validate(network)).all_echoes(points_m).gain_per_m2 > 0
    shift_m = np.array([2, 2, 0])  # an odd count of cells puts the origin in a cell's middle
    ground_m, obstacles_m = (
        np.pad(grid, (1, 0), "edge")[: len(grid) + 1] for grid in (ground_m, obstacles_m)
    )
    clearances_m = scenes.clearances_m(ground_m, obstacles_m, 4, mast_m + shift_m, points_m + shift_m)
    assert 0.2 < is_seen.mean() < 0.8
    assert not is_seen[clearances_m < -0.1].any()
    # Small steps can miss a corner that the line only clips.
    assert (~is_seen[clearances_m > 0]).sum() <= 3
