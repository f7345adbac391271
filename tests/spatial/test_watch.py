"""Watched areas, against random points that the oracle scores."""

import functools
import math
import tracemalloc

import numpy as np
import pytest
from matplotlib.path import Path

import sarams
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.watch.floors import FloorSearch
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.sim import scenarios
from tests import oracle, spatial_oracle
from tests.servers import problem
from tests.spatial.test_model import in_degrees
from tests.support import allocate, message_of, warning_codes


def polygon(*corners):
    return [{"x_m": x_m, "y_m": y_m} for x_m, y_m in corners]


AREAS = {
    "square": EXAMPLE_AREA,
    "concave": EXAMPLE_AREA
    | {"polygon": polygon((-400, -300), (500, -300), (500, -150), (-250, -150), (-250, 450), (-400, 450))},
    "wide": EXAMPLE_AREA
    | {"polygon": polygon((-3000, -3000), (3000, -2000), (0, 3500)), "kind": "large_uav"},
}


def watching(area="square", targets=(), **network):
    return {"network": uma_network() | {"watch": [AREAS[area]]} | network, "targets": list(targets)}


@functools.cache
def snrs_per_energy(area_name):
    """Shape (points, RUs), for 1,500 random points in the area."""
    area, random = AREAS[area_name], np.random.default_rng(0)
    corners = np.array([list(corner.values()) for corner in area["polygon"]])
    flat = random.uniform(corners.min(axis=0), corners.max(axis=0), (8000, 2))
    flat = flat[Path(corners).contains_points(flat)][:1500]
    heights_m = random.uniform(area["min_height_m"], area["max_height_m"], len(flat))
    intruders = [
        spatial_oracle.KINDS[area["kind"]] | {"position": {"x_m": x_m, "y_m": y_m, "height_m": height_m}}
        for (x_m, y_m), height_m in zip(flat, heights_m, strict=True)
    ]
    return np.array(
        [[spatial_oracle.echo(ru, 4, target)[0] for ru in oracle.rus_of(watching())] for target in intruders]
    )


def true_share(rus, area="square"):
    least_snr = spatial_oracle.least_snr(0.95, spatial_oracle.KINDS[AREAS[area]["kind"]]["fading_db"])
    return (
        (snrs_per_energy(area) * [ru["power_w"] * ru["symbols"] for ru in rus] >= least_snr)
        .any(axis=1)
        .mean()
    )


def test_the_examples_threshold():
    assert 10 * math.log10(spatial_oracle.least_snr(0.95, 3.74)) == pytest.approx(20.067, abs=1e-3)


@pytest.mark.parametrize("area", ["square", "concave"])
@pytest.mark.parametrize("objective", ["min_error", "min_power", "min_airtime"])
def test_an_area_is_covered_with_no_target_with_fifteen_and_as_a_site_fails(area, objective):
    request = watching(area)
    allocator, drones = sarams.Allocator(request["network"]), scenarios.uma(0)["targets"]
    failed = {f"s1{sector}": {"available": False} for sector in "abc"}
    for change in ({}, {"targets": drones}, {"overrides": failed}, {"targets": drones, "overrides": failed}):
        answer = allocate(request | change, allocator, objective=objective, allow_idle=True, work_limit=500)
        assert true_share(answer["rus"], area) >= 0.99
        assert answer["watch"] == [
            {"id": "airfield", "covered_share": pytest.approx(true_share(answer["rus"], area), abs=0.02)}
        ]
        assert (answer["objective"], "watch_incomplete" in warning_codes(answer)) == (objective, False)


def test_with_no_target_the_answer_keeps_the_floors_and_spends_no_more():
    rus = allocate(watching())["rus"]
    assert [ru["power_w"] for ru in rus] == pytest.approx([ru["watch_floor_w"] for ru in rus])
    assert sum(ru["power_w"] * ru["symbols"] for ru in rus) <= 1.4 * 514


@pytest.mark.parametrize("share", [0, 0.02, 0.1, 0.4, 1])
def test_evaluate_gives_the_share_that_any_allocation_covers(client, share):
    request = watching()
    rus = [ru | {"power_w": share * ru["power_w"]} for ru in allocate(request)["rus"]]
    scored = client.post("/evaluate", json=request | {"allocation": rus}).json()
    assert scored["watch"][0]["covered_share"] == pytest.approx(true_share(rus), abs=0.02)
    assert ("watch_incomplete" in warning_codes(scored)) == (share < 1)


def test_points_that_no_ru_reaches_lower_the_share_and_the_rest_is_covered():
    answer = allocate(watching("wide"))
    everything = [{"power_w": oracle.watts(37), "symbols": 560}] * 21
    assert 0.2 < answer["watch"][0]["covered_share"] < 0.9
    assert answer["watch"][0]["covered_share"] == pytest.approx(true_share(answer["rus"], "wide"), abs=0.02)
    assert true_share(answer["rus"], "wide") >= true_share(everything, "wide") - 0.01
    assert "beyond every RU" in message_of(answer, "watch_incomplete")


def test_a_budget_too_small_covers_what_it_can():
    shares = []
    for budget_dbm in (10, 20, 25):
        answer = allocate(
            watching(targets=scenarios.uma(0, drone_count=2)["targets"], total_power_dbm=budget_dbm)
        )
        shares.append(true_share(answer["rus"]))
        alike = [{"power_w": oracle.watts(budget_dbm) / 21, "symbols": 560}] * 21
        assert shares[-1] > true_share(alike)
        assert "raise total_power_dbm" in message_of(answer, "watch_incomplete")
    assert shares == sorted(shares)


