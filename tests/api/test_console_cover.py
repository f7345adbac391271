"""The holes that the console draws, against the cover that the allocator reports."""

import functools

import numpy as np
import pytest
import shapely

from sarams.allocation.network import PreparedNetwork
from sarams.api import console_cover
from sarams.api.tokens import is_open
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.radio.world import World
from sarams.schema.network import Network
from tests.servers import problem, wait_until
from tests.terrain import scenes

CONCAVE_M = [(-250, -250), (250, -250), (250, 250), (0, -50), (-250, 250)]
SETTINGS = [
    {"id": ru_id, "power_w": 0.3, "bandwidth_mhz": 100, "symbols": 56} for ru_id in ("s1a", "s4c", "s6a")
]
ENERGY = {ru["id"]: ru["symbols"] * ru["power_w"] for ru in SETTINGS}


def in_metres(x_m, y_m):
    return {"x_m": x_m, "y_m": y_m}


def on_the_date_line(x_m, y_m):
    return {"lat": 60 + y_m / 111_400, "lon": (x_m / 55_800) % 360 - 180}


def watched(place=in_metres, **changes):
    network = uma_network()
    for ru in network["rus"]:
        ru["position"] = place(ru["position"]["x_m"], ru["position"]["y_m"]) | {"height_m": 25}
    return network | {
        "watch": [EXAMPLE_AREA | {"polygon": [place(*corner) for corner in CONCAVE_M]} | changes]
    }


def areas_at(client, network, height_m, energy=ENERGY):
    body = {"network": network, "height_m": height_m, "energy": energy}
    return client.post("/console/cover", json=body).raise_for_status().json()["areas"]


def evaluated_share(client, network):
    body = {"network": network, "targets": [], "allocation": SETTINGS}
    reply = wait_until(lambda: (answer := client.post("/evaluate", json=body)).status_code != 503 and answer)
    return reply.json()["watch"][0]["covered_share"]


@pytest.mark.parametrize("place", [in_metres, on_the_date_line])
@pytest.mark.parametrize("height_m", [200, 260])
def test_a_slice_is_covered_as_an_area_of_that_one_height_is(client, place, height_m):
    (area,) = areas_at(client, watched(place), height_m)
    expected = evaluated_share(client, watched(place, min_height_m=height_m, max_height_m=height_m))
    assert 0.05 < expected < 0.95
    assert area["covered_share"] == pytest.approx(expected, abs=0.01)


def test_the_holes_lie_where_a_small_area_would_be_uncovered(client):
    (area,) = areas_at(client, watched(), 260)
    holes = functools.reduce(shapely.symmetric_difference, map(shapely.Polygon, area["holes"]))
    outline = shapely.Polygon(CONCAVE_M)
    points = shapely.points(np.random.default_rng(0).uniform(-250, 250, (30, 2)))
    found = []
    for point in points[outline.contains(points) & (holes.boundary.distance(points) > 5)]:
        polygon = [in_metres(point.x + east, point.y + north) for east, north in ((0, 0), (1, 0), (0, 1))]
        share = evaluated_share(client, watched(polygon=polygon, min_height_m=260, max_height_m=260))
        found.append((holes.contains(point), share))
    assert set(found) == {(True, 0), (False, 1)}


def test_silence_leaves_one_hole_and_full_power_none(client):
    (silent,) = areas_at(client, watched(), 100, {})
    assert silent["covered_share"] == pytest.approx(0)
    assert shapely.Polygon(*silent["holes"]).equals(shapely.Polygon(CONCAVE_M))
    loud = {ru["id"]: 1e4 for ru in uma_network()["rus"]}
    assert areas_at(client, watched(), 100, loud) == [{"id": "airfield", "covered_share": 1, "holes": []}]


def test_only_what_is_watched_at_the_height_is_sliced(client):
    assert areas_at(client, watched(), 301) == []
    assert areas_at(client, watched() | {"radio": {"model": "nr"}}, 100) == []


