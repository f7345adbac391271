"""Accuracy targets, least power, floors, parking, and what limits each RU."""

import copy
import math

import pytest

import sarams
from sarams.sim import scenarios
from tests import oracle
from tests.support import allocate, cases, codes_beside_physics, message_of, one_du_network, target, worst


def needing(request, *accuracies_m):
    return request | {
        "targets": [t | {"accuracy_m": a} for t, a in zip(request["targets"], accuracies_m, strict=False)]
    }


def test_an_accuracy_draws_resources_and_is_marked_when_missed():
    request = scenarios.hexagon(0)
    plain, strict = allocate(request), allocate(needing(request, 0.01, 10, 10))
    assert [target["status"] for target in strict["targets"]] == ["missed", "ok", "ok"]
    assert strict["targets"][0]["peb_m"] < 0.9 * plain["targets"][0]["peb_m"]


@pytest.mark.parametrize("seed", range(20))
def test_the_least_power_is_the_budget_at_which_the_accuracy_is_just_met(seed):
    request = scenarios.mixed(seed) if seed % 2 else scenarios.grid(seed, 12, 10, 3, power_share=0.8)
    request = needing(request, *[1.1 * worst(request) ** 0.5] * 10)
    answer = allocate(request, objective="min_power")
    assert (answer["objective"], answer["status"], codes_beside_physics(answer)) == (
        "min_power",
        "optimal",
        [],
    )
    budget_dbm = 10 * math.log10(answer["certificate"]["lower_bound"] * 1000)
    assert allocate(request | {"total_power_dbm": budget_dbm - 0.001})["certificate"]["value"] > 1
    assert allocate(request | {"total_power_dbm": budget_dbm + 0.001})["certificate"]["lower_bound"] < 1


def test_a_large_network_gets_less_power_with_a_true_bound():
    request = scenarios.grid(0, 60, 100, 6)
    request = needing(request, *[2 * worst(request, work_limit=200) ** 0.5] * 100)
    answer = allocate(request, objective="min_power", work_limit=200)
    assert answer["objective"] == "min_power"
    assert answer["total_power_w"] < 0.27 * oracle.budget_w(request)


@pytest.mark.parametrize("method", ["exact", "bcd", "initial", "equal_power", "exhaustive"])
def test_an_accuracy_out_of_reach_gets_the_least_error_and_a_warning(method):
    request = needing(scenarios.hexagon(0), 0.001, 1, 1)
    answer = allocate(request, objective="min_power", method=method)
    assert (answer["objective"], codes_beside_physics(answer)) == ("min_error", ["accuracy_unreachable"])
    assert answer["rus"] == allocate(request, method=method)["rus"]


@pytest.mark.parametrize("method", ["exact", "bcd", "equal_power"])
@pytest.mark.parametrize("targets", [[], [target("p", a=0, b=90)]])
def test_a_floor_keeps_an_ru_lit_even_when_parking_is_allowed(method, targets):
    network = one_du_network(600, "a", "b", "c", "d", total_power_dbm=13)
    network["rus"][2]["min_power_dbm"] = 10
    answer = allocate({"network": network, "targets": targets}, method=method, allow_idle=True)
    assert (answer["rus"][2]["active"], answer["rus"][2]["power_dbm"]) == (True, 10)
    assert answer["rus"][3]["active"] == (method != "exact" and bool(targets))


def test_floors_may_take_the_whole_budget():
    request = {"network": one_du_network(600, "a", "b"), "targets": [target("p", a=0, b=90)]}
    overrides = {"a": {"min_power_dbm": 10}, "b": {"min_power_dbm": 10}}
    request |= {"overrides": overrides, "total_power_dbm": 10 * math.log10(20) + 1e-13}
    answer = allocate(request)
    assert (answer["status"], [ru["power_dbm"] for ru in answer["rus"]]) == (
        "optimal",
        [pytest.approx(10)] * 2,
    )


def test_parking_frees_a_du():
    request = {"network": one_du_network(60, "a", "b", "c"), "targets": [target("p", a=0, b=90)]}
    parked = allocate(request, allow_idle=True)
    assert [ru["active"] for ru in parked["rus"]] == [True, True, False]
    assert parked["worst_speb_m2"] < 0.8 * worst(request)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"total_power_dbm": 5}, "total_power_dbm: is less than.*at least 13.011"),
        (
            {"overrides": {"a": {"max_power_dbm": 5}}},
            r"overrides\.a\.max_power_dbm: puts the floor \(10 dBm\)",
        ),
    ],
)
def test_an_interval_that_contradicts_the_floors_is_refused(change, message):
    network = one_du_network(60, "a", "b")
    network["rus"] = [ru | {"min_power_dbm": 10} for ru in network["rus"]]
    with pytest.raises(sarams.InvalidInputError, match=message):
        allocate({"network": network, "targets": []} | change)


