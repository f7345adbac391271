"""One bad element never fails the rest."""

import re

import numpy as np
import pytest

import sarams
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.resources import InfeasibleAnswerError, describe_resources
from sarams.sim import scenarios
from sarams.solver.planar.scene import PlanarScene
from tests.support import (
    allocate,
    codes_beside_physics,
    fault_request,
    message_of,
    one_du_network,
    statuses,
    target,
    warning_codes,
    worst,
)

METHODS = ["exact", "bcd", "initial", "equal_power", "exhaustive"]


def active(answer):
    return [ru["id"] for ru in answer["rus"] if ru["active"]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "hopeless",
    [
        target("x"),
        target("x", ru1=10),
        target("x", gain_db=-1, ru1=0, ru4=0),
        target("x", gain_db=-250, ru1=0, ru2=0),
        {"id": "x", "detections": [d | {"path_overlap": 1} for d in target("x", ru1=0, ru2=0)["detections"]]},
    ],
    ids=["unseen", "seen once", "in line", "faint", "all multipath"],
)
def test_a_hopeless_target_leaves_the_others_alone(method, hopeless):
    request = scenarios.hexagon(0)
    answer = allocate(request | {"targets": [hopeless, *request["targets"]]}, method=method)
    assert statuses(answer) == {"x": "unlocalizable", "t1": "ok", "t2": "ok", "t3": "ok"}
    assert answer["worst_speb_m2"] == pytest.approx(worst(request, method=method), rel=1e-9)
    assert "'x'" in answer["warnings"][0]["message"]


