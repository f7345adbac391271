"""The watch covers what can be covered, whatever holds it back, and names what does."""

import itertools
import math

import numpy as np
import pytest

import sarams
from sarams.presets import EXAMPLE_AREA, uma_network
from tests import oracle, spatial_oracle
from tests.mixer import cramped_requests
from tests.support import allocate, fault_request, message_of, statuses, warning_codes


def square(x_m, y_m, half_m):
    return [
        {"x_m": x_m + a * half_m, "y_m": y_m + b * half_m} for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    ]


def with_network(request, **fields):
    return request | {"network": request["network"] | fields}


def needs(request, count=300):
    """Shape (RUs, points): the energy that covers random points of the first area, a box or half of one."""
    area = request["network"]["watch"][0]
    corners = np.array([[corner["x_m"], corner["y_m"]] for corner in area["polygon"]])
    random = np.random.default_rng(0)
    if len(corners) == 3:
        flat = random.dirichlet([1, 1, 1], count) @ corners
    else:
        flat = random.uniform(corners.min(axis=0), corners.max(axis=0), (count, 2))
    heights_m = random.uniform(area["min_height_m"], area["max_height_m"], count)
    kind = spatial_oracle.KINDS[area["kind"]]
    intruders = [
        kind | {"position": {"x_m": x_m, "y_m": y_m, "height_m": height_m}}
        for (x_m, y_m), height_m in zip(flat, heights_m, strict=True)
    ]
    carrier_ghz = request["network"]["radio"].get("carrier_ghz", 3.5)
    snrs = [
        [spatial_oracle.echo(ru, carrier_ghz, one)[0] for one in intruders] for ru in oracle.rus_of(request)
    ]
    return spatial_oracle.least_snr(area.get("detection_probability", 0.95), kind["fading_db"]) / (
        np.array(snrs) + 1e-290
    )


def true_share(energies, needed):
    return (np.array(energies)[:, None] >= needed).any(axis=0).mean()


def energies_of(answer):
    return [ru["symbols"] * ru["power_w"] for ru in answer["rus"]]


def test_an_overloaded_du_runs_the_ru_that_sees_the_area_in_any_order():
    request = fault_request("watch-lost-on-overloaded-du")
    for rus in itertools.permutations(request["network"]["rus"]):
        answer = allocate(with_network(request, rus=list(rus)))
        assert (answer["watch"][0]["covered_share"], warning_codes(answer)) == (1, ["du_overloaded"])


def most_that_can_be_covered(request, needed):
    """Over every way to share out the DUs, with each RU at its ceiling."""
    radio, rus = oracle.radio_of(request), oracle.rus_of(request)
    menus = []
    for ru in rus:
        menu = [(0, 0)]
        for load, fewer in sorted((load, -m) for _, m, load in oracle.feasible_options(radio, ru)):
            menu += [(load, -fewer)] * (-fewer > menu[-1][1])
        menus.append(menu)
    return max(
        true_share(
            [m * oracle.watts(ru["max_power_dbm"]) for ru, (_, m) in zip(rus, choice, strict=True)], needed
        )
        for choice in itertools.product(*menus)
        if all(
            sum(load for ru, (load, _) in zip(rus, choice, strict=True) if ru["du"] == du["id"])
            <= du["compute_gops"]
            for du in request["network"]["dus"]
        )
    )


@pytest.mark.parametrize("seed", range(12))
def test_small_dus_cover_as_much_as_enumeration_finds(seed):
    network = cramped_requests(seed, 1)[0]["network"]
    network.pop("total_power_dbm", None)
    request = {"network": network | {"rus": network["rus"][:5]}, "targets": []}
    needed = needs(request)
    answer = allocate(request, allow_idle=True)
    assert true_share(energies_of(answer), needed) >= most_that_can_be_covered(request, needed) - 0.02


def test_a_standby_takes_the_symbols_that_need_the_least_power():
    answer = allocate(fault_request("standby-not-least-power"))
    assert [ru["symbols"] for ru in answer["rus"]] == [542, 0, 0]
    assert answer["total_power_w"] == pytest.approx(0.25e-3, rel=0.03)


@pytest.mark.parametrize("name", ["more-power-before", "more-power-after"])
def test_floors_give_way_to_a_target_where_other_rus_can_keep_them(name):
    answer = allocate(fault_request(name))
    assert (statuses(answer)["t0"], answer["watch"][0]["covered_share"]) == ("ok", 1)


