"""The route. The tracker itself is tested apart."""

import json

import pytest

import sarams
from sarams.presets import uma_network
from sarams.schema.limits import MAX_DETECTIONS
from tests.scans import NEEDS, ids_on_the_drones, scan
from tests.servers import Server, problem, wait_until


@pytest.fixture(scope="module")
def replicas(server, tmp_path_factory):
    """They share no store."""
    with Server(tmp_path_factory.mktemp("replica"), "--demo") as other:
        for one in (server, other):
            wait_until(lambda one=one: one.client.post("/track", json=scan(0)).status_code != 503)
        yield server, other


def follow(servers, **fields):
    """The last response to ten scans, which the servers take in turn."""
    state = None
    for number in range(10):
        body = scan(number) | {"state": state} | fields
        response = servers[number % len(servers)].client.post("/track", json=body)
        assert response.status_code == 200, response.text
        state = response.json()["state"]
    return response


def test_replicas_that_take_turns_answer_as_one_does_and_as_the_library(replicas):
    answer = follow(replicas).json()
    assert len(set(ids_on_the_drones(answer["tracks"], 0.9))) == 2
    assert answer == follow(replicas[:1]).json()
    assert answer["tracks"] == follow(replicas, network=uma_network()).json()["tracks"]
    tracker = sarams.Tracker(uma_network())
    updates = [tracker.track(scan(number)) for number in range(10)]
    assert answer["tracks"] == updates[-1].model_dump()["tracks"]


@pytest.mark.parametrize("traits", [NEEDS, NEEDS | {"rcs_dbsm": -15}, {"rcs_dbsm": -10}, None])
def test_the_targets_post_to_allocate_as_they_are(replicas, client, traits):
    targets = follow(replicas, target=traits).json()["targets"]
    assert all((traits or {}).items() <= target.items() for target in targets)
    assert all({"position", "velocity", "prior_m2"} <= set(target) for target in targets)
    answer = client.post("/allocate", json={"network": "drones", "targets": targets}).json()
    assert [(target["id"], target["status"]) for target in answer["targets"]] == [
        (target["id"], "ok") for target in targets
    ]
    codes = {warning["code"] for warning in answer["warnings"]}
    assert not codes & {"kind_assumed", "height_assumed", "fields_ignored"}
    assert client.post("/track", json=scan(0) | {"allocation": answer["rus"]}).status_code == 200


def test_refusals_name_their_field(replicas, client):
    state = follow(replicas).json()["state"]
    for field, changes in {
        "state": {"state": state[:-9]},
        "time_s": {"state": state, "time_s": 0},
        "network": {"network": "default"},
        "detections": {"detections": [{"ru": "s1a", "range_m": 1}] * (MAX_DETECTIONS + 1)},
    }.items():
        (error,) = problem(client.post("/track", json=scan(10) | changes), 422)["errors"]
        assert error["field"].split(".")[0] == field
    problem(client.post("/track", json=scan(0, "nowhere")), 404)
    problem(client.post("/track", content=json.dumps(scan(0))[:-1]), 400)


def test_scans_and_their_warnings_are_counted_but_not_logged(replicas):
    server = replicas[1]
    series = [
        ("sarams_requests_total", {"route": "/track", "status": "200"}),
        ("sarams_request_duration_seconds_count", {"route": "/track"}),
        ("sarams_warnings_total", {"code": "unknown_ru"}),
        ("sarams_allocations_total", {}),
    ]
    before, log = [server.metric(name, **labels) for name, labels in series], server.log.read_text()
    server.client.post("/track", json=scan(0) | {"detections": [{"ru": "stranger", "range_m": 100}]})
    after = [server.metric(name, **labels) for name, labels in series]
    assert [new - old for new, old in zip(after, before, strict=True)] == [1, 1, 1, 0]
    assert server.log.read_text() == log
