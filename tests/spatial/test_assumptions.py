"""Kinds that are edited, targets on a mast, and what the model says of its own assumptions."""

import itertools
import json

import pytest

from sarams.presets import EXAMPLE_AREA, EXAMPLE_DRONES, uma_network
from sarams.schema.network import read_stored_network
from sarams.schema.report import Target
from tests.spatial_oracle import KINDS
from tests.support import allocate, fault_request, message_of, statuses, warning_codes

NAMED_KINDS = [kind for kind in KINDS if kind]


def test_a_kind_that_is_edited_and_put_back_takes_its_own_values(client, name):
    client.put(f"/networks/{name}", json=uma_network() | {"watch": [EXAMPLE_AREA | {"kind": "vehicle"}]})
    network = client.get(f"/networks/{name}").json()
    network["watch"][0]["kind"] = "small_uav"
    (area,) = client.put(f"/networks/{name}", json=network).json()["watch"]
    assert (area["rcs_dbsm"], area["fading_db"]) == (-12.81, 3.74)


def test_a_network_that_was_stored_with_another_kinds_values_follows_its_kind():
    (area,) = read_stored_network(json.dumps(fault_request("kind-edit-ignored")["network"])).watch
    assert (area.rcs_dbsm, area.fading_db) == (-12.81, 3.74)


@pytest.mark.parametrize(("before", "after"), list(itertools.permutations(NAMED_KINDS, 2)))
def test_a_target_follows_an_edited_kind(before, after):
    edited = Target(**Target(id="t", kind=before).model_dump() | {"kind": after})
    assert edited.model_dump(include=set(KINDS[after])) == KINDS[after]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ({"rcs_dbsm": -20, "fading_db": 2.5}, ["rcs_dbsm", "fading_db"]),
        ({"height_known": True}, ["height_known"]),
        ({"rcs_dbsm": 5, "fading_db": 3.41, "height_known": True}, ["rcs_dbsm"]),
        ({"rcs_dbsm": 11.25, "fading_db": 1}, ["fading_db"]),
    ],
)
def test_a_users_own_values_outlast_the_kind(given, kept):
    target = Target(id="t", kind="small_uav", **given)
    assert target.model_dump(include=set(KINDS[None])) == KINDS["small_uav"] | {
        name: given[name] for name in kept
    }


@pytest.mark.parametrize("objective", ["min_error", "min_power", "min_airtime"])
def test_a_target_on_a_mast_is_located_at_any_power(objective):
    answer = allocate(fault_request("bound-above-value"), objective=objective)
    assert (answer["objective"], answer["status"], statuses(answer)) == (objective, "optimal", {"t0": "ok"})
    if objective == "min_airtime":
        assert [ru["symbols"] for ru in answer["rus"]] == [42, 42]


@pytest.mark.parametrize("interval", [None, 0, 1, 2, 3, 4, 5])
def test_evaluate_gives_a_probing_answer_its_own_statuses(client, interval):
    request = fault_request("evaluate-status-differs") | {"interval": interval}
    answer = client.post("/allocate", json=request).json()
    scored = client.post("/evaluate", json=request | {"allocation": answer["rus"]}).json()
    assert statuses(scored) == statuses(answer)


def one_site(**target):
    drone = {"id": "t", "accuracy_m": 30, "position": {"x_m": 260, "y_m": 150, "height_m": 80}}
    return {"network": uma_network(site_count=1), "targets": [drone | target]}


@pytest.mark.parametrize(
    ("target", "codes"),
    [
        ({}, ["kind_assumed"]),
        ({"rcs_dbsm": 7}, []),
        ({"kind": "small_uav"}, []),
        ({"kind": "small_uav", "position": {"x_m": 260, "y_m": 150}}, ["height_assumed"]),
        ({"kind": "small_uav", "position": {"x_m": 260, "y_m": 150, "height_m": 0}}, []),
        ({"kind": "vehicle", "position": {"x_m": 260, "y_m": 150}}, []),
    ],
)
def test_a_default_that_is_likely_wrong_is_warned_of(target, codes):
    assert warning_codes(allocate(one_site(**target), objective="min_power")) == codes


@pytest.mark.parametrize(
    ("east_m", "detections", "is_warned"),
    [(880, [], False), (910, [], True), (910, [{"ru": "s1a", "aoa_deg": 30, "gain_db": -150}], False)],
)
def test_an_error_that_rests_on_a_late_echo_is_warned_of(east_m, detections, is_warned):
    """At 30 kHz, a plain receiver loses 1 dB at 895 m."""
    position = {"x_m": east_m, "y_m": 0, "height_m": 25}
    answer = allocate(one_site(kind="small_uav", position=position, detections=detections))
    assert ("beyond_cyclic_prefix" in warning_codes(answer)) == is_warned


def test_late_echoes_beside_a_near_one_are_not_warned_of():
    answer = allocate({"network": uma_network(site_count=19), "targets": EXAMPLE_DRONES}, work_limit=50)
    assert min(len(target["heard_by"]) for target in answer["targets"]) > 10
    assert "beyond_cyclic_prefix" not in warning_codes(answer)


def test_evaluate_says_by_how_much_an_echo_falls_short(client):
    request = one_site(kind="small_uav")
    rus = allocate(request, objective="min_power")["rus"]
    moved = one_site(kind="small_uav", position={"x_m": 260.2, "y_m": 150, "height_m": 80})
    scored = client.post("/evaluate", json=moved | {"allocation": rus}).json()
    assert statuses(scored) == {"t": "missed"}
    assert "'t': That at 's1a' is 0.0" in message_of(scored, "echo_not_heard")
    assert warning_codes(client.post("/evaluate", json=request | {"allocation": rus}).json()) == []
