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
