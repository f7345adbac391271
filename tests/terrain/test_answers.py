"""What a network with terrain answers, and what it refuses."""

import base64
import zlib

import numpy as np
import pytest

from sarams import Allocator, InvalidInputError, Network
from sarams.presets import uma_network
from sarams.schema.limits import MAX_TERRAIN_CELLS
from sarams.schema.position import Position
from sarams.schema.terrain import Terrain
from sarams.sim import scenarios
from tests.support import PATIENT, message_of, statuses, warning_codes
from tests.terrain import scenes
from tests.terrain.scenes import drone, one_mast, wall

BEHIND = {"x_m": 300, "y_m": 0, "above_ground_m": 30}
ABOVE = BEHIND | {"above_ground_m": 50}


def allocate(network, *targets, **options):
    return Allocator(network).allocate({"targets": targets, "options": PATIENT | options}).model_dump()


def test_a_hidden_target_is_said_to_be_hidden_and_a_distant_one_is_not():
    far = drone("far", **ABOVE | {"x_m": -300})
    answer = allocate(one_mast(wall()), drone("behind", **BEHIND), drone("above", **ABOVE), far)
    assert statuses(answer) == {"behind": "unlocalizable", "above": "ok", "far": "unlocalizable"}
    assert message_of(answer, "unlocalizable").endswith("RUs that could locate them: 'behind'.")
    assert "Hidden" not in message_of(allocate(one_mast(wall()), far), "unlocalizable")


def test_evaluate_sees_the_same_world():
    allocator = Allocator(one_mast(wall()))
    settings = [{"id": "mast", "power_w": 1, "bandwidth_mhz": 100, "symbols": 42}]
    targets = [drone("behind", **BEHIND), drone("above", **ABOVE)]
    answer = allocator.evaluate({"targets": targets, "allocation": settings}).model_dump()
    assert statuses(answer) == {"behind": "unlocalizable", "above": "ok"}
    assert message_of(answer, "unlocalizable").startswith("Hidden by the ground or an obstacle")


def test_a_measured_echo_counts_wherever_it_lies():
    target = drone(**BEHIND) | {"detections": [{"ru": "mast", "aoa_deg": 0, "gain_db": -130}]}
    assert statuses(allocate(one_mast(wall()), target)) == {"drone": "ok"}


@pytest.mark.parametrize("model", ["paper", "nr"])
def test_a_flat_model_loses_the_hidden_echo_and_nothing_else(model):
    network = scenarios.hexagon_network() | {"radio": {"model": model}}
    network["rus"] = [ru | {"split": "7.2a"} for ru in network["rus"]]
    car = {"id": "car", "position": {"x_m": 80, "y_m": 0}}
    east_id = max(network["rus"], key=lambda ru: ru["position"]["x_m"])["id"]
    expected = allocate(network, car | {"blocked": [east_id]})
    assert expected["worst_speb_m2"] > 1.01 * allocate(network, car)["worst_speb_m2"]
    for ru in network["rus"]:
        ru["position"]["above_ground_m"] = 25
    car["position"]["above_ground_m"] = 1.5
    answer = allocate(network | {"terrain": wall(300)}, car)
    assert answer["worst_speb_m2"] == pytest.approx(expected["worst_speb_m2"])
    assert warning_codes(answer) == ["mast_off_map", *warning_codes(expected)]


def test_level_ground_changes_no_answer():
    request = scenarios.uma(3)
    expected = allocate(request["network"], *request["targets"], objective="min_power")
    for unit in (*request["network"]["rus"], *request["targets"]):
        unit["position"]["above_ground_m"] = unit["position"].pop("height_m")
    level = scenes.terrain(np.full((100, 100), 512), cell_m=30)
    answer = allocate(request["network"] | {"terrain": level}, *request["targets"], objective="min_power")
    assert answer["total_power_w"] == pytest.approx(expected["total_power_w"], rel=1e-3)
    assert warning_codes(answer) == warning_codes(expected)