def test_bad_requests_are_refused(client):
    body = {"network": "drones", "height_m": 100, "energy": {}}
    problem(client.post("/console/cover", json=body | {"network": "nowhere"}), 404)
    problem(client.post("/console/cover", json=body | {"energy": {"s1a": -1}}), 422)


def test_the_route_needs_the_token_and_is_not_in_the_contract(client):
    (route,) = console_cover.router.routes
    assert not is_open(route.path)
    assert route.path not in client.get("/openapi.json").json()["paths"]


def test_the_work_is_bounded_for_the_largest_network(monkeypatch):
    pairs = []

    echoes = World.echoes

    def count(world, points_m, **limits):
        pairs.append(len(world.axes) * len(points_m))
        return echoes(world, points_m, **limits)

    monkeypatch.setattr(World, "echoes", count)
    areas = [EXAMPLE_AREA | {"id": str(number)} for number in range(16)]
    network = Network.model_validate(uma_network(site_count=341) | {"watch": areas})
    console_cover._slice(PreparedNetwork(network), {ru.id: 1 for ru in network.rus}, 100)
    assert len(pairs) == 16
    assert sum(pairs) < 4.2e6


def walled(ground_m=500, **area):
    """The area is 100 m by 40 m, and the wall crosses it from x = 100 to 104."""
    polygon = [in_metres(*corner) for corner in ((60, -20), (160, -20), (160, 20), (60, 20))]
    return scenes.one_mast(scenes.wall(ground_m)) | {"watch": [scenes.square(1, polygon=polygon, **area)]}


def bounds(rings):
    return pytest.approx(shapely.MultiPolygon(map(shapely.Polygon, rings)).bounds, abs=0.7)


@pytest.mark.parametrize("area", [{}, {"heights_above": "sea", "min_height_m": 510, "max_height_m": 560}])
def test_a_wall_casts_a_hole_and_is_none_itself(client, area):
    (low,) = areas_at(client, walled(**area), 15, {"mast": 1e4})
    assert bounds(low["unwatched"]) == (100, -20, 104, 20)
    assert bounds(low["holes"]) == (104, -20, 160, 20)
    assert low["covered_share"] == pytest.approx(40 / 96, abs=0.01)
    # The line from 10 m up over the wall's edge is 24 m high at x = 140.
    (high,) = areas_at(client, walled(**area), 24, {"mast": 1e4})
    assert "unwatched" not in high
    assert bounds(high["holes"]) == (140, -20, 160, 20)
    assert areas_at(client, walled(**area), 61) == []


def test_an_area_above_the_sea_is_watched_only_where_the_slice_meets_it(client):
    slope = scenes.terrain(500 + scenes.middles_m()[0] / 10)
    network = walled(heights_above="sea", min_height_m=0, max_height_m=540) | {"terrain": slope}
    (area,) = areas_at(client, network, 28, {"mast": 1e4})
    assert (area["covered_share"], area["holes"]) == (1, [])
    assert bounds(area["unwatched"]) == (120, -20, 160, 20)
    assert areas_at(client, network, 40) == []


def test_a_network_borrows_a_registered_terrain(client, name):
    network = walled()
    client.put(f"/networks/{name}", json=network).raise_for_status()
    whole = {"network": network, "height_m": 15, "energy": {"mast": 1e4}}
    bare = whole | {"network": {field: value for field, value in network.items() if field != "terrain"}}
    borrowed = client.post("/console/cover", json=bare, params={"terrain_of": name})
    assert borrowed.json() == client.post("/console/cover", json=whole).raise_for_status().json()
    problem(client.post("/console/cover", json=bare, params={"terrain_of": "nowhere"}), 404)
    for body in (whole, whole | {"network": name}, []):
        problem(client.post("/console/cover", json=body, params={"terrain_of": name}), 422)