def test_floors_that_a_du_cannot_carry_are_dropped_and_the_other_dus_are_served():
    network = one_du_network(20, "a", "b", "c")
    network["dus"].append({"id": "healthy"})
    network["rus"] += [{"id": ru_id, "du": "healthy", "split": "7.2a"} for ru_id in "de"]
    for k in (0, 1, 3):
        network["rus"][k]["min_power_dbm"] = 0
    request = {"network": network, "targets": [target("p", d=0, e=90)]}
    answer = allocate(request)
    assert [ru["active"] for ru in answer["rus"]] == [True, False, False, True, True]
    assert (answer["status"], oracle.warned(answer, "floors_dropped")) == ("optimal", {"b"})
    assert "DU 'du' to at least 33.95" in message_of(answer, "floors_dropped")
    answer = allocate(request | {"overrides": {"a": {"available": False}}})
    assert [ru["active"] for ru in answer["rus"]] == [False, True, False, True, True]
    assert not oracle.warned(answer, "floors_dropped")


def test_a_du_keeps_as_many_floors_as_it_can():
    network = one_du_network(35, "a", "b", "c")
    network["rus"] = [ru | {"min_power_dbm": 0} for ru in network["rus"]]
    network["rus"][0]["split"] = "8"
    assert oracle.warned(allocate({"network": network, "targets": []}), "floors_dropped") == {"a"}


def could_do_more(request, answer, k, relaxed):
    """With these limits gone and the other RUs as they are, could RU k take more weight? And more power?"""
    radio, ru, given = oracle.radio_of(request), oracle.rus_of(request)[k], answer["rus"][k]
    fields = {
        "fronthaul": "fronthaul_mbps",
        "ru_compute": "compute_gops",
        "max_bandwidth": "max_bandwidth_mhz",
    }
    ru |= {field: math.inf for name, field in fields.items() if name in relaxed}
    if "max_symbols" in relaxed:
        # A longer frame also thins out the fronthaul's average. That would be the fronthaul's doing.
        ru["fronthaul_mbps"] *= radio["max_symbols"] / (radio["max_symbols"] + 1)
        radio["max_symbols"] += 1
    (du,) = (du for du in answer["dus"] if du["id"] == ru["du"])
    room = math.inf if "du_compute" in relaxed else du["compute_gops"] - du["gops"] + given["du_gops"]
    given_weight = oracle.weight(radio, given["bandwidth_mhz"], given["symbols"])
    more_weight = any(
        oracle.weight(radio, b, m) > given_weight and load <= room
        for b, m, load in oracle.feasible_options(radio, ru)
    )
    below_ceiling = "max_power" in relaxed or given["power_w"] < 0.999 * oracle.watts(ru["max_power_dbm"])
    in_budget = "total_power" in relaxed or answer["total_power_w"] < 0.999 * oracle.budget_w(request)
    return more_weight, below_ceiling and in_budget


@pytest.mark.parametrize("case", cases("paper")[:2] + cases("mixed")[:12] + cases("nr")[:2])
def test_limited_by_is_true(case):
    request = case["request"]
    answer = allocate(request)
    for k, ru in enumerate(answer["rus"]):
        named = set(ru["limited_by"])
        power_limits = named & {"max_power", "total_power"}
        assert (
            could_do_more(request, answer, k, set()) == (named == power_limits, not power_limits)
            or not ru["power_w"]
        )
        assert could_do_more(request, answer, k, named)[0]
        assert could_do_more(request, answer, k, named)[1] or not ru["power_w"]
        singles = {
            name
            for name in ("fronthaul", "ru_compute", "du_compute", "max_bandwidth", "max_symbols")
            if named != power_limits and could_do_more(request, answer, k, {name})[0]
        }
        assert singles in (set(), named - power_limits)


@pytest.mark.parametrize(
    ("ru", "du_gops", "limit", "relax"),
    [
        ({"compute_gops": 30}, 999, "fronthaul", lambda n: n["rus"][0].update(fronthaul_mbps=600)),
        ({"split": "7.2b"}, 999, "ru_compute", lambda n: n["rus"][0].update(compute_gops=200)),
        ({"fronthaul_mbps": 9e3}, 43, "du_compute", lambda n: n["dus"][0].update(compute_gops=200)),
        (
            {"fronthaul_mbps": 9e3, "max_bandwidth_mhz": 10},
            999,
            "max_bandwidth",
            lambda n: n["rus"][0].update(max_bandwidth_mhz=20),
        ),
        (
            {"fronthaul_mbps": 9e3, "max_bandwidth_mhz": 10},
            999,
            "max_symbols",
            lambda n: n.update(radio={"max_symbols": 600}),
        ),
        ({"max_power_dbm": 0}, 999, "max_power", lambda n: n["rus"][0].update(max_power_dbm=1)),
        ({}, 999, "total_power", lambda n: n.update(total_power_dbm=21)),
    ],
)
def test_raising_a_named_limit_gets_the_ru_more(ru, du_gops, limit, relax):
    network = one_du_network(du_gops, "a", "b", total_power_dbm=20)
    network["rus"][0] |= ru
    network["rus"][1]["split"] = "7.2b"
    request = {"network": network, "targets": [target("p", a=0, b=90)]}
    relaxed = copy.deepcopy(request)
    relax(relaxed["network"])
    before, after = allocate(request)["rus"][0], allocate(relaxed)["rus"][0]
    assert limit in before["limited_by"]
    if limit.endswith("power"):
        assert after["power_w"] > 1.1 * before["power_w"]
    else:
        assert (
            after["symbols"] * after["bandwidth_mhz"] ** 3 > before["symbols"] * before["bandwidth_mhz"] ** 3
        )