def test_give_up_error_decides_on_both_sides():
    request = {"network": one_du_network(600, "a", "b"), "targets": [target("p", a=0, b=90)]}
    error_m = allocate(request)["targets"][0]["peb_m"]
    assert statuses(allocate(request, give_up_error_m=error_m * 1.001)) == {"p": "ok"}
    assert statuses(allocate(request, give_up_error_m=error_m * 0.999)) == {"p": "unlocalizable"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("targets", [[], [target("x", ru1=10)]])
def test_with_nothing_to_locate_the_allocation_is_the_lightest(method, targets):
    answer = allocate(scenarios.hexagon(0) | {"targets": targets}, method=method)
    assert (answer["worst_speb_m2"], answer["certificate"], answer["total_power_w"]) == (None, None, 0)
    assert [(ru["bandwidth_mhz"], ru["symbols"]) for ru in answer["rus"]] == [
        *[(10, 64)] * 2,
        *[(10, 560)] * 2,
        *[(10, 64)] * 2,
    ]


@pytest.mark.parametrize("method", METHODS)
def test_a_network_without_rus(method):
    answer = allocate({"network": {"dus": [], "rus": []}, "targets": [target("p", a=0, b=90)]}, method=method)
    assert statuses(answer) == {"p": "unlocalizable"}


def test_an_unknown_ru_is_ignored_and_named_with_its_neighbours():
    request = scenarios.hexagon(0)
    expected = worst(request)
    request["targets"][1]["detections"].insert(2, {"ru": "RU-3", "aoa_deg": 0, "gain_db": -100})
    answer = allocate(request | {"overrides": {"ru66": {"available": False}}})
    assert answer["worst_speb_m2"] == expected
    assert codes_beside_physics(answer) == ["unknown_ru"]
    assert re.search("'ru66': [^.]*ids: 'ru6'.*'RU-3': [^.]*ids: 'ru3'", message_of(answer, "unknown_ru"))


@pytest.mark.parametrize(
    ("code", "ru", "du_gops", "prefix"),
    [
        ("du_overloaded", {}, 20, "du"),
        ("floors_dropped", {"min_power_dbm": 0}, 20, "b"),
        ("no_feasible_option", {"fronthaul_mbps": 1}, 60, ""),
        ("no_feasible_option", {}, 1, ""),
        ("unknown_du", {"du": "absent"}, 60, ""),
    ],
)
def test_like_warnings_are_one_that_lists_every_id(code, ru, du_gops, prefix):
    rus = [{"id": f"{name}{n}", "du": f"du{n}", "split": "7.2a"} | ru for n in range(31) for name in "ab"]
    dus = [{"id": f"du{n}", "compute_gops": du_gops} for n in range(31)]
    answer = allocate({"network": {"rus": rus, "dus": dus}, "targets": []})
    (warning,) = (warning for warning in answer["warnings"] if warning["code"] == code)
    assert warning["ids"] == ([f"{prefix}{n}" for n in range(31)] if prefix else [ru["id"] for ru in rus])
    assert len(warning["message"]) < 500


def test_many_unknown_rus_are_one_short_warning():
    answer = allocate(scenarios.hexagon(0) | {"targets": [target("p", **{f"x{n}": 0 for n in range(500)})]})
    assert answer["warnings"][0]["ids"] == [f"x{n}" for n in range(500)]
    assert re.fullmatch(r".{100,500} more\.", message_of(answer, "unknown_ru"))


def test_a_target_left_beyond_the_give_up_error_is_not_ok():
    answer = allocate(fault_request("ok-beyond-give-up"))
    assert statuses(answer) == {"car": "missed", "far": "missed"}
    assert "'far'" in message_of(answer, "beyond_give_up_error")


def test_the_least_power_keeps_a_loose_accuracy_within_the_give_up_error():
    request = {"network": one_du_network(600, "a", "b"), "targets": [target("p", a=0, b=90)]}
    request["targets"][0]["accuracy_m"] = 500
    (answer,) = allocate(request, objective="min_power")["targets"]
    assert (answer["status"], answer["peb_m"]) == ("ok", pytest.approx(100, rel=1e-4))


@pytest.mark.parametrize("company", [[], [{"id": "car", "position": {"x_m": 120, "y_m": -80}}]])
def test_a_target_that_the_whole_budget_cannot_locate_blames_no_others(company):
    request = fault_request("lone-target-set-aside")
    answer = allocate(request | {"targets": request["targets"] + company})
    assert codes_beside_physics(answer) == ["unlocalizable"]
    assert answer["warnings"][0]["ids"] == ["far"]


def test_equal_power_keeps_the_budget_beside_a_floor_above_its_share():
    answer = allocate(fault_request("equal-power-500"))
    assert (answer["objective"], answer["targets"][0]["peb_m"]) == ("min_power", pytest.approx(50))
    assert answer["rus"][0]["power_w"] == answer["rus"][1]["power_w"]


@pytest.mark.parametrize(
    ("field", "too_little"), [("fronthaul_mbps", 10), ("compute_gops", 1), ("max_bandwidth_mhz", 5)]
)
def test_an_ru_without_an_option_idles_and_is_told_the_least_that_would_do(field, too_little):
    request = scenarios.hexagon(0)

    def with_limit(value):
        return allocate(request | {"overrides": {"ru2": {field: value}}})

    answer = with_limit(too_little)
    assert "ru2" not in active(answer)
    assert codes_beside_physics(answer) == ["no_feasible_option"]
    least = float(
        re.search(f"'ru2'.*Raise {field} to at least ([0-9.]+)\\.$", answer["warnings"][0]["message"])[1]
    )
    assert "ru2" in active(with_limit(least))
    assert "ru2" not in active(with_limit(least * 0.998))


def test_an_ru_too_heavy_for_its_du_names_the_du():
    answer = allocate({"network": one_du_network(10, "a"), "targets": []})
    assert "compute_gops of DU 'du' to at least 16.98" in answer["warnings"][0]["message"]


def test_an_ru_idles_until_its_du_registers():
    request = scenarios.hexagon(0)
    del request["network"]["dus"][0]
    answer = allocate(request)
    assert active(answer) == ["ru4", "ru5", "ru6"]
    assert codes_beside_physics(answer) == ["unknown_du"]
    assert answer["status"] == "optimal"


@pytest.mark.parametrize("method", METHODS)
def test_an_overloaded_du_parks_the_rus_that_matter_least(method):
    request = {"network": one_du_network(40, "a", "b", "c", "d"), "targets": [target("p", a=0, c=90, d=0)]}
    request["targets"][0]["detections"][2]["gain_db"] = -140
    answer = allocate(request, method=method)
    assert statuses(answer) == {"p": "ok"}
    assert codes_beside_physics(answer) == ["du_overloaded"]
    assert "at least 67.9" in answer["warnings"][0]["message"]
    assert len(active(answer)) == 2
    assert active(answer) == ["a", "c"] or method not in ("exact", "exhaustive")


def test_a_du_filled_exactly_parks_nothing():
    request = {"network": one_du_network(1000, "a", "b", "c"), "targets": []}
    request["network"]["dus"][0]["compute_gops"] = allocate(request)["dus"][0]["gops"]
    answer = allocate(request | {"targets": [target("p", a=0, b=60, c=120)]})
    assert (active(answer), answer["warnings"]) == (["a", "b", "c"], [])


@pytest.mark.parametrize("method", METHODS)
def test_targets_that_need_different_rus_of_a_full_du_are_set_aside(method):
    targets = [target("easy", gain_db=-100, c=0, d=90)] + [target(name, a=0, b=90) for name in "pqr"]
    answer = allocate({"network": one_du_network(40, "a", "b", "c", "d"), "targets": targets}, method=method)
    assert statuses(answer) == {"easy": "unlocalizable", "p": "ok", "q": "ok", "r": "ok"}
    assert "targets_set_aside" in warning_codes(answer)


def test_targets_that_the_budget_cannot_serve_together_are_set_aside():
    pairs = {name: {f"{name}1": 0, f"{name}2": 90} for name in "pqr"}
    network = one_du_network(6000, *(ru for pair in pairs.values() for ru in pair), total_power_dbm=10)
    targets = [target(name, **pair) for name, pair in pairs.items()]
    alone_m = allocate({"network": network, "targets": targets[:1]})["targets"][0]["peb_m"]
    for served in (1, 2, 3):
        answer = allocate(
            {"network": network, "targets": targets}, give_up_error_m=alone_m * (served + 0.1) ** 0.5
        )
        assert list(statuses(answer).values()).count("ok") == served
        assert answer["worst_speb_m2"] == pytest.approx(served * alone_m**2, rel=2e-4)


def test_an_unavailable_ru_still_counts_in_the_fusion_penalty():
    # The oracle counts the registered 7.2b RUs, and `allocate` compares every SPEB with its own.
    answer = allocate(scenarios.hexagon(0) | {"overrides": {"ru3": {"available": False}}})
    assert "ru3" not in active(answer)
    assert answer["rus"][3]["power_w"] > 0
    assert codes_beside_physics(answer) == []


def test_an_ru_that_does_not_help_is_silent_and_light():
    request = {"network": one_du_network(600, "a", "b", "c", total_power_dbm=10)}
    request["targets"] = [target("p", a=0, b=90, c=0)]
    request["targets"][0]["detections"][2]["gain_db"] = -140
    spare = allocate(request)["rus"][2]
    assert (spare["active"], spare["power_w"], spare["bandwidth_mhz"], spare["symbols"]) == (True, 0, 10, 64)


def test_exhaustive_refuses_past_a_million_choices():
    def ten_options_each(ru_count):
        radio = {"bandwidths_mhz": [10], "min_symbols": 42, "max_symbols": 51, "fft_padding": "none"}
        network = one_du_network(6000, *(f"r{k}" for k in range(ru_count)), radio=radio)
        for ru in network["rus"]:
            ru["fronthaul_mbps"] = 10_000
        return {"network": network, "targets": [target("p", r0=0, r1=90)]}

    assert allocate(ten_options_each(6), method="exhaustive")["status"] == "optimal"
    with pytest.raises(sarams.InvalidInputError, match=r"options\.method.*10,000,000; use 'exact'"):
        allocate(ten_options_each(7), method="exhaustive")


@pytest.mark.parametrize(("strongest", "power_w"), [(True, 0.01), (False, 0.1), (False, 0.3), (False, -0.01)])
def test_an_infeasible_solution_never_becomes_an_answer(strongest, power_w):
    state = PreparedNetwork(sarams.Network.model_validate(scenarios.hexagon_network())).as_registered
    choice = state.fleet.column("carried" if strongest else "lightest")
    with pytest.raises(InfeasibleAnswerError):
        describe_resources(state, PlanarScene.empty(), choice, np.full(6, power_w))
