"""A watch among hills and buildings."""

import numpy as np
import pytest

from sarams import Allocator, Network
from sarams.allocation.watch.survey import detection_snr
from sarams.radio.models import model_of
from sarams.radio.world import World
from tests.support import PATIENT, message_of, warning_codes
from tests.terrain import scenes

STANDBY = {"targets": [], "options": PATIENT | {"objective": "min_power"}}


def standby(network):
    return Allocator(network).allocate(STANDBY).model_dump()


@pytest.mark.parametrize("seed", range(2))
def test_the_cover_of_a_town_is_that_of_lines_marched_in_small_steps(seed):
    document = scenes.town(seed) | {"watch": [scenes.square(1000)]}
    answer = standby(document)
    network = Network.model_validate(document)
    heights = (*scenes.town_heights_m(seed), 4)
    points_m = np.random.default_rng(seed).uniform([-500, -500, 10], [500, 500, 60], (3000, 3))
    ground_m, surface_m = scenes.heights_at(*heights, points_m[:, 0], points_m[:, 1])
    points_m[:, 2] += ground_m
    points_m = points_m[points_m[:, 2] > surface_m]
    world = World(network).unhindered()
    is_clear = [
        scenes.clearances_m(*heights, mast_m, points_m, 700) > 0 for mast_m in world.masts.points_m[::3]
    ]
    gains = (
        world.all_echoes(points_m).gain_per_m2.reshape(len(points_m), -1) * np.repeat(is_clear, 3, axis=0).T
    )
    margins = (
        gains
        * model_of(network.radio).snr_per_gain(network.rus[0])
        / detection_snr(network.watch[0], network.radio)
    )

    covered = (margins * [ru["power_w"] * ru["symbols"] for ru in answer["rus"]] >= 1).any(axis=1).mean()
    coverable = (margins * 5 * 560 >= 1).any(axis=1).mean()
    assert coverable < 0.95
    assert answer["watch"][0]["covered_share"] == pytest.approx(covered, abs=0.025)
    assert covered > coverable - 0.03
    assert "hides some points from every RU in reach" in message_of(answer, "watch_incomplete")
    assert "beyond every RU" not in message_of(answer, "watch_incomplete")


def strip(**fields):
    corners = [(104, -20), (300, -20), (300, 20), (104, 20)]
    return scenes.square(1, polygon=[{"x_m": x_m, "y_m": y_m} for x_m, y_m in corners], **fields)


@pytest.mark.parametrize(("heights_above", "level_m"), [("ground", 0), ("sea", 180)])
def test_the_shadow_of_a_wall_has_its_exact_share(heights_above, level_m):
    area = strip(min_height_m=level_m - 30, max_height_m=level_m + 60, heights_above=heights_above)
    answer = standby(scenes.one_mast(scenes.wall(180)) | {"watch": [area]})
    # The shadow's top rises from 20.4 to 40 m, and what is underground does not count.
    assert answer["watch"][0]["covered_share"] == pytest.approx(1 - 30.2 / 60, abs=0.005)


def test_a_watch_under_the_ground_is_not_reported_as_covered():
    area = strip(min_height_m=0, max_height_m=120, heights_above="sea")
    answer = standby(scenes.one_mast(scenes.wall(180)) | {"watch": [area]})
    assert answer["watch"][0]["covered_share"] == 0
    assert "set heights_above" in message_of(answer, "watch_below_surface")


def test_a_watch_beyond_the_map_is_named():
    assert "watch_off_map" in warning_codes(
        standby(scenes.one_mast(scenes.wall()) | {"watch": [scenes.square(1200)]})
    )
    assert "watch_off_map" not in warning_codes(
        standby(scenes.one_mast(scenes.wall()) | {"watch": [strip()]})
    )


def test_a_new_terrain_gets_new_floors():
    shares = [
        standby(scenes.one_mast(terrain) | {"watch": [strip()]})["watch"][0]["covered_share"]
        for terrain in (scenes.wall(), scenes.terrain(np.zeros((500, 500))))
    ]
    assert shares[0] < 0.7 < 0.99 < shares[1]