def test_floors_are_kept_beside_probing_equal_power_and_a_crowded_du():
    request = watching(targets=scenarios.uma(0, drone_count=3)["targets"], total_power_dbm=33)
    request["network"]["dus"][0]["compute_gops"] = 40
    for options in ({"probe": True}, {"method": "equal_power"}, {"work_limit": 0}):
        assert true_share(allocate(request, **{"work_limit": 200} | options)["rus"]) >= 0.99


def test_with_no_target_probing_leaves_the_looking_to_the_watch():
    request = watching(targets=[])
    assert allocate(request, probe=True)["total_power_w"] == allocate(request)["total_power_w"]


def test_an_area_in_degrees_is_covered_alike_across_the_date_line():
    request = watching("concave")
    corners = [{"position": corner | {"height_m": 0}} for corner in AREAS["concave"]["polygon"]]
    moved = in_degrees(request | {"targets": corners}, -17, 180)
    outline = [{axis: corner["position"][axis] for axis in ("lat", "lon")} for corner in moved["targets"]]
    network = moved["network"] | {"watch": [AREAS["concave"] | {"polygon": outline}]}
    assert true_share(sarams.Allocator(network).allocate({"targets": []}).rows(), "concave") >= 0.99


def test_floors_are_worked_out_once_for_each_state(monkeypatch):
    calls = []
    real = FloorSearch.run
    monkeypatch.setattr(FloorSearch, "run", lambda search: calls.append(1) or real(search))
    allocator = sarams.Allocator(watching(total_power_dbm=41.5)["network"])
    for overrides in [{}, {"s2a": {"available": False}}] * 3:
        allocator.allocate({"targets": [], "overrides": overrides})
    assert len(calls) == 2


def test_sixteen_areas_of_ten_kilometres_take_bounded_memory():
    turns = np.exp(2j * np.pi * np.arange(256) / 256) * np.tile([5000, 3000], 128)
    areas = [
        EXAMPLE_AREA | {"id": str(n), "polygon": polygon(*((z.real + n, z.imag) for z in turns))}
        for n in range(16)
    ]
    network = sarams.Network(**uma_network(site_count=37), watch=areas)
    tracemalloc.start()
    answer = sarams.Allocator(network).allocate({"targets": []})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(answer.watch), peak_bytes < 200e6) == (16, True)


@pytest.mark.parametrize(
    ("change", "field", "advice"),
    [
        (
            {"polygon": polygon((0, 0), (10, 10), (10, 0), (0, 10))},
            "polygon",
            "crosses itself at x_m 5, y_m 5, where the side from corner 0 to 1 "
            "meets the side from corner 2 to 3",
        ),
        ({"polygon": polygon((0, 0), (10, 0), (5, 0), (5, 5))}, "polygon", "crosses itself"),
        ({"polygon": polygon((0, 0), (1, 1), (2, 2))}, "polygon", "encloses no area"),
        ({"kind": None}, "kind", "must say what to detect"),
        ({"polygon": polygon((0, 0), (1, 1))}, "polygon", "at least 3 entries"),
        ({"polygon": polygon(*((n, n * n) for n in range(257)))}, "polygon", "at most 256"),
        (
            {"polygon": [{"lat": 0, "lon": 0}, {"lat": 1, "lon": 0}, {"lat": 0, "lon": 1}]},
            "polygon",
            "one kind",
        ),
        ({"polygon": [{"x_m": 0, "y_m": 0, "height_m": 5}] * 3}, "polygon[0].height_m", "min_height_m"),
        ({"min_height_m": 400}, "min_height_m", "at most max_height_m"),
    ],
)
def test_a_bad_area_is_refused_with_where_and_why(client, name, change, field, advice):
    network = uma_network() | {"watch": [EXAMPLE_AREA | change]}
    (error,) = problem(client.put(f"/networks/{name}", json=network), 422)["errors"]
    assert (error["field"], advice in error["message"]) == (f"watch[0].{field}", True)


def test_patch_sets_and_removes_the_watch_and_its_metric(server, name):
    client = server.client
    client.put(f"/networks/{name}", json=uma_network())
    closed = EXAMPLE_AREA | {"polygon": EXAMPLE_AREA["polygon"] + EXAMPLE_AREA["polygon"][:1]}
    stored = client.patch(f"/networks/{name}", json={"watch": [closed]}).json()["watch"]
    assert (stored[0]["rcs_dbsm"], client.patch(f"/networks/{name}", json={}).json()["watch"]) == (
        -12.81,
        stored,
    )
    (cover,) = client.post("/allocate", json={"network": name, "targets": []}).json()["watch"]
    assert (
        server.metric("sarams_watch_covered_ratio", network=name, area="airfield")
        == cover["covered_share"]
        > 0.99
    )
    assert "watch" not in client.patch(f"/networks/{name}", json={"watch": None}).json()
    assert "watch" not in client.post("/allocate", json={"network": name, "targets": []}).json()


@pytest.mark.parametrize(
    ("change", "code"), [({"radio": {"model": "nr"}}, "fields_ignored"), ({"rus": []}, "watch_incomplete")]
)
def test_a_watch_that_cannot_be_kept_says_so(change, code):
    assert code in warning_codes(allocate(watching(**change)))


def test_even_powers_above_floors_stay_under_the_ceilings_after_rounding():
    for floor_dbm in np.linspace(0, 36, 200).tolist():
        network = uma_network(site_count=1)
        network["rus"] = [ru | {"min_power_dbm": floor_dbm} for ru in network["rus"]]
        rus = PreparedNetwork(sarams.Network.model_validate(network)).as_registered.fleet.rus
        assert (rus["even_power"] <= rus["upper_power"]).all()