def test_a_small_tall_area_is_covered():
    answer = allocate(fault_request("tall-area-undercovered"))
    assert (answer["watch"][0]["covered_share"] > 0.995, warning_codes(answer)) == (True, [])


def test_a_square_of_six_kilometres_among_900_rus():
    network = uma_network(site_count=300) | {"watch": [EXAMPLE_AREA | {"polygon": square(0, 0, 3000)}]}
    request = {"network": network, "targets": []}
    answer = allocate(request)
    lit = with_network(
        request, rus=[ru for ru, e in zip(network["rus"], energies_of(answer), strict=True) if e]
    )
    assert true_share([energy for energy in energies_of(answer) if energy], needs(lit, 100)) >= 0.98
    assert answer["watch"][0]["covered_share"] >= 0.99


def test_sixteen_areas_among_1023_rus():
    centres_m = itertools.product((-3000, -1000, 1000, 3000), repeat=2)
    areas = [EXAMPLE_AREA | {"id": str(at), "polygon": square(*at, 950)} for at in centres_m]
    answer = allocate({"network": uma_network(site_count=341) | {"watch": areas}, "targets": []})
    assert min(area["covered_share"] for area in answer["watch"]) >= 0.98


def test_in_an_area_far_wider_than_the_network_all_within_reach_is_covered():
    def watching(half_m, max_height_m):
        area = EXAMPLE_AREA | {"polygon": square(0, 0, half_m), "max_height_m": max_height_m}
        return {"network": uma_network(site_count=1) | {"watch": [area]}, "targets": []}

    needed = needs(watching(2500, 1500), 1000)
    most = true_share([560 * oracle.watts(37)] * 3, needed)
    assert true_share(energies_of(allocate(watching(200_000, 20_000))), needed) >= 0.98 * most > 0.1


def test_far_rus_take_over_from_all_those_nearby():
    network = uma_network(site_count=19) | {"watch": [EXAMPLE_AREA | {"polygon": square(0, 0, 100)}]}
    inner = {ru["id"]: {"available": False} for ru in network["rus"][:21]}
    request = {"network": network, "targets": [], "overrides": inner}
    assert true_share(energies_of(allocate(request)), needs(request, 100)) >= 0.99


CAUSES = {
    "raise total_power_dbm": ({"total_power_dbm": 5}, {}),
    "DU 'd' can carry": ({"dus": [{"id": "d", "compute_gops": 17.5}]}, {}),
    "Too few symbols fit the limits of 'a'": ({}, {"max_airtime": 0.01}),
    "idle or not available: 'a'": ({}, {"available": False}),
    "beyond every RU": ({}, {"max_power_dbm": 5}),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_lost_cover_is_put_down_to_its_one_cause(cause):
    request = fault_request("watch-lost-on-overloaded-du")
    ru = request["network"]["rus"][0] | {"max_power_dbm": 11}
    fields, override = CAUSES[cause]
    answer = allocate(with_network(request, rus=[ru], **fields) | {"overrides": {"a": override}})
    assert [other for other in CAUSES if other in message_of(answer, "watch_incomplete")] == [cause]


@pytest.mark.parametrize(
    ("kind", "mast_m", "is_warned"),
    [("small_uav", 180, True), ("small_uav", 60, False), ("vehicle", 100, False), ("vehicle", 180, True)],
)
def test_an_area_below_its_masts_is_warned_of(kind, mast_m, is_warned):
    network = fault_request("watch-lost-on-overloaded-du")["network"]
    network["watch"][0]["kind"] = kind
    for ru in network["rus"]:
        ru["position"]["height_m"] = mast_m
    answer = sarams.Allocator(network).allocate({"targets": []}).model_dump()
    assert ("watch_below_masts" in warning_codes(answer)) == is_warned


@pytest.mark.parametrize("south_m", [700, 1100])
def test_cover_from_beyond_the_cyclic_prefix_is_warned_of(south_m):
    area = EXAMPLE_AREA | {"polygon": square(0, -south_m, 50)}
    answer = allocate({"network": uma_network(site_count=1) | {"watch": [area]}, "targets": []})
    is_late = math.hypot(south_m, 275) > 900
    assert warning_codes(answer) == ["watch_beyond_cyclic_prefix"] * is_late
