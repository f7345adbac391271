"""When not every accuracy can be met, and when the bound promises what no receiver reaches."""

import re

import pytest

from sarams.sim import scenarios
from tests import oracle
from tests.support import (
    allocate,
    codes_beside_physics,
    fault_request,
    message_of,
    one_du_network,
    statuses,
    target,
    warning_codes,
)


@pytest.mark.parametrize("objective", ["min_error", "min_power"])
def test_one_hopeless_target_is_shed_and_the_others_meet_their_accuracy(objective):
    request = fault_request("hopeless-target")
    assert statuses(allocate(request, objective=objective))["drone"] == "missed"
    answer = allocate(request, objective=objective, on_shortfall="shed")
    assert statuses(answer) == {"car": "ok", "drone": "ok", "far": "unlocalizable"}
    assert (answer["objective"], answer["status"]) == (objective, "optimal")
    assert codes_beside_physics(answer) == ["targets_shed"]
    without = allocate(request | {"targets": request["targets"][:2]}, objective=objective)
    assert answer["certificate"]["value"] == pytest.approx(without["certificate"]["value"], rel=1e-4)


def rivals(shares, priorities):
    """Targets with RUs of their own, each of which needs this share of the budget to meet its accuracy."""
    pairs = {name: {f"{name}1": 0, f"{name}2": 90} for name in shares}
    network = one_du_network(6000, *(ru for pair in pairs.values() for ru in pair), total_power_dbm=10)
    targets = [target(name, **pair) for name, pair in pairs.items()]
    alone_m = allocate({"network": network, "targets": targets[:1]})["targets"][0]["peb_m"]
    for each, share, priority in zip(targets, shares.values(), priorities, strict=True):
        each |= {"accuracy_m": alone_m / share**0.5, "priority": priority}
    return {"network": network, "targets": targets}


@pytest.mark.parametrize(
    ("shares", "priorities", "shed"),
    [
        pytest.param((0.3, 0.3, 0.3), (0, 0, 0), "", id="all fit"),
        pytest.param((0.3, 0.6, 0.4), (0, 0, 0), "q", id="the hardest goes"),
        pytest.param((0.3, 0.6, 0.35), (0, 1, 0), "r", id="priority comes before hardness"),
        pytest.param((0.3, 0.6, 0.35), (-1, 0, 0), "p", id="a negative priority"),
        pytest.param((0.3, 0.9, 0.4), (0, 1, 0), "pr", id="one outranks two"),
        pytest.param((0.3, 1.5, 0.4), (0, 1, 0), "q", id="a hopeless one takes none with it"),
        pytest.param((0.05, 0.9, 0.4), (0, 2, 1), "r", id="what still fits is kept"),
        pytest.param((2, 2, 2), (0, 0, 0), "pqr", id="none can be met"),
    ],
)
def test_the_lowest_priority_goes_first_and_then_the_hardest(shares, priorities, shed):
    answer = allocate(rivals(dict(zip("pqr", shares, strict=True)), priorities), on_shortfall="shed")
    assert oracle.warned(answer, "targets_shed") == set(shed)
    assert "missed" not in statuses(answer).values()


def test_priority_also_decides_who_is_set_aside():
    request = rivals({"p": 1, "q": 1}, (0, 1))
    answer = allocate(request, give_up_error_m=1.2 * request["targets"][0]["accuracy_m"])
    assert oracle.warned(answer, "targets_set_aside") == {"p"}


@pytest.mark.parametrize(("accuracy_m", "shed"), [(50, set()), (0.5, {"far"})])
def test_a_target_that_names_no_accuracy_is_shed_only_if_it_makes_another_miss(accuracy_m, shed):
    request = fault_request("hopeless-target")
    _, drone, far = request["targets"]
    request["targets"] = [drone | {"accuracy_m": accuracy_m}, {"id": "far", "position": far["position"]}]
    answer = allocate(request, objective="min_error", on_shortfall="shed")
    assert (statuses(answer)["drone"], oracle.warned(answer, "targets_shed")) == ("ok", shed)


def test_shedding_also_keeps_the_rest_within_the_give_up_error():
    request = rivals({"p": 0.3, "q": 0.3}, (0, 0))
    give_up_m = request["targets"][0]["accuracy_m"]
    request["targets"][1]["accuracy_m"] *= 100
    assert statuses(allocate(request, give_up_error_m=give_up_m))["q"] == "missed"
    assert statuses(allocate(request, give_up_error_m=give_up_m, on_shortfall="shed"))["q"] == "ok"


def test_a_network_too_large_to_prove_still_sheds_until_the_rest_are_met():
    request = scenarios.grid(0, 60, 100, 6)
    accuracy_m = 0.8 * allocate(request, work_limit=200)["worst_speb_m2"] ** 0.5
    request["targets"] = [target | {"accuracy_m": accuracy_m} for target in request["targets"]]
    found = list(statuses(allocate(request, on_shortfall="shed", work_limit=600)).values())
    assert "missed" not in found
    assert 50 < found.count("ok") < 100


@pytest.mark.parametrize("model", ["paper", "nr"])
def test_the_advice_on_faint_echoes_under_the_least_power_ends_the_warning(model):
    request = scenarios.hexagon(0) | {"options": {"objective": "min_power"}}
    request["network"] |= {"radio": {"model": model}, "total_power_dbm": 30}

    def at(accuracy_m):
        return allocate(request | {"targets": [t | {"accuracy_m": accuracy_m} for t in request["targets"]]})

    factor = float(re.search(r"accuracy_m by ([\d.]+),", message_of(at(3), "below_threshold_snr"))[1])
    assert warning_codes(at(3 / factor)) == []
    assert warning_codes(at(1.1 * 3 / factor)) == ["below_threshold_snr"]


@pytest.mark.parametrize("model", ["paper", "nr"])
def test_the_advice_on_faint_echoes_under_a_small_budget_ends_the_warning(model):
    request = scenarios.hexagon(0) | {"total_power_dbm": 0}
    request["network"]["radio"] = {"model": model}
    lack_db = float(re.search(r"by ([\d.]+) dB", message_of(allocate(request), "below_threshold_snr"))[1])
    assert warning_codes(allocate(request | {"total_power_dbm": lack_db})) == []


@pytest.mark.parametrize(("gain_db", "codes"), [(-130, []), (-120, ["error_below_1_cm"])])
def test_an_error_under_a_centimetre_is_doubted(gain_db, codes):
    answer = allocate(
        {"network": one_du_network(600, "a", "b"), "targets": [target("p", gain_db, a=0, b=90)]}
    )
    assert (answer["targets"][0]["peb_m"] < 0.01, warning_codes(answer)) == (bool(codes), codes)


@pytest.mark.parametrize("objective", ["min_error", "min_power"])
@pytest.mark.parametrize("options", [{"gap": 1}, {"gap": 1000}])
def test_a_loose_gap_never_costs_a_kept_target_its_accuracy(objective, options):
    """Evenly spread power is within the gap here, and misses."""
    request = rivals({"p": 0.6, "q": 0.3}, (0, 0))
    assert statuses(allocate(request, gap=1000))["p"] == "missed"
    answer = allocate(request, objective=objective, on_shortfall="shed", **options)
    assert statuses(answer) == {"p": "ok", "q": "ok"}