@pytest.mark.parametrize("model", ["nr3d", "nr"])
@pytest.mark.parametrize(
    ("mast", "target", "code"),
    [
        ({"x_m": 0, "y_m": 0, "height_m": 25}, ABOVE, "mast_below_surface"),
        ({"x_m": 102, "y_m": 0, "above_ground_m": 15}, ABOVE, "mast_below_surface"),
        ({"x_m": -600, "y_m": 0, "above_ground_m": 15}, ABOVE, "mast_off_map"),
        ({}, {"x_m": 50, "y_m": 0, "height_m": 120}, "target_below_surface"),
        ({}, {"x_m": 50, "y_m": 0, "height_m": 0}, "target_below_surface"),
        ({}, {"x_m": 102, "y_m": 0, "above_ground_m": 19}, "target_below_surface"),
        ({}, ABOVE | {"x_m": 501}, "target_off_map"),
        ({}, {"x_m": 50, "y_m": 0}, "height_assumed"),
    ],
)
def test_what_lies_in_the_ground_or_off_the_map_is_named(model, mast, target, code):
    answer = allocate(one_mast(wall(180), model, **mast), drone(**target))
    about_places = [
        found for found in warning_codes(answer) if found.startswith(("mast", "target_", "height"))
    ]
    assert about_places == [code]


def test_a_vehicle_with_no_height_stands_on_the_ground():
    car = {"id": "car", "kind": "vehicle", "position": {"x_m": 80, "y_m": 5}}
    answer = allocate(one_mast(wall(180)), car)
    assert statuses(answer) == {"car": "ok"}
    assert (
        answer["targets"]
        == allocate(one_mast(wall(180)), car | {"position": car["position"] | {"height_m": 180}})["targets"]
    )


def refusal_of(call, *arguments):
    with pytest.raises(InvalidInputError) as raised:
        call(*arguments)
    return str(raised.value)


@pytest.mark.parametrize("model", ["nr3d", "nr"])
def test_heights_above_the_ground_need_terrain(model):
    message = refusal_of(Network.model_validate, one_mast(None))
    assert message.startswith("rus[0].position.above_ground_m: needs a network with terrain")
    network = uma_network() | {"radio": {"model": model}}
    assert refusal_of(allocate, network, drone(**ABOVE)).startswith(
        "targets[0].position.above_ground_m: needs"
    )
    message = refusal_of(Network.model_validate, network | {"watch": [scenes.square(100)]})
    assert message.startswith("watch[0].heights_above: 'ground' needs a network with terrain")


def test_a_position_has_one_height_and_a_corner_none():
    assert "in place of height_m" in refusal_of(Position.model_validate, ABOVE | {"height_m": 5})
    area = scenes.square(100)
    area["polygon"][1]["above_ground_m"] = 0
    message = refusal_of(Network.model_validate, one_mast(wall()) | {"watch": [area]})
    assert message.startswith("watch[0].polygon[1].above_ground_m: has no use on a corner")


def packed(data):
    return base64.b64encode(zlib.compress(data)).decode()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"centre": {"lat": 1, "lon": 1}}, "terrain.centre: is in lat and lon, and the RUs are in x_m"),
        ({"centre": {"x_m": 1, "y_m": 1, "height_m": 3}}, "terrain.centre.height_m: has no use"),
        (
            {"rows": 16_000},
            f"terrain.rows: and columns make 8,000,000 cells; use larger ones, for {MAX_TERRAIN_CELLS:,}",
        ),
        ({"cell_m": 500}, "terrain.cell_m: makes the map over 200 km across"),
        ({"rows": 499}, "terrain.ground: does not hold the 249,500 cells"),
        ({"ground": "é"}, "terrain.ground: is not a compressed grid"),
        ({"obstacles": "AAAA"}, "terrain.obstacles: is not a compressed grid"),
        ({"ground": packed(bytes(500_000))[:-8]}, "terrain.ground: does not hold the 250,000 cells"),
        ({"ground": packed(bytes(50_000_000))}, "terrain.ground: does not hold the 250,000 cells"),
    ],
)
def test_a_terrain_that_does_not_add_up_is_refused(changes, message):
    assert refusal_of(Network.model_validate, one_mast(wall() | changes)).startswith(message)


@pytest.mark.parametrize("highest_m", [0, 300, 8848])
def test_heights_come_back_within_half_a_step(highest_m):
    ground_m, obstacles_m = np.random.default_rng(0).uniform(-highest_m / 20, highest_m, (2, 7, 31))
    terrain = Terrain.model_validate(scenes.terrain(ground_m, obstacles_m))
    assert terrain.step_m < 0.15
    assert terrain.ground_m() == pytest.approx(ground_m, abs=0.52 * terrain.step_m)
    assert terrain.obstacles_m() == pytest.approx(obstacles_m.clip(min=0), abs=0.52 * terrain.step_m)
